"""Several outputs, failures and checkpoints, with and without an emulator."""

import time

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from SALib.analyze import sobol

from herdtune import read_checkpoint
from herdtune.sensitivity import sample, sobol_from_data, sobol_indices

UNIT = [(0, 1)] * 2
TIMES = np.linspace(0, 2, 21)
ROUTES = pytest.mark.parametrize(
    "route", [{"n": 256}, {"maxfev": 24, "n": 512}], ids=["direct", "emulator"]
)


def ramp(x):
    return x[0] + 3 * x[1]


@ROUTES
def test_named_outputs(route):
    def part(x):
        return {"stress": ramp(x), "status": "ok", "mass": x[0], "modes": [x[1], x[0] + x[1]]}

    found = sobol_indices(part, UNIT, second_order=True, rng=0, **route)
    assert found.outputs == ["stress", "mass", "modes[0]", "modes[1]"]
    assert_allclose(found.ST, [[0.1, 0.9], [1, 0], [0, 1], [0.5, 0.5]], atol=0.02)
    assert_array_equal(found["mass"].S1, found.S1[1])
    assert_array_equal(found[-1].ST, found["modes"].ST[1])
    assert found.to_frame().loc[("stress", "x1"), "ST"] == found.ST[0, 1]
    assert found.S2.shape == (4, 2, 2)
    assert len(found.interactions()) == 4
    assert "4 outputs" in repr(found)
    assert "modes[1]" in found._repr_html_()
    with pytest.raises(KeyError, match="Did you mean 'stress'"):
        found["stres"]
    ax = found.plot()
    assert_array_equal(ax.images[0].get_array(), found.ST)
    plt.close(ax.figure)


@ROUTES
def test_a_time_series_that_starts_at_rest(route):
    def path(x):
        return np.outer(TIMES, x[0]) + np.outer(TIMES**2, x[1])

    found = sobol_indices(path, UNIT, vectorized=True, rng=0, **route)
    assert_allclose(found.S1[1:, 0], 1 / (1 + TIMES[1:] ** 2), atol=0.02)
    assert found.ST[0].tolist() == [0, 0]
    assert "Nothing changes the output 0" in repr(found)
    ax = found.plot(times=TIMES)
    assert_array_equal(ax.lines[1].get_xydata()[1:], np.c_[TIMES, found.ST[:, 1]][1:])
    plt.close(ax.figure)
    with pytest.raises(ValueError, match="There are 21 outputs"):
        found.plot(times=TIMES[1:])


@pytest.mark.parametrize(
    ("fun", "message"),
    [
        (lambda x: {"path": np.ones(2 + (x[0] > 0.5))}, "same times at every point"),
        (lambda x: np.ones(2 + (x[0] > 0.5)), "at one point and"),
        (lambda x: {"status": "ok"}, "None of the outputs"),
    ],
)
def test_outputs_that_cannot_be_analysed(fun, message):
    with pytest.raises(ValueError, match=message):
        sobol_indices(fun, UNIT, n=32, rng=0)


@ROUTES
def test_failures_are_left_out(route):
    def fragile(x):
        if x[1] > 0.8:
            raise RuntimeError("diverged")
        return [ramp(x), x[0]]

    with pytest.warns(UserWarning, match="failed. The first error was RuntimeError: diverged"):
        found = sobol_indices(fragile, UNIT, on_error="skip", rng=0, **route)
    # An emulator spans the whole box. Without one, what is left is the box with x[1] up to 0.8.
    share = 0.1 if "maxfev" in route else 1 / (1 + 2.4**2)
    assert_allclose(found.ST, [[share, 1 - share], [1, 0]], atol=0.04)
    with pytest.raises(ValueError, match=r"the output\b.*The first error was ZeroDivisionError"):
        sobol_indices(lambda x: 1 / 0, UNIT, on_error="skip", **route | {"maxfev": 20})


def test_a_failure_of_one_output_leaves_the_others_whole():
    with pytest.warns(UserWarning, match="base rows were left out"):
        found = sobol_indices(
            lambda x: {"a": ramp(x), "b": x[0] if x[1] < 0.8 else np.nan},
            UNIT,
            on_error="skip",
            rng=0,
        )
    assert_array_equal(found["a"].ST, sobol_indices(ramp, UNIT, rng=0).ST)


def test_outputs_keep_their_order_and_one_that_never_works_is_named():
    results = iter([np.nan])
    with pytest.warns(UserWarning, match=r"\['never'\] are NaN"):
        found = sobol_indices(
            lambda x: {"a": next(results, x[0]), "never": np.nan, "b": x[1]},
            UNIT,
            fill_value=0.5,
            rng=0,
        )
    assert found.outputs == ["a", "b"]


@pytest.mark.slow
def test_an_evaluation_that_hangs_is_killed():
    def hangs(x):
        time.sleep(60 * (x[0] < 1 / 16))
        return x[0] + 3 * x[1]

    with pytest.warns(UserWarning, match="1 of the 16 evaluations failed.*Timeout"):
        found = sobol_indices(hangs, UNIT, maxfev=16, n=512, timeout=1, on_error="skip", rng=0)
    assert_allclose(found.ST, [0.1, 0.9], atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("size", "count"), [("n", 4 * 64), ("maxfev", 64)])
def test_a_checkpoint_pays_for_each_point_once(tmp_path, size, count):
    calls, path = [], tmp_path / "study.db"

    def part(x):
        if len(calls) == 20:
            calls.append(None)
            raise KeyboardInterrupt
        calls.append(tuple(x))
        return {"stress": ramp(x), "mass": x[0]}

    with pytest.raises(KeyboardInterrupt) as caught:
        sobol_indices(part, UNIT, checkpoint=path, **{size: 32})
    assert caught.value.outputs["mass"].tolist() == [x[0] for x in calls[:20]]
    sobol_indices(part, UNIT, checkpoint=path, **{size: 32})
    larger, again = (sobol_indices(part, UNIT, checkpoint=path, **{size: 64}) for _ in range(2))
    assert len(calls) - 1 == len(set(calls)) - 1 == len(read_checkpoint(path)) == count
    assert again.outputs == ["stress", "mass"]
    assert_array_equal(larger.ST, again.ST)


def test_no_evaluation_is_lost_to_a_memory_error(monkeypatch):
    def exhausted(*args, **keywords):
        raise MemoryError

    monkeypatch.setattr(sobol, "analyze", exhausted)
    with pytest.raises(MemoryError) as caught:
        sobol_indices(lambda x: x["a"] + 3 * x["b"], {"a": (0, 1), "b": (0, 1)}, n=8, rng=0)
    assert len(caught.value.inputs) == 32
    found = sobol_from_data(caught.value.inputs, caught.value.outputs, UNIT, rng=0)
    assert_allclose(found.ST, [0.1, 0.9], atol=0.01)


def test_a_large_sample_is_resampled_in_parts(monkeypatch):
    whole = sobol_indices(ramp, UNIT, n=256, rng=0)
    sizes, analyze = [], sobol.analyze
    monkeypatch.setattr(sample, "RESAMPLED", 256 * 20)
    monkeypatch.setattr(
        sobol, "analyze", lambda *a, **k: sizes.append(k["num_resamples"]) or analyze(*a, **k)
    )
    parts = sobol_indices(ramp, UNIT, n=256, rng=0)
    assert sizes == [20] * 5
    assert_array_equal(parts.ST, whole.ST)
    assert_allclose(parts.ST_conf, whole.ST_conf, rtol=0.3)
