"""The contents of estimators, and of library objects whose pickles hold more than their meaning."""

import functools
import inspect
import random
from collections.abc import Callable
from typing import Any

import numpy as np

from herdtune.checkpoints.contents import (
    Contents,
    Kind,
    attributes,
    library_of,
    plain_text,
    scalar_text,
)

#: An estimator's parameters and attributes that say how it runs, and not what it computes.
_HOW_IT_RUNS = frozenset(
    [
        *("n_jobs", "n_threads", "nthread", "num_threads", "thread_count", "pre_dispatch"),
        *("verbose", "verbosity", "silent", "logging_level", "verbose_interval"),
        *("_n_threads", "_effective_n_threads", "_sklearn_version", "_skl_callbacks"),
        *("_parent_callback_ctx", "refit_time_"),
    ]
)
#: The same within scikit-learn only, and what its boosters keep of a fit's random draws.
_HOW_SKLEARN_RUNS = frozenset(
    [
        "memory",
        "cache_size",
        "_random_seed",
        "_feature_subsample_rng",
        "_bin_mapper",
        "_stop_words_id",
    ]
)
#: Where XGBoost and CatBoost keep what ``get_params`` returns.
_COPIES_OF_PARAMETERS = frozenset(["kwargs", "_init_params"])
#: The state of a fitted booster from XGBoost or LightGBM. The rest repeats the parameters.
_BOOSTER_STATE = ("_Booster", "_classes", "_best_iteration")
#: A seed that the system drew has 128 random bits; one that a person chose is shorter than this.
_CHOSEN_SEED_BITS = 100


@functools.lru_cache(maxsize=1024)
def _defaults(kind: type) -> dict[str, Any]:
    constructors = (vars(base).get("__init__") for base in reversed(kind.__mro__))
    return {
        name: parameter.default
        for constructor in filter(inspect.isfunction, constructors)
        for name, parameter in inspect.signature(constructor).parameters.items()
    }


def _is_default(value: Any, default: Any) -> bool:
    text = plain_text(value)
    return value is default or (text is not None and text == plain_text(default))


def requests(obj: Any) -> dict[str, Any]:
    """Return the metadata that ``set_fit_request`` and its like have asked for, or refused."""
    routing = getattr(obj, "__dict__", {}).get("_metadata_request")
    return {
        f"{method}({name})": alias
        for method, request in getattr(routing, "__dict__", {}).items()
        for name, alias in getattr(request, "requests", {}).items()
        if alias is not None
    }


def estimator(model: Any, state: dict[str, Any]) -> Contents:
    """Return an estimator's parameters and, out of its attributes `state`, what it has learnt.

    A library's defaults are left out, since its next version may add or respell some.
    """
    kind: type = type(model)
    library, defaults = library_of(kind.__module__), _defaults(kind)
    is_sklearn = library.startswith(("sklearn ", "imblearn "))
    params = model.get_params(deep=False)
    own = {name: value for name, value in state.items() if name not in params}
    if "_Booster" in own:
        own = {name: own.get(name) for name in _BOOSTER_STATE} if own["_Booster"] else {}
    elif is_sklearn:
        learnt = any(name.endswith("_") for name in own)
        own = {name: v for name, v in own.items() if learnt and "_" in (name[0], name[-1])}
    if isinstance(results := own.get("cv_results_"), dict):
        own["cv_results_"] = {k: v for k, v in results.items() if not k.endswith("_time")}
    for name, value in params.items():
        if not _is_default(value, defaults.get(name)):
            own[name] = value
        elif not library and (text := plain_text(value)) is not None:
            own[name] = Contents(text, Kind.OPTIONAL) if scalar_text(value) else value
    ignored = {"_metadata_request", "_sklearn_output_config", *_HOW_IT_RUNS}
    if is_sklearn:
        ignored |= _HOW_SKLEARN_RUNS
    elif library:
        ignored |= _COPIES_OF_PARAMETERS
    own = {name: value for name, value in own.items() if name not in ignored}
    settings = {"set_request": requests(model), "set_output": state.get("_sklearn_output_config")}
    own |= {name: value for name, value in settings.items() if value}
    return Contents(kind.__name__, Kind.ESTIMATOR, attributes(own), library=library)


def _known_by(obj: Any, **parts: Any) -> Contents:
    return Contents(type(obj).__name__, Kind.OBJECT, attributes(parts))


def _neighbour_tree(tree: Any) -> Contents:
    # Between these lie the nodes, which follow from the data, and counts of the queries so far.
    data, *_, metric, weights = tree.__getstate__()
    return _known_by(tree, data=data, metric=metric, sample_weight=weights)


def _spline_terms(spline: Any) -> list[Any]:
    return [spline.get_knots(), spline.get_coeffs()]


def _lightgbm(booster: Any) -> Contents:
    return _known_by(booster, trees=booster.model_to_string().partition("\nparameters:")[0])


def _generator(generator: np.random.Generator) -> Contents:
    """Know a generator by its seed. How many numbers it has given does not make another problem."""
    seeds = generator.bit_generator.seed_seq
    entropy = getattr(seeds, "entropy", None)
    if isinstance(entropy, int) and entropy.bit_length() > _CHOSEN_SEED_BITS:
        return Contents("Generator")
    return _known_by(generator, seed=entropy, spawn_key=getattr(seeds, "spawn_key", None))


def _random_state(generator: np.random.RandomState) -> Contents:
    """Know an old-style generator by its state, from which only an unused seed can be read."""
    if generator is np.random.mtrand._rand:
        return Contents("RandomState")
    state: Any = generator.get_state(legacy=False)["state"]
    key = np.asarray(state.get("key", [0]))
    seeded: Any = np.random.RandomState(int(key[0]) % 2**32).get_state(legacy=False)
    unused = np.array_equal(key, seeded["state"]["key"])
    text = str({name: np.asarray(part).tolist() for name, part in state.items()})
    return Contents(text, Kind.VALUE if unused else Kind.INCIDENTAL)


def _python_random(generator: random.Random) -> Contents:
    if isinstance(generator, random.SystemRandom) or generator is random.random.__self__:  # type: ignore[attr-defined]
        return Contents("Random")
    return Contents(str(generator.getstate()), Kind.INCIDENTAL)


def _family(family: Any) -> Contents:
    """Know one of SciPy's families of distributions by name, and one made from data by that too."""
    data = {name: getattr(family, name, None) for name in ("a", "b", "xk", "pk", "_histogram")}
    if not library_of(type(family).__module__):
        data |= {name: value for name, value in vars(family).items() if name[0] != "_"}
        data = {name: value for name, value in data.items() if not callable(value)}
    return _known_by(family, **data)


#: How to read an object, by "package.Class" of its class or of a base.
READERS: dict[str, Callable[[Any], Contents]] = {
    "numpy.Generator": _generator,
    "numpy.RandomState": _random_state,
    "random.Random": _python_random,
    "scipy.cKDTree": lambda tree: _known_by(tree, data=tree.data, boxsize=tree.boxsize),
    "scipy.Delaunay": lambda mesh: _known_by(mesh, points=mesh.points, simplices=mesh.simplices),
    # Its work arrays hold whatever was in memory.
    "scipy.UnivariateSpline": lambda s: _known_by(s, tck=_spline_terms(s), ext=s.ext),
    "scipy.rv_generic": _family,
    "scipy.rv_frozen": lambda d: _known_by(d, dist=d.dist, args=d.args, kwds=d.kwds),
    "sklearn.BinaryTree64": _neighbour_tree,
    "sklearn.BinaryTree32": _neighbour_tree,
    "sklearn.MetadataRequest": lambda request: _known_by(request, requests=request._serialize()),
    "xgboost.Booster": lambda booster: _known_by(booster, trees=bytes(booster.save_raw())),
    "lightgbm.Booster": _lightgbm,
}
