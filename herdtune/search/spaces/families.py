"""What is known of each family of models: which parameters matter, and where to look first."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from herdtune.space.dimensions import Integer, Real

Params = dict[str, Any]


class Family(NamedTuple):
    """The knowledge of some classes that are tuned alike."""

    ranges: Params
    #: Given the number of rows, good candidates, the best first. What one leaves out is as given.
    firsts: Callable[[int], list[Params]] = lambda rows: []
    #: For a booster, the name of its number of rounds.
    rounds: str | None = None
    #: Parameters that act only if the model's other parameters pass a test.
    needs: Mapping[str, Callable[[Params], Any]] = {}
    #: The values that the library uses where the model reports None, or nothing.
    implied: Mapping[str, Any] = {}
    #: The library's other names for a parameter. One that a model is given overrules the usual one.
    aliases: Mapping[str, str] = {}


def _each(name: str, *values: Any) -> Callable[[int], list[Params]]:
    return lambda rows: [{name: value} for value in values]


#: First candidates for boosted trees: the leaves and the rate, as multiples of those that suit the
#: rows; the fewest rows in a leaf; the share of columns; the L2 penalty; whether splits are random.
#: Each was picked for what it adds to those before it, so neighbours are unlike.
_BOOSTED = [
    (0.75, 2.0, 3, 0.6, 10.0, False),
    (3.3, 1.9, 5, 0.4, 1.0, False),
    (0.23, 3.6, 10, 0.75, 1.0, False),
    (2.2, 2.4, 9, 0.5, 1.0, True),
    (2.2, 2.1, 2, 0.95, 0.0, False),
    (1.0, 2.0, 5, 0.9, 1.0, True),
    (6.0, 1.5, 3, 0.45, 1.0, False),
]
#: On so many rows the clock may allow few rounds, so one goes first that makes the most of each.
_MANY_ROWS, _HURRIED = 20_000, (0.7, 3.0, 10, 1.0, 1.0, False)


def _boosted(*names: str | None, depth: bool = False) -> Callable[[int], list[Params]]:
    """Return `_BOOSTED` under a library's names. With `depth`, it sizes a tree by its levels."""

    def firsts(rows: int) -> list[Params]:
        leaves, rate = math.sqrt(rows) / 4, 0.04 * (rows / 1500) ** 0.25
        candidates = []
        for size, pace, *rest in [_HURRIED] * (rows >= _MANY_ROWS) + _BOOSTED:
            size = max(size * leaves, 4)
            size = math.log2(size) + 0.5 if depth else size
            pairs = zip(names, [round(size), round(pace * rate, 3), *rest], strict=False)
            candidates.append({name: value for name, value in pairs if name})
        return candidates

    return firsts


def _forests(rows: int) -> list[Params]:
    settings = [(0.33, 3), (0.15, 8), (0.6, 1), (0.33, 15)]
    return [{"max_features": share, "min_samples_leaf": leaf} for share, leaf in settings]


def _machines(rows: int) -> list[Params]:
    """Return two that suit standardised columns, and one with the kernel's width as given."""
    return [{"C": 5.0, "gamma": 0.005}, {"C": 30.0, "gamma": 0.025}, {"C": 3.0}]


def _neighbours(rows: int) -> list[Params]:
    settings = [(20, "distance"), (40, "uniform"), (10, "distance")]
    return [{"n_neighbors": count, "weights": weights, "p": 1} for count, weights in settings]


def _networks(rows: int) -> list[Params]:
    return [{"alpha": alpha, "learning_rate_init": 0.003} for alpha in (3.0, 0.01, 1.0)]


def _has_c(own: Params) -> bool:
    return own.get("C", "deprecated") != "deprecated"


_RATE, _SHARE = Real(0.005, 0.5, log=True), Real(0.1, 1)
_ROUNDS, _LEAVES = Integer(1, 4000, log=True), Integer(2, 1024, log=True)
_LEAF, _PENALTY = Integer(1, 200, log=True), Real(0, 50)
_ALPHA, _C = Real(1e-5, 1e3, log=True), Real(1e-3, 1e3, log=True)
_KERNEL = {"C": Real(1e-2, 1e3, log=True), "gamma": Real(1e-6, 10, log=True)}
_HAS_GAMMA = {"gamma": lambda own: own["kernel"] in ("rbf", "poly", "sigmoid")}

#: By the names of the classes. A range whose parameter a class lacks is left out.
FAMILIES = {
    "LinearRegression": Family({"fit_intercept": [True, False], "positive": [False, True]}),
    "Ridge RidgeClassifier": Family({"alpha": Real(1e-4, 1e4, log=True)}),
    "Lasso ElasticNet MultiTaskLasso MultiTaskElasticNet": Family(
        {"alpha": _ALPHA, "l1_ratio": Real(0.05, 1)}, _each("alpha", 0.01, 0.001)
    ),
    "PoissonRegressor GammaRegressor TweedieRegressor QuantileRegressor": Family({"alpha": _ALPHA}),
    "HuberRegressor": Family({"alpha": _ALPHA, "epsilon": Real(1, 5)}),
    "LinearSVC LinearSVR": Family({"C": _C}, _each("C", 0.1, 10.0)),
    # From scikit-learn 1.10, alpha = 1 / C takes the place of C, unless C is given.
    "LogisticRegression": Family(
        {"C": _C, "alpha": _C},
        lambda rows: [{"C": C, "alpha": 1 / C} for C in (0.1, 10.0)],
        needs={"C": _has_c, "alpha": lambda own: not _has_c(own)},
    ),
    "SGDClassifier SGDRegressor": Family(
        {"alpha": Real(1e-7, 1, log=True), "penalty": ["l2", "l1", "elasticnet"]},
        _each("alpha", 0.01, 0.001),
    ),
    "SVC SVR": Family(_KERNEL | {"epsilon": Real(1e-3, 1, log=True)}, _machines, needs=_HAS_GAMMA),
    "NuSVC NuSVR": Family(_KERNEL | {"nu": Real(0.05, 0.7)}, needs=_HAS_GAMMA),
    "KernelRidge": Family({"alpha": _ALPHA, "gamma": _KERNEL["gamma"]}, needs=_HAS_GAMMA),
    "KNeighborsClassifier KNeighborsRegressor": Family(
        {"n_neighbors": Integer(1, 60, log=True), "weights": ["uniform", "distance"], "p": [1, 2]},
        _neighbours,
        needs={"p": lambda own: own["metric"] == "minkowski"},
    ),
    "GaussianNB": Family({"var_smoothing": Real(1e-12, 1, log=True)}),
    "MultinomialNB BernoulliNB ComplementNB": Family({"alpha": Real(1e-3, 100, log=True)}),
    "DecisionTreeClassifier DecisionTreeRegressor": Family(
        {"max_depth": Integer(1, 30, log=True), "min_samples_leaf": _LEAF},
        _each("min_samples_leaf", 40, 5),
    ),
    "RandomForestClassifier RandomForestRegressor ExtraTreesClassifier ExtraTreesRegressor": Family(
        {
            "n_estimators": Integer(5, 400, log=True),
            "max_features": _SHARE,
            "min_samples_leaf": Integer(1, 100, log=True),
            "max_samples": Real(0.05, 1, log=True),
        },
        _forests,
        needs={"max_samples": lambda own: own["bootstrap"]},
    ),
    "BaggingClassifier BaggingRegressor": Family(
        {"n_estimators": Integer(5, 100, log=True), "max_features": _SHARE, "max_samples": _SHARE}
    ),
    "AdaBoostClassifier AdaBoostRegressor": Family(
        {"n_estimators": Integer(10, 400, log=True), "learning_rate": Real(0.01, 2, log=True)}
    ),
    "GradientBoostingClassifier GradientBoostingRegressor": Family(
        {
            "n_estimators": Integer(1, 2000, log=True),
            "max_depth": Integer(1, 10),
            "learning_rate": _RATE,
            "min_samples_leaf": _LEAF,
            "max_features": _SHARE,
            "subsample": Real(0.4, 1),
        },
        _boosted("max_depth", "learning_rate", "min_samples_leaf", "max_features", depth=True),
        "n_estimators",
        implied={"max_features": 1.0},
    ),
    "HistGradientBoostingClassifier HistGradientBoostingRegressor": Family(
        {
            "max_iter": _ROUNDS,
            "max_leaf_nodes": _LEAVES,
            "learning_rate": _RATE,
            "min_samples_leaf": _LEAF,
            "max_features": _SHARE,
            "l2_regularization": _PENALTY,
        },
        _boosted(
            "max_leaf_nodes",
            "learning_rate",
            "min_samples_leaf",
            "max_features",
            "l2_regularization",
        ),
        "max_iter",
    ),
    "LGBMClassifier LGBMRegressor": Family(
        {
            "n_estimators": _ROUNDS,
            "num_leaves": _LEAVES,
            "learning_rate": _RATE,
            "min_child_samples": _LEAF,
            "colsample_bytree": _SHARE,
            "reg_lambda": _PENALTY,
            "extra_trees": [False, True],
        },
        _boosted(
            "num_leaves",
            "learning_rate",
            "min_child_samples",
            "colsample_bytree",
            "reg_lambda",
            "extra_trees",
        ),
        "n_estimators",
        implied={"extra_trees": False},
        aliases={
            "n_estimators": "num_iterations num_iteration n_iter num_tree num_trees num_round "
            "num_rounds nrounds num_boost_round max_iter",
            "num_leaves": "num_leaf max_leaves max_leaf max_leaf_nodes",
            "learning_rate": "shrinkage_rate eta",
            "min_child_samples": "min_data_in_leaf min_data_per_leaf min_data min_samples_leaf",
            "colsample_bytree": "feature_fraction sub_feature",
            "reg_lambda": "lambda_l2 lambda l2_regularization",
            "extra_trees": "extra_tree",
        },
    ),
    "XGBClassifier XGBRegressor": Family(
        {
            "n_estimators": _ROUNDS,
            "max_depth": Integer(1, 12),
            "learning_rate": _RATE,
            "min_child_weight": Real(0.1, 100, log=True),
            "colsample_bytree": _SHARE,
            "reg_lambda": _PENALTY,
            "subsample": Real(0.4, 1),
        },
        _boosted("max_depth", "learning_rate", None, "colsample_bytree", "reg_lambda", depth=True),
        "n_estimators",
        implied={
            "n_estimators": 100,
            "max_depth": 6,
            "learning_rate": 0.3,
            "min_child_weight": 1.0,
            "colsample_bytree": 1.0,
            "reg_lambda": 1.0,
            "subsample": 1.0,
        },
        needs=dict.fromkeys(
            ["max_depth", "min_child_weight", "colsample_bytree", "subsample"],
            lambda own: own["booster"] != "gblinear",
        ),
        aliases={"learning_rate": "eta", "reg_lambda": "lambda"},
    ),
    "MLPClassifier MLPRegressor": Family(
        {
            "hidden_layer_sizes": [(32,), (100,), (256,), (64, 64), (128, 128)],
            "alpha": Real(1e-6, 10, log=True),
            "learning_rate_init": Real(1e-4, 0.03, log=True),
        },
        _networks,
        needs={"learning_rate_init": lambda own: own["solver"] != "lbfgs"},
    ),
}
_BY_CLASS = {name: family for names, family in FAMILIES.items() for name in names.split()}


def family_of(model: Any) -> Family | None:
    """Return the family of a model, or of the class that it is derived from."""
    for kind in type(model).__mro__:
        if kind.__name__.startswith("XGBRF"):  # a forest, though derived from the booster
            break
        library = kind.__module__.partition(".")[0]
        if library in ("sklearn", "lightgbm", "xgboost") and kind.__name__ in _BY_CLASS:
            return _in_own_words(_BY_CLASS[kind.__name__], model)
    return None


def _in_own_words(family: Family, model: Any) -> Family:
    """Return a family under the aliases that a model was given."""
    own = model.get_params(deep=False) if family.aliases else {}
    names = {name: a for name, others in family.aliases.items() for a in others.split() if a in own}
    if not names:
        return family

    def renamed(params: Mapping[str, Any]) -> Params:
        return {names.get(name, name): value for name, value in params.items()}

    return family._replace(
        ranges=renamed(family.ranges),
        firsts=lambda rows: list(map(renamed, family.firsts(rows))),
        rounds=family.rounds and names.get(family.rounds, family.rounds),
        implied=renamed(family.implied),
    )


def params_of(estimator: Any) -> Params:
    """Return an estimator's parameters at any depth, with those that its library implies."""
    own = estimator.get_params()
    for prefix, model in {"": estimator, **{f"{name}__": obj for name, obj in own.items()}}.items():
        if (family := family_of(model)) is not None:
            implied = {prefix + name: value for name, value in family.implied.items()}
            own |= {name: value for name, value in implied.items() if own.get(name) is None}
    return own
