"""What `workers/_joblib.py` assumes of the names that joblib and loky do not document."""

import io
import multiprocessing
import os
import pickle
import queue
import re
from concurrent.futures import BrokenExecutor
from pathlib import Path

import joblib
import pytest
from joblib.parallel import ThreadingBackend, get_active_backend

import herdtune
from herdtune.workers import _joblib
from herdtune.workers._joblib import Options


def options(n_workers=2):
    return Options.of(get_active_backend()[0], n_workers)


def test_no_other_file_reaches_into_joblib():
    private = re.compile(r"joblib\._|joblib\.pool|loky\.\w+.* import|(backend|parallel)\._[a-z]")
    files = Path(herdtune.__file__).parent.rglob("*.py")
    assert [f.name for f in files if private.search(f.read_text("utf-8"))] == ["_joblib.py"]


def test_the_configuration_is_read(tmp_path):
    assert options()[2:] == (None, (), 300, None, 2**20) and options().context is None
    with joblib.parallel_config(temp_folder=tmp_path, max_nbytes="2K"):
        assert (options().temp_folder, options().max_nbytes) == (tmp_path, 2048)
    with joblib.parallel_config("multiprocessing"):
        assert options().context.get_start_method() == multiprocessing.get_start_method()


@pytest.mark.skipif(joblib.__version__.startswith("1.4."), reason="needs joblib 1.5")
def test_a_backend_keeps_its_keywords():
    with joblib.parallel_config("loky", initializer=print, initargs=[1], idle_worker_timeout=7):
        assert options()[2:5] == (print, (1,), 7)


def test_the_cores_are_shared_out_unless_a_limit_is_given(monkeypatch):
    monkeypatch.delenv("MKL_NUM_THREADS", raising=False)
    assert options(1).limits["MKL_NUM_THREADS"] == str(joblib.cpu_count())
    assert options(joblib.cpu_count()).limits["MKL_NUM_THREADS"] == "1"
    with joblib.parallel_config("loky", inner_max_num_threads=3):
        assert options().limits["MKL_NUM_THREADS"] == "3"


def test_a_process_takes_a_lambda_a_pipe_and_an_environment():
    ours, theirs = multiprocessing.Pipe()
    marked = options()._replace(limits={"MARK": "set"})
    process = _joblib.new_process(marked, lambda pipe: pipe.send(os.environ["MARK"]), theirs)
    with ours, theirs:
        process.start()
        assert ours.poll(60) and ours.recv() == "set"
    process.join()
    assert process.exitcode == 0


def test_the_pickler_sends_lambdas_and_lets_a_subclass_reduce():
    class Pickler(_joblib.get_loky_pickler()):
        def reducer_override(self, obj):
            return (int, (7,)) if obj is marker else super().reducer_override(obj)

    marker = object()
    Pickler(file := io.BytesIO(), protocol=5).dump(lambda: marker)
    assert pickle.loads(file.getvalue())() == 7


def test_a_backend_takes_a_batch_of_one():
    backend, replies = ThreadingBackend(nesting_level=0), queue.SimpleQueue()
    with joblib.Parallel(2, backend=backend):
        _joblib.submit(backend, lambda: 7, replies.put)
        assert backend.retrieve_result_callback(replies.get()) == [7]


def test_the_error_for_a_dead_worker_is_a_broken_executor():
    assert issubclass(_joblib.TerminatedWorkerError, BrokenExecutor)
