import math
import pickle

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from engineering import PROBLEMS
from herdtune import Categorical, Integer, Real
from herdtune.sensitivity import sobol_indices

CUBE = [(-math.pi, math.pi)] * 3
UNIT = [(0, 1)] * 2


def ishigami(x):
    return np.sin(x[0]) + 7 * np.sin(x[1]) ** 2 + 0.1 * x[2] ** 4 * np.sin(x[0])


def ramp(x):
    return x[0] + 3 * x[1]


def test_ishigami_matches_its_closed_form():
    v1, v2 = (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 7**2 / 8
    v13 = 0.1**2 * math.pi**8 * (1 / 18 - 1 / 50)
    total = v1 + v2 + v13
    found = sobol_indices(ishigami, CUBE, n=4096, second_order=True, vectorized=True, rng=0)
    assert_allclose(found.S1, [v1 / total, v2 / total, 0], atol=0.01)
    assert_allclose(found.ST, [(v1 + v13) / total, v2 / total, v13 / total], atol=0.01)
    assert_allclose(found.interactions()["S2"], [0, v13 / total, 0], atol=0.02)
    assert found.interactions()["S2"].idxmax() == ("x0", "x2")
    assert_array_equal(found.S2, found.S2.T)
    for widths in (found.S1_conf, found.ST_conf, found.interactions()["S2_conf"]):
        assert ((widths > 0.005) & (widths < 0.08)).all()
    assert (found.nfev, found.can_rank) == (4096 * 8, True)


def test_g_function_matches_its_closed_form():
    a = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])
    parts = 1 / (3 * (1 + a) ** 2)
    total = np.prod(1 + parts) - 1
    found = sobol_indices(
        lambda x, a: np.prod((abs(4 * x - 2) + a) / (1 + a)), [(0, 1)] * 8, args=(a,), rng=0
    )
    assert_allclose(found.S1, parts / total, atol=0.02)
    assert_allclose(found.ST, parts * (total + 1) / (1 + parts) / total, atol=0.02)


@pytest.mark.parametrize("maxfev", [None, 30])
def test_kinds_of_variable_and_a_fixed_one(maxfev):
    bounds = {
        "fixed": (2, 2),
        "rate": Real(1e-6, 1, log=True),
        "count": Integer(1, 5),
        "metal": Categorical(["tin", "zinc"]),
    }

    def cost(x):
        return x["fixed"] + math.log10(x["rate"]) + x["count"] + 2 * (x["metal"] == "tin")

    found = sobol_indices(cost, bounds, maxfev=maxfev, second_order=True, rng=0)
    assert found.to_frame().index.tolist() == list(bounds)
    assert_allclose(found.S1, np.array([0, 3, 2, 1]) / 6, atol=0.02)
    assert found.to_frame().loc["fixed"].tolist() == [0, 0, 0, 0]
    assert found.S2[0, 1:].tolist() == [0, 0, 0]


def test_repeated_rows_are_evaluated_once():
    calls = []
    found = sobol_indices(lambda x: calls.append(tuple(x)) or ramp(x), [Integer(0, 2)] * 2, rng=0)
    assert found.nfev == len(calls) == len(set(calls)) == 9
    assert_allclose(found.ST, [0.1, 0.9], atol=0.02)


def test_a_design_problem_gives_its_names():
    beam = PROBLEMS["cantilever_beam"]  # its weight is the sum of five variables with equal bounds
    found = sobol_indices(beam, vectorized=True, rng=0)
    assert found.names == list(beam.variable_names)
    assert_allclose(found.S1, 0.2, atol=0.02)
    narrowed = sobol_indices(beam, [(1, 2), *[(1, 1)] * 4], n=64, rng=0)
    assert_allclose(narrowed.ST, [1, 0, 0, 0, 0], atol=0.05)
    with pytest.raises(ValueError, match="an entry for each of its 5 variables"):
        sobol_indices(beam, UNIT)


def test_seed_zero_is_a_seed_and_nothing_leaks(capsys):
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    one, same, other = (sobol_indices(ramp, UNIT, n=100, rng=seed) for seed in (0, 0, 1))
    assert_frame_equal(one.to_frame(), same.to_frame(), check_exact=True)
    assert not one.to_frame().equals(other.to_frame())
    assert one.nfev == 400
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002
    assert capsys.readouterr() == ("", "")


def test_progress(capsys):
    sobol_indices(ramp, UNIT, n=64, rng=0, verbose=1)
    assert "256/256" in capsys.readouterr().err


def test_workers_give_the_same_result(monkeypatch):
    from herdtune.optimize.dispatch import Dispatcher

    monkeypatch.setattr(Dispatcher, "OVERHEAD", 0.0)  # send even cheap points
    here = sobol_indices(lambda x: x[0] + 3 * x[1], UNIT, n=64, rng=0)
    with joblib.parallel_config(backend="loky"):
        there = sobol_indices(lambda x: x[0] + 3 * x[1], UNIT, n=64, rng=0, n_jobs=2)
    assert_frame_equal(here.to_frame(), there.to_frame(), check_exact=True)


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
def test_failed_outputs_are_counted_and_filled_on_request(bad):
    def holed(x):
        return bad if x[0] > 0.75 else ramp(x)

    with pytest.raises(ValueError, match=r"256 of the 1,024 outputs .* fill_value") as caught:
        sobol_indices(holed, UNIT, n=256, rng=0)
    assert_array_equal(caught.value.outputs, [holed(x) for x in caught.value.inputs])

    filled = sobol_indices(holed, UNIT, fill_value=9, rng=0)
    direct = sobol_indices(lambda x: 9 if x[0] > 0.75 else ramp(x), UNIT, rng=0)
    assert_array_equal(filled.ST, direct.ST)
    assert "count as 9" in repr(filled)


@pytest.mark.parametrize(("scale", "offset"), [(1e300, 0), (1e-300, 0), (1, 1e9)])
@pytest.mark.parametrize("maxfev", [None, 16])
def test_scale_and_offset_do_not_matter(scale, offset, maxfev):
    found = sobol_indices(lambda x: scale * ramp(x) + offset, UNIT, n=256, maxfev=maxfev, rng=0)
    assert_allclose(found.ST, [0.1, 0.9], atol=0.01)


@pytest.mark.parametrize(("n", "advice"), [(8, "Use n=32"), (32, "'x.' and 'x.' .* Try n=")])
def test_a_small_sample_is_flagged(n, advice):
    with pytest.warns(UserWarning, match=f"too small to rank.*{advice}") as caught:
        found = sobol_indices(ishigami, CUBE, n=n, rng=0)
    assert caught[0].filename == __file__
    assert not found.can_rank
    assert "too small to rank" in repr(found)
    assert "too small to rank" in found._repr_html_()


def test_displays_put_the_largest_first():
    found = sobol_indices(lambda x: x["<a>"] + 3 * x["b"], {"<a>": (0, 1), "b": (0, 1)}, rng=0)
    assert repr(found).splitlines()[2].startswith("b    0.900 ± ")
    page = found._repr_html_()
    assert page.index(">b<") < page.index("&lt;a&gt;")
    ax = found.plot()
    assert [label.get_text() for label in ax.get_yticklabels()] == ["b", "<a>"]
    assert_allclose([bar.get_width() for bar in ax.patches], [0.9, 0.1] * 2, atol=0.01)
    plt.close(ax.figure)
    with pytest.raises(ValueError, match="second_order=True"):
        found.interactions()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fun": lambda x: 0.1}, "0.1 throughout"),
        ({"fun": lambda x: "high"}, "must return real numbers"),
        ({"fun": "ramp"}, "fun must be callable or a Problem"),
        ({"bounds": [(1, 1)] * 2}, "Every variable is fixed"),
        ({"bounds": None}, "bounds must be"),
        ({"n": 1}, "n must be at least 2"),
        ({"fill_value": math.nan}, "fill_value must be finite"),
        ({"second_order": "no"}, "second_order must be True or False"),
        ({"n_jobs": 0}, "n_jobs must not be 0"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sobol_indices(**{"fun": ramp, "bounds": UNIT, "n": 32} | arguments)
