"""Objects are known by their content: all of it, and nothing else."""

import collections
import copy
import dataclasses
import datetime as dt
import enum
import functools
import itertools
import json
import logging
import os
import pickle
import re
import subprocess
import sys
import threading
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import interpolate, sparse, spatial, stats
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.linear_model import Ridge
from sklearn.metrics import make_scorer, mean_pinball_loss
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, PolynomialFeatures, StandardScaler
from sklearn.svm import SVR

from herdtune.checkpoints.comparison import compare
from herdtune.checkpoints.fingerprint import describe, fingerprint, pack, unpack

X = np.random.default_rng(0).random((40, 2))
GRID = np.arange(5.0)


class Thing:
    def __init__(self, **state):
        vars(self).update(state)

    def method(self):
        pass

    @functools.cached_property
    def lazy(self):
        return 7


class Slotted:
    __slots__ = ("k",)

    def __init__(self, k):
        self.k = k


class Unpicklable(Thing):
    def __reduce_ex__(self, protocol):
        raise TypeError("not for pickling")


class Tagged(list):
    def __init__(self, k):
        self.k = k


class Measure(float):
    pass


@dataclasses.dataclass(frozen=True)
class Record:
    k: object


def ring(k):
    """Objects that hold each other in sets, whose order changes with every copy."""
    nodes = [Thing(number=number) for number in range(20)]
    for node in nodes:
        node.others = set(nodes) - {node}
    nodes[17].k = k
    return nodes[0]


def nested(k, depth, wrap):
    return functools.reduce(lambda inner, _: wrap(inner), range(depth), k)


def routed(k):
    with sklearn.config_context(enable_metadata_routing=True):
        return make_pipeline(Ridge().set_fit_request(sample_weight=k == 1))


def library(name, make):
    return lambda k: make(pytest.importorskip(name), k)


#: Each makes an object out of 1, and a different one out of 2.
KINDS = {
    "Decimal": Decimal,
    "Fraction": lambda k: Fraction(k, 3),
    "huge integer": lambda k: 10**5000 + k,
    "float subclass": Measure,
    "date": lambda k: dt.date(2020, 1, k),
    "zone": lambda k: dt.datetime(2020, 1, 1, tzinfo=dt.timezone(dt.timedelta(hours=k))),
    "timedelta": dt.timedelta,
    "datetime64": lambda k: np.datetime64(k, "D"),
    "unit of time": lambda k: np.array([1], f"m8[{'_Dh'[k]}]"),
    "Timestamp": pd.Timestamp,
    "Period": lambda k: pd.Period(f"200{k}", "Y"),
    "path": lambda k: Path(str(k)),
    "pattern": lambda k: re.compile("a" * k),
    "enum": lambda k: enum.Enum("Steel", {"MILD": k}).MILD,
    "deque": lambda k: collections.deque([k]),
    "ordered dict": lambda k: collections.OrderedDict.fromkeys([k, 3 - k]),
    "type of key": lambda k: {[1, "1"][k - 1]: 0},
    "objects as keys": lambda k: {Record("a"): k, Record("b"): 3 - k},
    "set": lambda k: {"a", "b", ("c", k), frozenset("xyz")},
    "long list": lambda k: [[0.5, "a"]] * 999 + [k],
    "bytearray": lambda k: bytearray([k]),
    "list subclass": Tagged,
    "slots": Slotted,
    "private": lambda k: Thing(_k=k),
    "unpicklable": lambda k: Unpicklable(k=k),
    "beside a lock": lambda k: Thing(lock=threading.Lock(), k=k),
    "size of a cache": lambda k: Thing(cache_size=k),
    "cycle": ring,
    "deep": lambda k: nested(k, 1500, lambda inner: Thing(inner=inner)),
    "shared": lambda k: nested(k, 80, lambda inner: [inner, inner]),
    "closure": lambda k: lambda: k,
    "default": lambda k: lambda x=k: x,
    "lambda": lambda k: [lambda x: x**2, lambda x: x**3][k - 1],
    "method": lambda k: Thing(k=k).method,
    "partial": lambda k: functools.partial(np.round, decimals=k),
    "lru_cache": lambda k: functools.lru_cache(lambda: k),
    "generator's seed": np.random.default_rng,
    "RandomState": np.random.RandomState,
    "dtype": lambda k: np.zeros(3, ["i8", "f8"][k - 1]),
    "shape": lambda k: np.zeros((k, 3 - k)),
    "long double": lambda k: np.array([k], np.longdouble) / 3,
    "records": lambda k: np.array([(1, k)], np.dtype("i1,f8", align=True)),
    "array of objects": lambda k: np.array([Record(k), None]),
    "mask": lambda k: np.ma.array([1.0, 9], mask=[k == 1, k == 2]),
    "sparse": lambda k: sparse.eye_array(4, k=k),
    "sparse matrix": lambda k: [sparse.csr_array, sparse.csr_matrix][k - 1](X),
    "labels": lambda k: pd.Series([1, 9], [k, 5]),
    "levels": lambda k: pd.DataFrame({"p": [1]}, pd.MultiIndex.from_tuples([("a", k)])),
    "column names": lambda k: pd.DataFrame({k: [1]}),
    "column order": lambda k: pd.DataFrame({"a": [1], "b": [2]}).iloc[:, [k - 1, 2 - k]],
    "repeated names": lambda k: pd.DataFrame([[k, 5, 6]], columns=list("aaa")),
    "category": lambda k: pd.DataFrame({"a": [1, 2]}, dtype=["int64", "category"][k - 1]),
    "category order": lambda k: pd.Categorical([1, 2], [k, 3 - k], ordered=True),
    "nullable": lambda k: pd.Series([2**60 + k, None], dtype="Int64"),
    "strings": lambda k: pd.Series(["a" * k, None]),
    "Decimals": lambda k: pd.Series([Decimal(k)]),
    "times": lambda k: pd.Series(pd.date_range("2020", periods=2, tz=["UTC", "CET"][k - 1])),
    "intervals": lambda k: pd.cut(pd.Series([1, 5]), [0, k, 9]),
    "sparse column": lambda k: pd.Series(pd.arrays.SparseArray([0, k])),
    "polars": library("polars", lambda pl, k: pl.DataFrame({"a": [2**60 + k, None], "b": "x"})),
    "polars text": library("polars", lambda pl, k: pl.Series(["a" * k], dtype=pl.Categorical)),
    "polars dates": library("polars", lambda pl, k: pl.Series([dt.date(2020, 1, k), None])),
    "arrow": library("pyarrow", lambda pa, k: pa.table({"a": [2**60 + k, None], "b": [[1], []]})),
    "arrow text": library("pyarrow", lambda pa, k: pa.array(["a" * k]).dictionary_encode()),
    "interp1d": lambda k: interpolate.interp1d(GRID, GRID**2, kind=k),
    "spline": lambda k: interpolate.CubicSpline(GRID, GRID**k),
    "FITPACK": lambda k: interpolate.UnivariateSpline(GRID, GRID**k),
    "grid": lambda k: interpolate.RegularGridInterpolator([GRID], k * GRID),
    "scattered": lambda k: interpolate.LinearNDInterpolator(X, k * X[:, 0]),
    "nearest": lambda k: interpolate.NearestNDInterpolator(k * X, X[:, 0]),
    "tree": lambda k: spatial.KDTree(k * X),
    "polynomial": lambda k: np.poly1d([k, 1]),
    "distribution": lambda k: stats.norm(k),
    "random variable": lambda k: stats.Normal(mu=k, sigma=2),
    "histogram": lambda k: stats.rv_histogram(([k, 1], [0, 1, 2])),
    "scorer": lambda k: make_scorer(mean_pinball_loss, alpha=k / 4),
    "nested pipeline": lambda k: nested(
        PolynomialFeatures(k), 4, lambda step: make_pipeline(make_column_transformer((step, [0])))
    ),
    "transformer": lambda k: FunctionTransformer(lambda X: X**k),
    "kernel": lambda k: GaussianProcessRegressor(kernels.RBF(k) + 1),
    "routing": routed,
    "set_output": lambda k: StandardScaler().set_output(transform=["default", "pandas"][k - 1]),
    "fitted or not": lambda k: Ridge().fit(X, X[:, 0]) if k == 1 else Ridge(),
    "frozen": lambda k: FrozenEstimator(PCA(1).fit(X**k)),
    "forest": lambda k: RandomForestRegressor(2, random_state=0).fit(X, X[:, k - 1]),
    "boosting": lambda k: HistGradientBoostingRegressor(max_iter=2).fit(X, X[:, k - 1]),
    "vectorizer": lambda k: TfidfVectorizer(stop_words=[*"ab", "of"]).fit(["oak", "elm" * k]),
    "neighbours": lambda k: KNeighborsRegressor().fit(X**k, X[:, 0]),
    "fitted search": lambda k: GridSearchCV(Ridge(), {"alpha": [1]}, cv=2).fit(X, X[:, k - 1]),
    "xgboost": library("xgboost", lambda x, k: x.XGBRegressor(n_estimators=2).fit(X, X[:, k - 1])),
    "lightgbm": library(
        "lightgbm", lambda x, k: x.LGBMRegressor(n_estimators=2, verbose=-1).fit(X, X[:, k - 1])
    ),
}
OPTIONAL = ("polars", "arrow", "xgboost", "lightgbm")


def verdict(before, after):
    stored = unpack(json.loads(json.dumps(pack(fingerprint(before)))))
    return compare(stored, fingerprint(after), {})


@pytest.mark.parametrize("kind", KINDS)
def test_a_copy_is_the_same_and_a_change_is_seen(kind):
    make = KINDS[kind]
    one = make(1)
    assert verdict(one, make(1)) == ([], [])
    assert verdict(one, make(2)).differing


def digests():
    return {kind: describe(KINDS[kind](1)) for kind in KINDS if not kind.startswith(OPTIONAL)}


@pytest.mark.slow
def test_another_process_with_another_hash_seed_agrees():
    code = f"import runpy; print(runpy.run_path({__file__!r})['digests']())"
    environment = os.environ | {"PYTHONHASHSEED": "4321"}
    other = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert other.stdout.decode().strip() == str(digests()), other.stderr.decode()


def used(obj, use):
    use(obj)
    return obj


def forest(**options):
    return RandomForestRegressor(2, random_state=0, **options)


ALIKE = {
    "layout": lambda: (X, np.asfortranarray(X).astype(">f8")),
    "strides": lambda: (X[::2, ::-1], X[::2, ::-1].copy()),
    "sign of NaN": lambda: (np.array([np.nan]), -np.array([np.nan])),
    "NumPy's numbers": lambda: ([1, 0.5], (np.int32(1), np.float64(0.5))),
    "order of a dict": lambda: ({"a": 1, "b": 2}, {"b": 2, "a": 1}),
    "aliases": lambda: ([one := Thing(k=[1]), one], [Thing(k=[1]), Thing(k=[1])]),
    "sparse format": lambda: (sparse.csc_array(X), sparse.coo_array(X)),
    "range index": lambda: (pd.Series([5, 6]), pd.Series([5, 6], [0, 1])),
    "pandas 2's strings": lambda: [pd.Series(["a", None], dtype=t) for t in (object, "string")],
    "pandas 2's times": lambda: [pd.to_datetime(["2020"]).as_unit(unit) for unit in ("ns", "us")],
    "n_jobs": lambda: (make_pipeline(forest()), make_pipeline(forest(n_jobs=2, verbose=1))),
    "fitted n_jobs": lambda: [forest(n_jobs=n).fit(X, X[:, 0]) for n in (1, 2)],
    "caches": lambda: (make_pipeline(SVR()), make_pipeline(SVR(cache_size=9), memory="here")),
    "pickled": lambda: (one := forest().fit(X, X[:, 0]), pickle.loads(pickle.dumps(one))),
    "cloned": lambda: (one := routed(1), sklearn.clone(one)),
    "verbose": lambda: (Thing(verbose=0), Thing(verbose=1)),
    "loggers": lambda: (logging.getLogger("a"), logging.Logger("b", logging.DEBUG)),
    "locks": lambda: (threading.Lock(), used(threading.Lock(), lambda lock: lock.acquire())),
    "cached_property": lambda: (Thing(), used(Thing(), lambda thing: thing.lazy)),
    "named cache": lambda: (Thing(_cache=None, memo={1: 2}), Thing(_cache={3: 4}, memo={})),
    "unseeded": lambda: (np.random.default_rng(), np.random.default_rng()),
}


@pytest.mark.parametrize("kind", ALIKE)
def test_what_changes_no_value_is_not_compared(kind):
    assert verdict(*ALIKE[kind]()) == ([], [])


@pytest.mark.parametrize(
    ("kind", "use"),
    [
        *itertools.product(["interp1d", "spline", "FITPACK", "grid"], [lambda f: f([1.5])]),
        *itertools.product(["scattered", "nearest"], [lambda f: f(X)]),
        *itertools.product(
            ["forest", "boosting", "neighbours", "fitted search", "xgboost"],
            [lambda model: model.predict(X)],
        ),
        ("lightgbm", lambda model: model.set_params(n_jobs=2).booster_.predict(X)),
        ("distribution", lambda frozen: (frozen.rvs(), frozen.ppf(0.2), frozen.mean())),
        ("random variable", lambda variable: variable.pdf(0.3)),
        ("generator's seed", lambda rng: rng.random()),
        ("lru_cache", lambda function: function()),
        ("routing", lambda model: repr(model.get_metadata_routing())),
    ],
)
def test_using_an_object_does_not_change_it(kind, use):
    assert verdict(KINDS[kind](1), used(KINDS[kind](1), use)) == ([], [])


def test_a_difference_is_named_by_its_path():
    make = lambda k: [{"model": make_pipeline(Ridge(tol=k))}, pd.DataFrame({"a": [k], "b": [0]})]  # noqa: E731
    assert verdict(make(1), make(2)).differing == ["[0]['model'].steps[0][1].tol", "[1]['a']"]


def test_another_version_of_a_library_may_keep_other_internals():
    model = Ridge().fit(X, X[:, 0])
    old = copy.deepcopy(model)
    old.gone_, old._scratch, model._scratch = 1, 2, 3
    stored = fingerprint(old)
    assert compare(stored, fingerprint(model), {}).differing
    stored.library = "sklearn 0.1"
    differing, doubts = compare(stored, fingerprint(model), {})
    assert not differing and [path for path, _ in doubts] == ["._scratch", ".gone_"]
    model.set_params(alpha=2).intercept_ += 1
    assert compare(stored, fingerprint(model), {}).differing == [".alpha", ".intercept_"]


def test_a_count_of_calls_raised_outside_a_run_is_only_doubted():
    differing, doubts = verdict(Thing(n_calls=0, bolts=0), Thing(n_calls=1, bolts=1))
    assert differing == [".bolts"] and [path for path, _ in doubts] == [".n_calls"]


@pytest.mark.slow
def test_a_stored_fingerprint_stays_small():
    wide = [[Thing(a=i, b=j) for i in range(150)] for j in range(30)]
    assert len(json.dumps(pack(fingerprint(wide)))) < 1.5e6
    changed = copy.deepcopy(wide)
    changed[-1][-1].a = 0
    assert verdict(wide, changed).differing == ["[29][149]"]
