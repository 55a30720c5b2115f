"""Several goals by ask and tell, and fronts under noise."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint

from herdtune import Categorical, Limit, Optimizer, Real, pareto_herd

BOX, NOISE = [(0, 1), (0, 0.3)], 0.15
NOISY = {"objectives": ["a", "b"], "maximize": [False, True], "noisy": True, "concurrency": 4}


def truth(x):
    return np.array([x[0], x[0] - x[1]])


def laboratory(seed=0):
    rng = np.random.default_rng(seed)
    return lambda x: dict(zip("ab", rng.normal(truth(x), NOISE), strict=True))


def assert_unflattered(front):
    """A front of draws looks better than it is by about the noise, and errs by more than that."""
    errors = (front.fun - [truth(x) for x in front.x]) * [-1, 1] / NOISE
    assert errors.mean() < 0.4 and np.sqrt(np.mean(errors**2)) < 0.75
    assert [[each["a"], each["b"]] for each in front.outputs] == front.fun.tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"noisy": True}, {"noisy": True, "method": "bsa"}, {"method": "surrogate"}]
)
def test_it_is_the_search_of_pareto_herd_however_often_one_looks(options):
    def fun(x):
        return {"a": x[0], "b": 1 - x[0] ** 2 + x[1], "c": x.sum()}

    options = options | {"objectives": ["a", "b"], "constraints": Limit("c", max=0.8)}
    options |= {"maxfev": 16, "concurrency": 4, "rng": 0}
    study, seen = Optimizer(BOX, **options), []
    while not study.done:
        for x in reversed(study.ask(4)):
            study.tell(x, fun(x))
            seen.append(study.result.nfev)
    assert seen == list(range(1, 17)) and (study.result.x.sum(axis=1) <= 0.8).all()
    pd.testing.assert_frame_equal(
        study.result.to_frame(), pareto_herd(fun, BOX, **options).to_frame(), check_exact=True
    )


@pytest.mark.slow
@pytest.mark.parametrize(("method", "maxfev"), [("auto", 40), ("surrogate", 40), ("bsa", 2000)])
def test_a_noisy_front_is_not_made_of_lucky_draws(method, maxfev, tmp_path):
    options = NOISY | {"method": method, "rng": 0, "checkpoint": tmp_path / "run.db"}
    assert_unflattered(pareto_herd(laboratory(), BOX, maxfev=maxfev, **options))
    assert_unflattered(pareto_herd(lambda x: 1 / 0, BOX, maxfev=30, **options))


def test_nor_is_that_of_a_run_that_is_cut_short():
    def stop(front):
        seen.append(front)
        if front.nfev >= 60:
            raise KeyboardInterrupt

    seen = []
    with pytest.raises(KeyboardInterrupt) as caught:
        pareto_herd(laboratory(), BOX, method="bsa", callback=stop, rng=0, **NOISY)
    assert_unflattered(seen[-1])
    assert_unflattered(caught.value.result)


@pytest.mark.parametrize("held_up", [False, True])
def test_nor_is_that_of_results_which_no_search_has_read(held_up):
    several = Optimizer(BOX, maxfev=40 + 8 * held_up, rng=0, **NOISY)
    one = Optimizer(BOX, maxfev=40 + 8 * held_up, rng=0, objective="a", noisy=True)
    for study in (several, one):
        study.ask(int(held_up))
        measure = laboratory()
        for x in np.random.default_rng(1).random((40, 2)) * [1, 0.3]:
            study.tell(x, measure(x))
    assert_unflattered(several.result)
    best = one.result
    assert best.x[0] < 0.2 and abs(best.fun - best.x[0]) < min(3 * best.fun_stderr, NOISE)


@pytest.mark.slow
@pytest.mark.parametrize("noisy", [False, True])
def test_a_mixture_through_sheets_with_all_that_may_go_wrong(noisy, tmp_path):
    def reopened():
        return Optimizer(
            {"oil": (0, 1), "wax": (0, 1), "heat": Real(50, 90, step=10), "pot": pots},
            objectives=["gloss", "cost"],
            maximize=[True, False],
            constraints=[LinearConstraint([1, 1, 0, 0], 1, 1), Limit("smell", max=0.8)],
            maxfev=17,
            concurrency=4,
            noisy=noisy,
            checkpoint=tmp_path / "lab.db",
            rng=0,
        )

    pots, path, ran = Categorical(["tin", "clay"]), tmp_path / "sheet.csv", []
    study = reopened()
    earlier = {"oil": 0.5, "wax": 0.5, "heat": 64, "pot": "tin"}
    study.tell(earlier, {"gloss": 0.6, "cost": 0.25, "smell": 0.5})
    while not study.done:
        study.write_sheet(path)
        sheet = pd.read_csv(path)
        assert np.allclose(sheet.oil + sheet.wax, 1) and (sheet.heat % 10 == 0).all()
        gloss = sheet.oil + 0.1 * (sheet.pot == "tin")
        sheet = sheet.assign(gloss=gloss, cost=(sheet.oil**2).astype(object), smell=sheet.oil)
        if len(ran) < 2:  # One row fails, and the next day one is left for later.
            sheet.loc[0, "cost"] = "" if ran else "failed"
        sheet.to_csv(path, index=False)
        assert study.read_sheet(path) == (sheet.cost != "").sum()
        ran.append(sheet[~sheet.cost.isin(["", "failed"])])
    front, ran = study.result.to_frame(), pd.concat(ran)
    assert (study.result.nfev, len(ran)) == (17, 15) and len(front) > 3
    assert len(front.merge(ran, on=list(earlier))) == len(front) and (front.smell <= 0.8).all()
    np.testing.assert_allclose(front.cost, front.oil**2, atol=0.05 if noisy else 1e-12)
    assert reopened().result.to_frame().equals(front)
