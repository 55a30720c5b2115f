"""Spaces that were written for scikit-optimize or Optuna."""

import numpy as np
import pytest

from herdtune import Integer, Real
from herdtune.space.foreign import as_dimension
from herdtune.space.nested import expand, read_dimension
from herdtune.space.space import Space


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        ((0.01, 1, "log-uniform"), Real(0.01, 1, log=True)),
        ([0.01, 1.0, "log-uniform"], Real(0.01, 1, log=True)),
        ((1, 64, "log-uniform", 2), Integer(1, 64, log=True)),
        ((0.0, 1.0, "uniform"), Real(0, 1)),
        ([1, 2, "uniform"], None),
        ((1, 2, "auto"), None),
        ((1, 2, np.ones(2)), None),
        ((1, 2), None),
    ],
)
def test_triples(entry, expected):
    assert as_dimension(entry) == expected


def test_scikit_optimize():
    theirs = pytest.importorskip("skopt.space")
    assert as_dimension(theirs.Real(0.01, 1, "log-uniform")) == Real(0.01, 1, log=True)
    assert as_dimension(theirs.Real(-1, 1)) == Real(-1, 1)
    assert as_dimension(theirs.Integer(2, 64, "log-uniform", base=2)) == Integer(2, 64, log=True)
    assert as_dimension(theirs.Categorical(["a", None])).choices == ("a", None)
    weighted = as_dimension(theirs.Categorical(["a", "b", "c"], prior=[0.75, 0, 0.25]))
    values = weighted.decode(np.linspace(-0.9, 0.9, 8))
    assert "".join(map(weighted.present, values)) == "aaaaaacc"


def test_optuna():
    theirs = pytest.importorskip("optuna.distributions")
    assert as_dimension(theirs.FloatDistribution(0.01, 1, log=True)) == Real(0.01, 1, log=True)
    assert as_dimension(theirs.FloatDistribution(0, 1, step=0.25)) == Real(0, 1, step=0.25)
    assert as_dimension(theirs.IntDistribution(2, 64, log=True)) == Integer(2, 64, log=True)
    assert as_dimension(theirs.IntDistribution(0, 9, step=3)) == Integer(0, 9, step=3)
    assert as_dimension(theirs.CategoricalDistribution(["a", None])).choices == ("a", None)
    space = expand(Space([read_dimension([None, theirs.IntDistribution(1, 2)])], ["depth"]))
    assert [space.present(row)["depth"] for row in space.enumerate()] == [None, 1, 2]
