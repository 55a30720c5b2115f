"""What `residuals=True` takes and gives back, whichever method searches."""

import pickle

import numpy as np
import pandas as pd
import pytest

from herdtune import Limit, Optimizer, minimize_herd, read_checkpoint

T = np.linspace(0, 4, 12)
DATA = 3 * np.exp(-0.8 * T) + np.random.default_rng(0).normal(0, 0.02, 12)
BOX = [(0, 10), (0, 5)]
TASK = {"residuals": True, "maxfev": 30, "rng": 0}


def misfit(x):
    return x[0] * np.exp(-x[1] * T) - DATA


@pytest.mark.parametrize("method", ["auto", "bsa", "surrogate"])
def test_the_result_has_the_vector_and_its_sum_of_squares(method):
    seen = []
    result = minimize_herd(lambda x: seen.append(x) or misfit(x), BOX, method=method, **TASK)
    assert result.nfev == len(seen) <= 30
    assert result.residuals.tolist() == misfit(result.x).tolist()
    assert result.fun == pytest.approx(min(misfit(x) @ misfit(x) for x in seen), rel=1e-14)
    assert result.history["fun"][-1] == result.fun
    assert "outputs" not in result


@pytest.mark.parametrize(
    ("fun", "extra"),
    [
        (lambda x: misfit(x).tolist(), {}),
        (lambda x: pd.Series(misfit(x)), {}),
        (lambda x: misfit(x).reshape(3, 4), {}),
        (lambda x: {"gap": misfit(x), "note": "fine"}, {"objective": "gap"}),
        (lambda x: np.transpose([misfit(own) for own in x.T]), {"vectorized": True}),
    ],
)
def test_every_form_of_a_vector_gives_the_same_search(fun, extra):
    plain, result = minimize_herd(misfit, BOX, **TASK), minimize_herd(fun, BOX, **TASK, **extra)
    assert result.x.tolist() == plain.x.tolist()
    assert result.residuals.ravel().tolist() == plain.residuals.tolist()


@pytest.mark.parametrize(
    ("fun", "extra"),
    [
        (misfit, {}),
        (lambda x: {"gap": misfit(x)}, {"objective": "gap"}),
        (lambda x: np.transpose([misfit(own) for own in x.T]), {"vectorized": True}),
    ],
)
def test_a_vector_without_the_flag_is_told_of_it(fun, extra):
    with pytest.raises(ValueError, match="residuals=True"):
        minimize_herd(fun, BOX, maxfev=30, **extra)


@pytest.mark.parametrize(
    ("fun", "extra", "message"),
    [
        (lambda x: misfit(x) @ misfit(x), {}, "must return a vector"),
        (lambda x: [], {}, "must return a vector"),
        (lambda x: {"gap": 1.0}, {"objective": "gap"}, "'gap' must be a vector"),
        (lambda x: {"gap": misfit(x)}, {}, "name it in objective="),
        (lambda x: misfit(x) * 1j, {}, "real numbers"),
        (lambda x: misfit(x)[: 5 + (x[0] > 5)], {"x0": [[1, 1], [9, 1]]}, "5 values at one point"),
        (lambda x: x[0], {"vectorized": True}, "n_residuals"),
        (misfit, {"maximize": True}, "leave out maximize"),
        (misfit, {"constraints": Limit("peak", max=1)}, "named outputs"),
        (misfit, {"residuals": "yes"}, "True or False"),
    ],
)
def test_mistakes_are_named(fun, extra, message):
    with pytest.raises((TypeError, ValueError), match=message):
        minimize_herd(fun, BOX, **TASK | extra)


def test_a_checkpoint_resumes_and_reads_as_a_table(tmp_path):
    path, seen = tmp_path / "fit.db", []

    def fun(x):
        if len(seen) == 13:
            seen.append(None)
            raise KeyboardInterrupt
        seen.append(x)
        return misfit(x)

    with pytest.raises(KeyboardInterrupt):
        minimize_herd(fun, BOX, checkpoint=path, **TASK)
    resumed, whole = (
        minimize_herd(fun, BOX, checkpoint=path, **TASK),
        minimize_herd(misfit, BOX, **TASK),
    )
    assert (resumed.x.tolist(), len(seen)) == (whole.x.tolist(), whole.nfev + 1)
    table = read_checkpoint(path)
    expected = np.array([misfit(x) for x in table[["x0", "x1"]].to_numpy()])
    assert table["residuals[11]"].tolist() == expected[:, 11].tolist()
    assert table["fun"].tolist() == pytest.approx((expected**2).sum(axis=1))


def test_a_checkpoint_of_sums_is_refused(tmp_path):
    minimize_herd(sum, BOX, maxfev=3, checkpoint=tmp_path / "sums.db")
    with pytest.raises(ValueError, match="expects residuals"):
        minimize_herd(misfit, BOX, checkpoint=tmp_path / "sums.db", **TASK)


def test_a_stored_vector_of_the_wrong_length_does_not_block_the_mended_function(tmp_path):
    task = TASK | {"x0": [[1, 1], [9, 1]], "checkpoint": tmp_path / "fit.db"}
    with pytest.raises(ValueError, match="12 values at one point and 7"):
        minimize_herd(lambda x: misfit(x)[: 7 if x[0] > 5 else 12], BOX, **task)
    assert len(minimize_herd(misfit, BOX, **task).residuals) == 12


@pytest.mark.parametrize("concurrency", [1, 4])
def test_an_optimizer_gives_what_minimize_herd_gives(concurrency):
    optimizer = Optimizer(BOX, concurrency=concurrency, **TASK)
    for _ in range(2):
        for x in reversed(optimizer.ask(concurrency)):
            optimizer.tell(x, misfit(x))
            optimizer.tell(x, misfit(x))  # A repeat of a result is passed over.
    optimizer = pickle.loads(pickle.dumps(optimizer))
    while not optimizer.done:
        for x in reversed(optimizer.ask(concurrency)):
            optimizer.tell(x, misfit(x))
    direct = minimize_herd(misfit, BOX, concurrency=concurrency, **TASK)
    for key in direct.keys() - {"history", "population", "population_energies"}:
        np.testing.assert_equal(optimizer.result[key], direct[key], key)


def test_an_optimizer_refuses_what_does_not_fit_and_records_nothing(tmp_path):
    optimizer = Optimizer(BOX, **TASK)
    optimizer.tell([1, 1], misfit([1, 1]))
    x = optimizer.ask()
    for value, message in [(1.0, "vector of residuals"), ([1.0, 2.0], "12 values at one point")]:
        with pytest.raises(ValueError, match=message):
            optimizer.tell(x, value)
    with pytest.raises(ValueError, match="Use ask and tell"):
        optimizer.write_sheet(tmp_path / "runs.csv")
    assert (optimizer.result.nfev, len(optimizer.pending)) == (1, 1)
    with pytest.raises(ValueError, match="residuals=True"):
        Optimizer(BOX, maxfev=9).tell([1, 1], misfit([1, 1]))
    with pytest.raises(ValueError, match="for one goal"):
        Optimizer(BOX, objectives=["a", "b"], **TASK)
