"""What a fitted search found, in a few lines."""

import html
import textwrap
from collections import Counter
from typing import Any

import numpy as np
from sklearn.exceptions import NotFittedError

from herdtune.search.candidates import last_line, show_params, show_value
from herdtune.search.objectives import TIMES, losses, main_metric, read_objectives
from herdtune.search.reports.diagnosis import on_bounds, without_effect
from herdtune.search.reports.table import Table
from herdtune.search.spaces.families import params_of
from herdtune.search.spaces.starts import is_untuned

#: The most kinds of error that are listed.
_ERRORS = 3
#: The most candidates of a front that are listed.
_FRONT = 5
_LABEL_WIDTH, _TEXT_WIDTH = 16, 100


class Summary(str):
    """Text that shows as it is in a console, and as a table in a notebook."""

    #: The lines under each heading.
    sections: dict[str, list[str]]

    def __new__(cls, sections: dict[str, list[str]]) -> "Summary":
        lines = [
            textwrap.fill(
                line,
                _TEXT_WIDTH,
                initial_indent=("" if number else heading).ljust(_LABEL_WIDTH),
                subsequent_indent=" " * (_LABEL_WIDTH + 2),
                break_long_words=False,
                break_on_hyphens=False,
            )
            for heading, own in sections.items()
            for number, line in enumerate(own)
        ]
        summary = super().__new__(cls, "\n".join(lines))
        summary.sections = sections
        return summary

    def __getnewargs__(self) -> tuple[Any]:
        return (self.sections,)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        style = 'style="text-align: left; vertical-align: top"'
        rows = (
            f"<tr><th {style}>{heading}</th>"
            f"<td {style}>{'<br>'.join(map(html.escape, lines))}</td></tr>"
            for heading, lines in self.sections.items()
        )
        return f"<table>{''.join(rows)}</table>"


def summarize(search: Any) -> Summary:
    """Describe a search from its results, without fitting anything."""
    if not hasattr(search, "cv_results_"):
        raise NotFittedError(f"This {type(search).__name__} is not fitted: call fit first.")
    table = Table.of(search)
    sections = {"Search": [_extent(search, table)]}
    if (best := getattr(search, "best_index_", table.best)) is None:
        sections["Best"] = ["No candidate is feasible and has a score on every fold."]
    else:
        idle = without_effect(search, table)
        ends = on_bounds(search, table.params[best])
        sections |= {
            "Best": _best(table, best),
            "Expect": _expect(search, table, best),
            "Front": _front(search, table),
            "Gain": [_gain(search, table, best)],
            "Ensemble": _ensemble(search, table, best),
            "Cheapest": _cheapest(table, best),
            "On a bound": [line for name, line in ends if name not in idle],
            "No effect": list(idle.values()),
        }
    sections |= {"Failures": _failures(search, table), "Time": _times(search, table)}
    return Summary({heading: lines for heading, lines in sections.items() if lines})


def _extent(search: Any, table: Table) -> str:
    dropped = int((table.n_done < search.n_splits_).sum())
    partly = f" ({dropped} not on every fold)" if dropped else ""
    folds = f"{search.n_splits_} folds" if search.n_splits_ > 1 else "one split"
    if rows := getattr(search, "_sampled", None):
        folds += f" of a sample of {rows:,} rows"
    return (
        f"{_counted(len(table.params), 'candidate')}{partly}, {_counted(search.n_fits_, 'fit')} "
        f"on {folds}; stopped by {search.stop_reason_!r}."
    )


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def _best(table: Table, best: int) -> list[str]:
    scores = table.folds[best]
    spread = f", from {scores.min():.4g} to {scores.max():.4g} by fold" if len(scores) > 1 else ""
    caveat = "" if table.eligible[best] else " It misses a limit, as all candidates do."
    return [
        f"Mean {table.label} {table.means[best]:.4g}{spread}.{caveat}",
        show_params(table.params[best]),
    ]


def _expect(search: Any, table: Table, best: int) -> list[str]:
    unchosen = table.means[best] - getattr(search, "_luck", np.nan)
    if not np.isfinite(corrected := getattr(search, "corrected_score_", unchosen)):
        return []
    return [
        f"About {corrected:.4g} from the best candidate on new rows: its mean {table.label}, less "
        f"{table.means[best] - corrected:.2g} for the luck of being chosen."
    ]


def _front(search: Any, table: Table) -> list[str]:
    """List some of the front's candidates, from one end to the other."""
    results = search.cv_results_
    if not len(front := np.flatnonzero(results.get("pareto", []))):
        return []
    names = read_objectives(search.objectives)
    front = front[losses(results, names[0])[front].argsort(kind="stable")]
    shown = front[np.linspace(0, len(front) - 1, min(len(front), _FRONT)).round().astype(int)]
    lines = [f"{len(front)} of the candidates" + (":" if len(front) <= _FRONT else ", among them:")]
    for index in shown:
        means = (
            f"{name} {_seconds(loss)}" if name in TIMES else f"{name} {-loss:.4g}"
            for name, loss in ((name, losses(results, name)[index]) for name in names)
        )
        lines.append(f"{', '.join(means)}: {show_params(table.params[index])}")
    return lines


def _gain(search: Any, table: Table, best: int) -> str:
    own = params_of(search.estimator)
    given = next((i for i, params in enumerate(table.params) if is_untuned(params, own)), None)
    if given == best:
        how = "is the best" if len(table.params) > 1 else "was the only candidate"
        return f"None: the estimator as given {how}."
    scores = np.full(search.n_splits_, np.nan) if given is None else table.folds[given]
    if given is None:  # A timed search has scored it all the same.
        aside = getattr(search, "_given", {})
        if not (aside := aside and aside[main_metric(search, list(aside))]):
            return "Unknown: the estimator as given was not among the candidates."
        scores[list(aside)] = list(aside.values())
    gains = table.folds[best] - scores
    if not len(gains := gains[scored := np.isfinite(gains)]):
        return "Unknown: the estimator as given has no score."
    spread = f" ± {gains.std(ddof=1):.2g} (standard deviation by fold)" if len(gains) > 1 else ""
    feasible = given is None or search.cv_results_.get("feasible", {given: True})[given]
    caveat = "" if feasible else " but misses a limit"
    has = f"has {scores.mean():.4g}"
    if not scored.all():
        has = f"was scored on only {len(gains)} of {len(scores)} folds"
    wins = f"; better on {(gains > 0).sum()} of {len(gains)} folds" if len(gains) > 1 else ""
    return f"{gains.mean():+.3g}{spread} over the estimator as given, which {has}{caveat}{wins}."


def _ensemble(search: Any, table: Table, best: int) -> list[str]:
    if not hasattr(search, "ensemble_"):
        return []
    weights, score, (seconds, single) = search._ensemble_report
    models = len(search.ensemble_.estimators_)
    if score is None or models == 1:
        within = " within the limits" * ("feasible" in search.cv_results_)
        return [f"One model of the best candidate: no average scored better{within}."]
    lines = [
        f"{models} models of {_counted(len(weights), 'candidate')}. Mean "
        f"{table.label} {score:.4g}, {score - table.means[best]:+.3g} over the best candidate on "
        "the rows that chose the weights.",
        f"Predicting 1,000 rows takes about {_seconds(1000 * seconds)}, {seconds / single:.1f} "
        "times as long as with one model of the best candidate.",
    ]
    heaviest = sorted(weights, key=weights.get, reverse=True)
    return lines + [f"{weights[i]:.0%}: {show_params(table.params[i])}" for i in heaviest]


def _cheapest(table: Table, best: int) -> list[str]:
    """Apply the one-standard-error rule of Breiman and others (1984) to the time of a fit."""
    scores = table.folds[best]
    if len(scores) < 2 or not table.eligible[best]:
        return []
    error = scores.std(ddof=1) / np.sqrt(len(scores))
    near = np.flatnonzero(table.eligible & (table.means >= table.means[best] - error))
    cheapest = near[table.fit_time[near].argmin()]
    if table.fit_time[cheapest] >= table.fit_time[best]:
        return [f"No candidate within a standard error ({error:.2g}) of the best fits faster."]
    return [
        f"Within a standard error ({error:.2g}) of the best: {table.means[cheapest]:.4g}, at "
        f"{_seconds(table.fit_time[cheapest])} a fit against {_seconds(table.fit_time[best])}.",
        show_params(table.params[cheapest]),
    ]


def _failures(search: Any, table: Table) -> list[str]:
    # Searches that an earlier release pickled have no record of their errors.
    errors = getattr(search, "_errors", None) or [None] * len(table.params)
    reasons = {
        index: last_line(error) if error else f"mean {table.label} is {show_value(mean)}"
        for index, (error, mean) in enumerate(zip(errors, table.means, strict=True))
        if error or not np.isfinite(mean)
    }
    if not reasons:
        return []
    lines = [f"{len(reasons)} of {len(errors)} candidates."]
    for reason, count in Counter(reasons.values()).most_common(_ERRORS):
        first = next(index for index in reasons if reasons[index] == reason)
        brief = textwrap.shorten(reason, 160, placeholder=" ...")
        lines.append(f"{count} × {brief} (first with {show_params(table.params[first])})")
    return lines


def _times(search: Any, table: Table) -> list[str]:
    fitting = np.nan_to_num(table.fit_time) * table.n_done
    scoring = np.nan_to_num(search.cv_results_["mean_score_time"]) * table.n_done
    parts = [f"fitting {_seconds(fitting.sum())}", f"scoring {_seconds(scoring.sum())}"]
    if hasattr(search, "refit_time_"):
        parts.append(f"refit {_seconds(search.refit_time_)}")
    elapsed = getattr(search, "_seconds", None)
    start = "S" if elapsed is None else f"The search took {_seconds(elapsed)}. S"
    lines = [f"{start}ummed over all fits: {', '.join(parts)}."]
    spent = fitting + scoring
    if len(spent) > 1 and spent.sum() > 0:
        slowest = spent.argmax()
        share, params = spent[slowest] / spent.sum(), show_params(table.params[slowest])
        lines.append(f"The costliest candidate took {share:.0%}: {params}")
    return lines


def _seconds(seconds: float) -> str:
    if seconds >= 120:
        return f"{seconds / 60:.1f} min"
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{seconds * 1000:.3g} ms"
