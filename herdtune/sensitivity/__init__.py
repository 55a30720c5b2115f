"""Sobol indices, through SALib: which inputs of a function, a method or a search matter."""

from herdtune.sensitivity.bco import BCOStudy, bco_study
from herdtune.sensitivity.data import sobol_from_data
from herdtune.sensitivity.functions import sobol_indices
from herdtune.sensitivity.importance import parameter_importance
from herdtune.sensitivity.indices import SobolIndices
from herdtune.sensitivity.methods import algorithm_sensitivity

__all__ = [
    "BCOStudy",
    "SobolIndices",
    "algorithm_sensitivity",
    "bco_study",
    "parameter_importance",
    "sobol_from_data",
    "sobol_indices",
]
