"""The recipe of docs/tuning-runs.md, run as printed, against a store in a temporary folder."""

import importlib.util
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

PAGE = Path(__file__).resolve().parents[2] / "docs" / "tuning-runs.md"
BEFORE = """
import mlflow
from sklearn.datasets import load_iris
from sklearn.linear_model import Ridge
from herdtune import HerdSearchCV, Real

X, y = load_iris(return_X_y=True)
model, space = Ridge(), {"alpha": Real(2, 3)}
mlflow.sklearn.autolog(log_models=False)
"""
AFTER = """
*children, parent = sorted(mlflow.search_runs(output_format="list"), key=lambda r: r.info.run_name)
results = search.cv_results_
assert [run.data.params for run in children] == [
    {"alpha": str(params["alpha"])} for params in results["params"]
]
assert [run.data.metrics["test_score"] for run in children] == list(results["mean_test_score"])
assert {run.data.tags["mlflow.parentRunId"] for run in children} == {parent.info.run_id}
assert parent.data.params == {"alpha": str(search.best_params_["alpha"])}
assert parent.data.metrics == {"best_score": search.best_score_}
"""


@pytest.mark.slow
@pytest.mark.skipif(importlib.util.find_spec("mlflow") is None, reason="needs MLflow")
def test_each_candidate_and_the_winner_are_logged(tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL)
    (recipe,) = (block for block in blocks if "import mlflow" in block)
    quiet = os.environ | {"MLFLOW_DISABLE_TELEMETRY": "true"}
    command = [sys.executable, "-W", "error", "-c", BEFORE + recipe + AFTER]
    done = subprocess.run(command, cwd=tmp_path, env=quiet, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
