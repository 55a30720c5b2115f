import numpy as np
import pytest
from scipy.optimize import Bounds, minimize, rosen, rosen_der, rosen_hess, rosen_hess_prod

from herdtune import scipy_method

OPTIONS = {"maxfev": 600, "rng": 0}


@pytest.mark.slow
def test_takes_scipys_arguments():
    result = minimize(
        lambda x, weight: weight * rosen(x),
        [5, 0],
        args=(2,),
        method=scipy_method,
        tol=1e-8,
        bounds=Bounds(-2, 2),
        constraints={"type": "ineq", "fun": lambda x: 1 - x @ x},
        options=OPTIONS,
    )
    peer = minimize(
        rosen, [0, 0], constraints={"type": "ineq", "fun": lambda x: 1 - x @ x}, tol=1e-12
    )
    assert result.x == pytest.approx(peer.x, abs=1e-5)
    assert result.nfev <= 600


@pytest.mark.parametrize(
    "given",
    [
        {"jac": rosen_der},
        {"hess": rosen_hess},
        {"hess": "2-point"},
        {"hessp": rosen_hess_prod},
        {"jac": rosen_der, "hess": rosen_hess},
    ],
)
def test_derivatives_get_the_warnings_that_nelder_mead_gives(given):
    with pytest.warns(RuntimeWarning) as theirs:
        minimize(rosen, [0, 0], method="Nelder-Mead", **given)
    options = {"maxfev": 40, "rng": 0}
    with pytest.warns(RuntimeWarning) as ours:
        result = minimize(rosen, [0, 0], method=scipy_method, options=options, **given)
    for own, peer in zip(ours, theirs, strict=True):
        assert str(own.message).startswith(str(peer.message).replace("Nelder-Mead", "herdtune"))
        assert own.filename == __file__
    plain = minimize(rosen, [0, 0], method=scipy_method, jac=False, options=options)
    assert result.x.tolist() == plain.x.tolist()


def test_both_forms_of_callback():
    old, new = [], []
    settings = {"method": scipy_method, "bounds": [(-2, 2)] * 2, "options": OPTIONS}
    minimize(rosen, [0, 0], callback=lambda xk: old.append(xk.tolist()), **settings)
    minimize(
        rosen,
        [0, 0],
        callback=lambda intermediate_result: new.append(intermediate_result),
        **settings,
    )
    assert old and old == [state.x.tolist() for state in new]


@pytest.mark.parametrize("callback", [lambda xk: True, lambda intermediate_result: True])
def test_what_a_callback_returns_is_ignored(callback):
    result = minimize(rosen, [0, 0], method=scipy_method, callback=callback, options=OPTIONS)
    assert result.nfev == 600


def test_stop_iteration_from_a_callback_ends_the_run():
    result = minimize(rosen, [0, 0], method=scipy_method, callback=lambda xk: next(iter(())))
    assert (result.status, result.nit) == (6, 1)


@pytest.mark.parametrize(
    "bounds", [None, [(0, None)] * 2, [(None, 5), (0, np.inf)], [(0, 2)], Bounds(0, np.inf)]
)
def test_scipys_forms_of_bounds(bounds):
    result = minimize(rosen, [-1.2, 1], method=scipy_method, bounds=bounds, options=OPTIONS)
    assert result.x == pytest.approx([1, 1], abs=1e-4)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_function_that_returns_its_gradient_too(vectorized):
    options = {**OPTIONS, "vectorized": vectorized}
    with pytest.warns(RuntimeWarning, match="does not use gradient"):
        result = minimize(
            lambda x: (rosen(x), None), [0, 0], jac=True, method=scipy_method, options=options
        )
    assert result.x == pytest.approx([1, 1], abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("limit", [lambda x, a, b: a - b * x[0], lambda x, p: p[0] - p[1] * x[0]])
def test_a_dicts_args_may_be_an_array(limit):
    constraint = {"type": "ineq", "fun": limit, "args": np.array([1.0, 2.0])}
    result = minimize(rosen, [0, 0], method=scipy_method, constraints=constraint, options=OPTIONS)
    assert result.x == pytest.approx([0.5, 0.25], abs=1e-4)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"bounds": [(0, 1)] * 3}, "x0 has 2 entries, but there are 3"),
        ({"options": {"workers": 2}}, "Use n_jobs"),
        ({"bounds": [(0, 1)] * 2, "options": {"maxfe": 5}}, "Did you mean 'maxfev'"),
    ],
)
def test_errors(settings, message):
    with pytest.raises(ValueError, match=message):
        minimize(rosen, [0, 0], method=scipy_method, **settings)
