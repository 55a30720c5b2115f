"""The scikit-learn door."""

from herdtune.search.constraints import ScoreConstraint
from herdtune.search.defaults import default_space
from herdtune.search.early_stopping import EarlyStopping
from herdtune.search.estimator import HerdSearchCV

__all__ = ["EarlyStopping", "HerdSearchCV", "ScoreConstraint", "default_space"]
