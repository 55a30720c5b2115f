"""What counts as evidence against a fold. test_watching.py has whole searches."""

from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.linear_model import Ridge, RidgeClassifier
from sklearn.model_selection import LeaveOneOut

from herdtune import HerdSearchCV, Real
from herdtune.search.fitting.fits import Fit
from herdtune.search.fitting.goal import Goal
from herdtune.search.fitting.unscorable import FoldWatch


def test_running_out_of_time_is_not_the_fault_of_the_fold():
    job = SimpleNamespace(estimator=Ridge(), X=np.eye(4), y=np.arange(4), scorer=lambda *_: 0.0)
    folds = [([0, 1], [2, 3]), ([2, 3], [0, 1])]
    watch = FoldWatch(job, folds, Goal(True, [], np.nan, print))
    watch.see(0, Fit(0, 0, test=1.0))
    for _ in range(30):
        watch.see(1, Fit(9, 0, error="Timed out", failure="timeout"))
    for _ in range(11):
        watch.see(1, Fit(0, 0, error="ValueError: no"))
    with pytest.raises(ValueError, match=r"Fold 1 .* none of 12 candidates .* ValueError: no"):
        watch.see(1, Fit(0, 0, error="ValueError: no"))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("model", "cv", "scoring"),
    [(Ridge(), LeaveOneOut(), None), (RidgeClassifier(), 2, "f1")],
)
def test_a_metric_that_no_fold_defines_is_refused_after_a_few_candidates(model, cv, scoring):
    seen = []
    search = HerdSearchCV(
        model, {"alpha": Real(1, 2)}, cv=cv, scoring=scoring, callback=seen.append
    )
    with pytest.raises(ValueError, match="The metric is defined on no fold"):
        search.fit(np.eye(6), np.arange(6) % 3)
    assert len(seen) == 4
