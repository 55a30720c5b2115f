"""What to use here for the keywords of ``BayesSearchCV`` and ``OptunaSearchCV``."""

FOREIGN_KEYWORDS = {
    "search_spaces": "Use param_distributions, which takes scikit-optimize's dimensions too.",
    "optimizer_kwargs": "Use options, such as options={'n_initial': 10}, or method.",
    "n_points": "Use pop_size for the candidates proposed together, or concurrency.",
    "fit_params": "Pass them to fit, as in search.fit(X, y, sample_weight=weights).",
    "iid": "Leave it out: every fold weighs the same, as with iid=False.",
    "n_trials": "Use n_iter.",
    "study": "Use checkpoint to keep and resume a search, and method to choose how it searches.",
    "enable_pruning": "Use racing=True.",
    "max_iter": "Set it on the estimator. Use racing=True to cut poor candidates short.",
    "subsample": "Pass fewer rows to fit, or use cv=ShuffleSplit(train_size=...).",
    "callbacks": "Use callback, which is one function that gets each finished candidate.",
    "directions": "Use objectives, which names the metrics and times to trade off.",
    "catch": "Use error_score, which covers every exception of a fit.",
}
