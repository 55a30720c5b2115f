"""Combine moves of single discrete variables, taking their effects to add up.

Under an equality, or at a limit, every single move is infeasible: an item can join a selection
only if another leaves, and a swap in an assignment changes four variables. What each move does
to the outputs shows which of them cancel.
"""

import itertools

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from herdtune._typing import FloatArray, IntArray
from herdtune.constraints.ranking import VALUE, VIOLATION
from herdtune.engine.batch import Batch
from herdtune.engine.run import Run

#: The most single moves that are paired, and the most combinations that are judged.
MOST_MOVES, MOST_COMBINATIONS = 400, 20_000
#: In the linear program, the price of a typical violation over the largest change of value.
VIOLATION_PRICE = 1e4


class Exchanges:
    """What the neighbours of a point, each differing in one variable, say of larger moves."""

    def __init__(self, run: Run, here: Batch, around: Batch) -> None:
        self._run, self._here = run, here
        moves = around.points - here.points
        self._axes = np.abs(moves).argmax(axis=1)
        self._targets = around.points[np.arange(len(moves)), self._axes]
        changes = run.archive.widen(around.rows) - run.archive.widen(here.rows)
        self._row = np.nan_to_num(run.archive.widen(here.rows)[0], posinf=0.0, neginf=0.0)
        self._changes = np.where(np.isfinite(changes), changes, 0.0)
        self._known = np.isfinite(changes).any(axis=1)

    def leap(self) -> FloatArray:
        """Return the point that makes the best set of moves, a batch of one."""
        gains = self._changes[:, 0]
        if len(self._row) == 1:
            chosen = np.flatnonzero(gains < 0)
            return self._points(chosen[None, np.argsort(-gains[chosen], kind="stable")])
        shares = self._linear_program()
        return self._points(np.flatnonzero(shares > 0.5)[None])

    def swaps(self, count: int) -> FloatArray:
        """Return up to `count` points, two to four moves away, that should violate no more.

        Those that should have the lowest value come first.
        """
        moves = self._run.rng.permutation(np.flatnonzero(self._known))[:MOST_MOVES]
        pairs = moves[np.column_stack(np.triu_indices(len(moves), 1))]
        groups = np.hstack([pairs, np.full(pairs.shape, -1)])
        if self._run.scorer.n_equalities:
            singles = np.column_stack([moves, np.full(len(moves), -1)])
            groups = np.vstack([groups, self._cancelling(np.vstack([singles, pairs]))])
        axes = np.sort(np.where(groups < 0, -1 - np.arange(4), self._axes[groups]), axis=1)
        groups = groups[(np.diff(axes, axis=1) != 0).all(axis=1)]
        scores = self._run.scorer(self._row + self._summed(groups))
        slack = 1e-9 + self._run.scorer(self._row[None])[0, VIOLATION]
        kept = np.flatnonzero(scores[:, VIOLATION] <= slack)
        violations = scores[kept, VIOLATION].round(9)
        return self._points(groups[kept[np.lexsort((scores[kept, VALUE], violations))[:count]]])

    def _summed(self, groups: IntArray) -> FloatArray:
        """Return the change of the row for each group of moves, in which -1 is no move."""
        changes = np.vstack([self._changes, np.zeros(len(self._row))])
        return sum((changes[column] for column in groups.T), np.zeros(len(self._row)))

    def _cancelling(self, halves: IntArray) -> IntArray:
        """Return the groups of three or four moves, each made of two halves, that meet equalities.

        Halves are matched by one random mixture of the equalities, which sorting can search.
        """
        scorer, rng = self._run.scorer, self._run.rng
        count = scorer.n_equalities
        mixture = rng.uniform(1, 2, count) / scorer.scales[-count:]
        effects, wanted = self._summed(halves)[:, -count:] @ mixture, -self._row[-count:] @ mixture
        order, tolerance = effects.argsort(kind="stable"), scorer.eq_tol * mixture.sum() + 1e-12
        starts = effects[order].searchsorted(wanted - effects - tolerance)
        stops = effects[order].searchsorted(wanted - effects + tolerance, side="right")
        matches = (
            (one, other)
            for one in rng.permutation(np.flatnonzero(stops > starts))
            for other in order[starts[one] : stops[one]]
        )
        found = np.array(list(itertools.islice(matches, MOST_COMBINATIONS)), int).reshape(-1, 2)
        groups = np.unique(np.sort(halves[found].reshape(-1, 4), axis=1), axis=0)
        return groups[groups[:, 1] >= 0]

    def _linear_program(self) -> FloatArray:
        """Return the best share of each move. For assignments and selections these are 0 or 1."""
        scorer, count = self._run.scorer, len(self._axes)
        effects, gaps = (self._changes[:, 1:] / scorer.scales).T, self._row[1:] / scorer.scales
        equalities = slice(len(gaps) - scorer.n_equalities, None)
        effects, gaps = np.vstack([effects, -effects[equalities]]), np.r_[gaps, -gaps[equalities]]
        one_each = sparse.csr_array((np.ones(count), (self._axes, np.arange(count))))
        costs = self._changes[:, 0] / (np.abs(self._changes[:, 0]).max() or 1.0)
        found = linprog(
            np.r_[costs + 1e-6, np.full(len(gaps), VIOLATION_PRICE)],
            A_ub=sparse.block_array(
                [[sparse.csr_array(effects), -sparse.eye_array(len(gaps))], [one_each, None]]
            ),
            b_ub=np.r_[-gaps, np.ones(one_each.shape[0])],
        )
        return found.x[:count] if found.success else np.zeros(count)

    def _points(self, groups: IntArray) -> FloatArray:
        """Return where each group of moves leads. Of two on one axis, the last counts."""
        points = self._here.points.repeat(len(groups), axis=0)
        rows, places = np.nonzero(groups >= 0)
        moves = groups[rows, places]
        points[rows, self._axes[moves]] = self._targets[moves]
        return points
