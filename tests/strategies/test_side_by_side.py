"""The default method with `concurrency`."""

import threading
import time

import joblib
import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, rosen

from engineering import PROBLEMS
from herdtune import Integer, minimize_herd

BOX = [(-2, 2)] * 4
SETTINGS = {"concurrency": 16, "maxfev": 300, "rng": 0}


def test_workers_are_turned_into_fewer_rounds():
    def sizes_of_calls(concurrency):
        sizes = []
        result = minimize_herd(
            lambda x: sizes.append(x.shape[1]) or rosen(x),
            BOX,
            x0=[0] * 4,
            vectorized=True,
            concurrency=concurrency,
            target=1e-8,
            rng=0,
        )
        assert result.fun <= 1e-8
        return sizes

    wide, plain = sizes_of_calls(16), sizes_of_calls(None)
    assert max(wide) == 16 and np.mean(wide) > 12
    assert len(wide) < 0.7 * len(plain)


def test_timing_and_workers_do_not_change_the_result():
    def uneven(x):
        time.sleep(hash((x[0], threading.get_ident())) % 3 * 1e-3)
        return rosen(x)

    serial = minimize_herd(rosen, BOX, **SETTINGS)
    with joblib.parallel_config(backend="threading"):
        parallel = minimize_herd(uneven, BOX, n_jobs=8, **SETTINGS)
    np.testing.assert_equal(dict(parallel), dict(serial))
    assert serial.nfev == SETTINGS["maxfev"]


def test_an_interrupted_run_resumes_exactly(tmp_path):
    calls = []

    def fragile(x):
        if len(calls) == 170:
            raise KeyboardInterrupt
        calls.append(x)
        return rosen(x)

    with pytest.raises(KeyboardInterrupt):
        minimize_herd(fragile, BOX, checkpoint=tmp_path / "run.db", **SETTINGS)
    calls.clear()
    resumed = minimize_herd(fragile, BOX, checkpoint=tmp_path / "run.db", **SETTINGS)
    np.testing.assert_equal(dict(resumed), dict(minimize_herd(rosen, BOX, **SETTINGS)))
    assert len(calls) == SETTINGS["maxfev"] - 170


@pytest.mark.parametrize("name", ["welded_beam", "speed_reducer"])
def test_constrained_designs(name):
    problem = PROBLEMS[name]
    target = problem.f_best * (1 + 1e-4)
    result = problem.solve(concurrency=32, maxfev=6000, target=target, rng=0)
    assert result.success and result.fun <= target


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "status"),
    [
        ({"bounds": [Integer(0, 9)] * 2}, 7),
        ({"maxfev": None, "bounds": BOX[:2]}, 0),
        ({"maxiter": 5}, 2),
        ({"callback": lambda state: state.nit == 3}, 6),
        ({"constraints": NonlinearConstraint(np.sum, 9, 10, keep_feasible=True)}, 10),
    ],
)
def test_every_way_to_stop(settings, status):
    assert minimize_herd(rosen, **{"bounds": BOX, **SETTINGS, **settings}).status == status
