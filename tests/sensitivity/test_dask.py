import os

import pytest
from pandas.testing import assert_frame_equal

from herdtune import Categorical
from herdtune.benchmarks import Problem
from herdtune.sensitivity import algorithm_sensitivity, sobol_indices


def analyses(not_in):
    """Run both kinds of analysis, with a function that refuses to run in the process `not_in`."""

    def ramp(x):
        assert os.getpid() != not_in
        return x[0] + 3 * x[1]

    problem = Problem("ramp", ramp, [(0, 1)] * 2)
    factors = {"maxiter": Categorical([1, 12]), "recenter": Categorical([False, True])}
    return [
        sobol_indices(ramp, problem.bounds, n=64, rng=0).to_frame(),
        algorithm_sensitivity("bsa", problem, factors, n=64, pop_size=6, rng=0).to_frame(),
    ]


@pytest.mark.slow
def test_a_cluster_gives_the_same_result(on_dask):
    with on_dask():
        remote = analyses(not_in=os.getpid())
    for there, here in zip(remote, analyses(not_in=None), strict=True):
        assert_frame_equal(there, here, check_exact=True)
