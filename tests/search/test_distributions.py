"""The forms that param_distributions and initial_params take."""

import numpy as np
import pytest
from scipy import special, stats
from sklearn.base import clone
from sklearn.linear_model import Lasso, Ridge
from sklearn.pipeline import Pipeline

from herdtune import Categorical, HerdSearchCV, Integer, Real
from herdtune.search.spaces.distributions import read_space


class Sampler:
    def __init__(self, draw):
        self._draw = draw

    def rvs(self, random_state=None):
        return self._draw(random_state)


@pytest.fixture
def sweep(bowl):
    """Return the objects at evenly spaced points along one dimension."""

    def sweep(entry, count=1000):
        space = read_space({"extra": entry}, bowl())
        values = space.decode(space.from_unit((np.arange(count)[:, None] + 0.5) / count))
        np.testing.assert_allclose(space.decode(space.encode(values)), values, 1e-6, 1e-9)
        return [space.present(row)["extra"] for row in values]

    return sweep


@pytest.mark.parametrize(
    ("entry", "reference", "tolerance"),
    [
        (stats.loguniform(1e-3, 10), stats.loguniform(1e-3, 10), 1e-3),
        (stats.expon(scale=3), stats.expon(scale=3), 1e-3),
        (stats.norm, stats.norm(), 1e-3),
        (stats.Normal(mu=2, sigma=3), stats.norm(2, 3), 1e-3),
        (stats.exp(stats.Uniform(a=0, b=2)), stats.loguniform(1, np.e**2), 1e-3),
        (Sampler(lambda state: 10 ** state.uniform(-2, 0)), stats.loguniform(0.01, 1), 0.04),
    ],
)
def test_continuous_distributions_keep_their_shape(sweep, entry, reference, tolerance):
    drawn = sweep(entry)
    assert {type(number) for number in drawn} == {float}
    assert stats.kstest(drawn, reference.cdf).statistic < tolerance


@pytest.mark.parametrize(
    ("entry", "shares"),
    [
        (stats.randint(1, 5), dict.fromkeys([1, 2, 3, 4], 0.25)),
        (stats.binom(2, 0.5), {0: 0.25, 1: 0.5, 2: 0.25}),
        (stats.randint(0, 2, loc=10), {10: 0.5, 11: 0.5}),
        (stats.rv_discrete(values=([1, 10, 1000], [0.2, 0.7, 0.1])), {1: 0.2, 10: 0.7, 1000: 0.1}),
        (Sampler(lambda state: 0.5 ** state.randint(1, 3)), {0.5: 0.5, 0.25: 0.5}),
        (Sampler(lambda s: (8,) if s.rand() < 0.8 else (4, 4)), {(8,): 0.8, (4, 4): 0.2}),
        (stats.uniform(0.5, 0), {0.5: 1.0}),
        (range(3, 5), {3: 0.5, 4: 0.5}),
        (range(9, 0, -8), {1: 0.5, 9: 0.5}),
        (("x", "y"), {"x": 0.5, "y": 0.5}),
    ],
)
def test_discrete_distributions_keep_their_shares(sweep, entry, shares):
    drawn = sweep(entry)
    found = {value: drawn.count(value) / len(drawn) for value in set(drawn)}
    assert found == pytest.approx(shares, abs=0.05)
    assert all(isinstance(value, type(next(iter(shares))) | np.integer) for value in found)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy 1.16")
def test_newer_discrete_objects_give_integers(sweep):
    assert repr(sweep(stats.Binomial(n=2, p=0.5), 4)) == "[0, 1, 1, 2]"


def test_a_distribution_of_vectors(sweep):
    assert {np.shape(draw) for draw in sweep(stats.uniform([0, 5], [1, 1]), 10)} == {(2,)}


def test_numeric_choices_are_searched_in_order_of_size(sweep):
    assert sweep(np.array([10, 0.1, 1]), 3) == [0.1, 1, 10]


def test_a_huge_range_is_not_listed(sweep):
    assert sweep(range(10**12), 2) == pytest.approx([0.25e12, 0.75e12])


def test_a_huge_range_with_a_step_is_not_listed(sweep):
    assert sweep(range(4 * 10**12 + 1, 1, -(10**3)), 2) == pytest.approx([1e12, 3e12])
    assert {number % 1000 for number in sweep(range(1, 10**12, 1000))} == {1}


@pytest.mark.parametrize("power", [1.3, 2, 6])
def test_a_heavy_tail_keeps_its_quantiles(sweep, power):
    drawn = np.array(sweep(stats.zipf(power, loc=3)))
    for value in [1, 2, 10, 1000, 10**5, 10**8]:
        above = special.zeta(power, value + 1) / special.zeta(power)
        assert (drawn > value + 3).mean() == pytest.approx(above, abs=2e-3)


def test_a_heavy_tail_is_not_summed_term_by_term(sweep):
    asked = []

    class Slow(stats.rv_discrete):
        def _pmf(self, k):
            asked.append(np.size(k))
            return 1 / k / (k + 1)

    assert sweep(Slow(a=1), 5) == [
        1,
        1,
        pytest.approx(1.5, abs=0.5),
        3,
        pytest.approx(9.5, abs=0.5),
    ]
    assert sum(asked) < 50_000


@pytest.mark.parametrize(
    ("entry", "top"),
    [
        (stats.zipf(2), 6 / np.pi**2 * 1000),
        (stats.pareto(1), 1000),
        (stats.expon(), np.log(1e9)),
        (stats.loguniform(1e-9, 1), 1),
    ],
)
def test_only_a_heavy_tail_ends_at_one_in_a_thousand(bowl, entry, top):
    space = read_space({"extra": entry}, bowl())
    assert space.decode(space.upper[None])[0, 0] == pytest.approx(top, rel=0.01)


@pytest.mark.parametrize(
    "entry", [stats.betabinom(40, 2, 3), stats.logser(0.9), stats.yulesimon(3)]
)
def test_tabulated_quantiles_are_those_of_scipy(sweep, entry):
    assert sweep(entry, 20) == entry.ppf((np.arange(20) + 0.5) / 20).tolist()


def test_ranges_inside_choices_and_tuples_are_searched(make, rows):
    search = make({"extra": [None, Integer(2, 4), (Integer(1, 2), "x")]}).fit(rows)
    found = sorted(repr(params["extra"]) for params in search.cv_results_["params"])
    assert found == ["(1, 'x')", "(2, 'x')", "2", "3", "4", "None"]
    assert search.stop_reason_ == "exhausted"


def test_a_range_among_choices_is_refined(make, rows, tmp_path):
    space = {"a": [0.9, Real(0, 0.5)], "extra": (Integer(1, 9), Integer(1, 9))}
    search = make(space, n_iter=20, checkpoint=tmp_path / "run.db").fit(rows)
    assert search.best_params_["a"] == pytest.approx(0.3, abs=0.06)
    assert clone(search).fit(rows).cv_results_["params"] == search.cv_results_["params"]


def test_tuples_that_differ_in_a_constant_are_different_candidates(make, rows):
    search = make([{"extra": (Integer(1, 2), last)} for last in (5, 6)]).fit(rows)
    assert sorted(search.cv_results_["param_extra"]) == [(1, 5), (1, 6), (2, 5), (2, 6)]


def test_a_triple_is_a_range(make, rows, assert_same):
    ours = make({"a": Real(0.01, 1.0, log=True), "extra": Integer(1, 9)}, n_iter=3)
    theirs = make({"a": (0.01, 1.0, "log-uniform"), "extra": (1, 9, "uniform")}, n_iter=3)
    assert_same(ours.fit(rows), theirs.fit(rows))


def test_budgets_for_each_dict_are_refused_with_advice(make, rows):
    with pytest.raises(TypeError, match="give the dicts: they share n_iter"):
        make([({"a": [1]}, 20)]).fit(rows)


def test_the_ends_of_a_log_range_are_exact(bowl):
    space = read_space({"a": Real(1e-5, 0.3, log=True), "b": stats.loguniform(1e-5, 0.3)}, bowl())
    ends = space.decode(np.array([space.lower, space.upper]))
    assert list(ends[:, 0]) == [1e-5, 0.3]
    assert 1e-5 <= ends[0, 1] < ends[1, 1] <= 0.3


@pytest.mark.parametrize("wrap", [list, Categorical])
def test_choices_come_back_as_the_users_own_objects(make, rows, wrap, tmp_path):
    choices = [(5, 5), (10, 10), {0: 1, 1: 3}, [1, 2], None, Ridge(), np.arange(3), "auto", len]
    search = make({"extra": wrap(choices)}, checkpoint=tmp_path / "run.db").fit(rows)
    assert sorted(id(p["extra"]) for p in search.cv_results_["params"]) == sorted(map(id, choices))


def test_a_pair_of_numbers_is_two_choices_with_a_warning(make, rows):
    with pytest.warns(UserWarning, match=r"Real\(0, 1\) or Integer\(0, 1\)"):
        search = make({"a": (0, 1)}).fit(rows)
    assert sorted(search.cv_results_["param_a"]) == [0, 1]


def test_inactive_parameters_make_no_new_candidates(make, rows):
    space = [{"a": [0.1, 0.2]}, {"b": Integer(1, 3), "extra": ["x"]}, {}]
    search = make(space, n_iter=50).fit(rows)
    expected = [{"a": 0.1}, {"a": 0.2}, *({"b": b, "extra": "x"} for b in (1, 2, 3)), {}]
    assert sorted(map(str, search.cv_results_["params"])) == sorted(map(str, expected))
    assert (search.n_fits_, search.stop_reason_) == (12, "exhausted")


@pytest.mark.parametrize("rules", [[], [lambda p: True]])
def test_a_candidate_that_two_dicts_offer_is_fitted_once(make, rows, rules):
    space = [
        {"a": [1, 2], "extra": [None, "x"]},
        {"a": Integer(2, 3), "extra": [None]},
        {"a": [1.0], "extra": ["x"]},  # To an estimator, 1.0 is not 1.
    ]
    search = make(space, constraints=rules).fit(rows)
    found = sorted(f"{p['a']} {p['extra']}" for p in search.cv_results_["params"])
    assert found == ["1 None", "1 x", "1.0 x", "2 None", "2 x", "3 None"]


def test_the_order_of_keys_does_not_matter(make, rows, assert_same):
    assert_same(
        make({"b": Real(0, 1), "a": Real(0, 1)}, n_iter=3).fit(rows), make(n_iter=3).fit(rows)
    )


@pytest.mark.parametrize("method", ["auto", "who"])
def test_initial_params_are_tried_first_exactly_and_once(make, rows, method):
    starts = [{"a": 0.3, "b": 0.123456789}, {"a": 1e-4, "b": 1.0}]
    space = {"a": Real(1e-4, 1, log=True), "b": stats.uniform(0, 1)}
    search = make(space, initial_params=starts + starts, method=method).fit(rows)
    assert search.cv_results_["params"][:2] == starts
    assert len({tuple(p.values()) for p in search.cv_results_["params"]}) == 12
    assert make(space, initial_params=starts, n_iter=1).fit(rows).n_fits_ == 2


def test_an_estimator_in_initial_params_survives_clone(rows):
    ridge, lasso = Ridge(), Lasso(alpha=0.5)
    search = HerdSearchCV(
        Pipeline([("model", ridge)]), {"model": [ridge, lasso]}, initial_params={"model": lasso}
    )
    fitted = clone(search).set_params(n_iter=1, cv=2).fit(rows, rows[:, 0])
    assert repr(fitted.best_params_) == "{'model': Lasso(alpha=0.5)}"


def test_a_parameter_without_its_step_gets_the_full_name(rows):
    search = HerdSearchCV(Pipeline([("model", Ridge())]), {"alpha": [1.0]})
    with pytest.raises(ValueError, match="Did you mean 'model__alpha'"):
        search.fit(rows, rows[:, 0])
