"""Settings and fixtures for the whole suite."""

import logging
import os
from pathlib import Path

import pytest
from hypothesis import settings

# Small matrices gain nothing from threads, and parallel test processes would fight over them.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--whole-route", action="store_true", help="never shorten the model stage")
    parser.addoption("--slow", action="store_true", help="run the tests marked slow too")


def pytest_collection_modifyitems(config, items):
    for item in items:
        if item.get_closest_marker("slow") and not config.getoption("slow"):
            item.add_marker(pytest.mark.skip(reason="takes seconds; pass --slow"))


@pytest.fixture(autouse=True)
def short_model_stage(request):
    """Hand over early from the model stage, which takes 20 ms a point.

    Tests of that stage have the marker `whole_route`. CI runs all of tests/strategies both ways.
    """
    with pytest.MonkeyPatch.context() as patch:
        marked = request.node.get_closest_marker("whole_route")
        if not (marked or request.config.getoption("whole_route")):
            patch.setattr("herdtune.strategies.route.WHOLE_EACH", 6)
            patch.setattr("herdtune.strategies.route.NOISY_EACH", 10)
            patch.setattr("herdtune.strategies.route.NOISY_SHARE", 0.1)
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of reference values beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "cec").is_dir():
        pytest.skip("needs the reference values in ../shared")
    return folder


@pytest.fixture(scope="module")
def dask_client():
    """The client of a real cluster, with two worker processes on loopback."""
    dask, distributed = pytest.importorskip("dask"), pytest.importorskip("distributed")
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            # Even without a dashboard the scheduler serves HTTP; any free port will do.
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def on_dask(dask_client):
    """Make a context in which joblib uses the cluster."""
    import joblib  # not at the top, where it would load NumPy before its threads are set

    try:
        dask_client.wait_for_workers(2, timeout=40)
    except TimeoutError:  # Under load, Dask may fail to replace a worker that a test has killed.
        dask_client.cluster.scale(len(dask_client.cluster.worker_spec) + 1)
        dask_client.wait_for_workers(2, timeout=120)
    return lambda: joblib.parallel_config(backend="dask")
