"""The scikit-learn door."""

from herdtune.search.constraints import ScoreConstraint
from herdtune.search.early_stopping import EarlyStopping
from herdtune.search.estimator import HerdSearchCV
from herdtune.search.spaces.defaults import default_space

__all__ = ["EarlyStopping", "HerdSearchCV", "ScoreConstraint", "default_space"]
