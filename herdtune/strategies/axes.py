"""Search, one by one and over their whole range, the variables that act independently.

The line search is Baudiš and Pošík's Brent-STEP (2015), run on all such variables at once.
"""

import numpy as np

from herdtune._typing import FloatArray, IntArray
from herdtune.engine.batch import Batch
from herdtune.engine.run import Run
from herdtune.strategies.local.frame import BATCH_CELLS, Frame
from herdtune.strategies.local.precision import measure_noise

#: The number of evenly spread points with which each line search starts.
GRID = 10
#: The best positions are combined after every so many steps too, in case the run is cut short.
COMBINE_EVERY = 10
#: In standard deviations of noise: the most by which two changes differ if they agree, and the
#: least size of a change that is visible, or unmistakable.
AGREEMENT, VISIBLE, UNMISTAKABLE = 4, 20, 1000
#: If this share of the axes agree, the objective is taken to be a sum of their parts.
MOST_AGREE = 0.85


def along_axes(run: Run, base: FloatArray, axes: IntArray, positions: FloatArray) -> FloatArray:
    """Return the rows of copies of the point `base`, each with one axis set to a position."""
    rows = []
    block = max(1, BATCH_CELLS // len(base))
    for start in range(0, len(axes), block):
        part = slice(start, start + block)
        points = np.tile(base, (len(axes[part]), 1))
        points[np.arange(len(points)), axes[part]] = positions[part]
        rows.append(run.evaluate(points).rows)
    return np.vstack(rows)


def independent_axes(run: Run, here: Batch) -> IntArray:
    """Return the axes along which a move changes the value by the same amount at two places."""
    axes, precision = np.arange(run.space.dim), 0.0
    if run.space.continuous.any() and here.value:
        precision = measure_noise(Frame(run, here), here)[0] / abs(here.value)
    there = run.evaluate(run.space.uniform(1, run.rng))
    a, b = here.points[0], there.points[0]
    at_a, at_b = here.rows[0, 0], there.rows[0, 0]
    from_a = along_axes(run, a, axes, b)[:, 0] - at_a
    from_b = along_axes(run, b, axes, a)[:, 0] - at_b
    rounding = 1e-14 * (abs(at_a) + abs(at_b))
    noise = precision * np.hypot(np.hypot(at_a, at_b), np.hypot(at_a + from_a, at_b + from_b))
    agree = np.abs(from_a + from_b) + rounding < 1e-6 * np.abs(from_a) + AGREEMENT * noise
    # Noise hides the coupling of an axis that changes little, so that one counts only in company.
    if agree.mean() < MOST_AGREE or not (np.abs(from_a) > VISIBLE * noise).any():
        agree &= np.abs(from_a) > UNMISTAKABLE * noise
    return np.flatnonzero(agree)


def search_axes(run: Run, here: Batch, axes: IntArray, allowance: int) -> Batch:
    """Minimise along each of the independent `axes`, and return their best positions combined.

    Each axis is a row of `shares` (of its range) and of their `values`. It is given up after
    `patience` evaluations without a clear gain, the last of which refine its best dip.
    """
    space, base = run.space, here.points[0]
    best = space.to_unit(base)
    patience = min(max(allowance / (12 * len(axes)), 70), 170)
    end = run.budget.nfev + allowance

    def profile(axes: IntArray, shares: FloatArray) -> FloatArray:
        columns = axes.repeat(shares.shape[1])
        positions = space.lower[columns] + shares.ravel() * (space.upper - space.lower)[columns]
        values = along_axes(run, base, columns, positions)[:, 0].reshape(shares.shape)
        return np.where(np.isfinite(values), values, np.inf)

    shares = (np.arange(GRID) + run.rng.uniform(-0.4, 0.4, (len(axes), GRID))) / (GRID - 1)
    shares[:, 0], shares[:, -1] = 0, 1
    values = np.column_stack([profile(axes, shares), np.full(len(axes), here.rows[0, 0])])
    shares = np.column_stack([shares, best[axes]])
    idle = np.zeros(len(axes))
    while True:
        order = shares.argsort(axis=1)
        shares, values = (np.take_along_axis(array, order, 1) for array in (shares, values))
        best[axes] = shares[np.arange(len(axes)), values.argmin(axis=1)]
        # A line without a hump has one dip, which a descent finds more cheaply.
        humps = (np.diff(np.sign(np.diff(values))) < 0).any(axis=1)
        going = idle < np.where(humps, patience, 6)
        axes, shares, values, idle = axes[going], shares[going], values[going], idle[going]
        if not len(axes) or run.budget.nfev + 2 * len(axes) > end:
            return run.evaluate(space.from_unit(best[None]))
        if shares.shape[1] % (2 * COMBINE_EVERY) < 2:
            run.evaluate(space.from_unit(best[None]))
        lowest = values.min(axis=1)
        heights = values - lowest[:, None]
        clear = 1e-3 * np.median(np.where(np.isfinite(heights), heights, 0.0), axis=1)
        refining = (idle >= patience - 20) | (end - run.budget.nfev < 20 * len(axes))
        proposals = _proposals(shares, heights, np.where(refining, 0.0, clear))
        results = profile(axes, proposals)
        idle = np.where(results.min(axis=1) < lowest - clear, 0, idle + 2)
        shares, values = np.hstack([shares, proposals]), np.hstack([values, results])


def _proposals(shares: FloatArray, heights: FloatArray, gain: FloatArray) -> FloatArray:
    """Return two new positions on each line that may beat its best, at height 0, by `gain`."""
    lines = np.arange(len(shares))[:, None]
    widths = np.diff(shares)
    # STEP: split the gaps in which the gentlest parabola would reach that low.
    roots = np.sqrt(heights + gain[:, None])
    difficulty = (roots[:, :-1] + roots[:, 1:]) / widths
    # With no gain asked for, split the gaps beside the best point, the wider one first.
    beside = (heights[:, :-1] == 0) | (heights[:, 1:] == 0)
    difficulty = np.where(beside & (gain == 0)[:, None], -widths, difficulty)
    gaps = difficulty.argsort(axis=1)[:, :2]
    proposals = shares[lines, gaps] + widths[lines, gaps] / 2
    # Brent: try the vertex of the dip whose parabola promises most.
    slopes = np.diff(heights) / widths
    bends = np.diff(slopes) / (widths[:, :-1] + widths[:, 1:])
    vertices = shares[:, :-2] + widths[:, :-1] / 2 - slopes[:, :-1] / (2 * bends)
    promised = heights[:, 1:-1] - bends * (vertices - shares[:, 1:-1]) ** 2
    promised[~((slopes[:, :-1] < 0) & (slopes[:, 1:] > 0) & np.isfinite(promised))] = np.inf
    dip = promised.argmin(axis=1)[:, None]
    worthwhile = promised[lines, dip] < -0.1 * gain[:, None]
    proposals[:, 1:] = np.where(worthwhile, vertices[lines, dip], proposals[:, 1:])
    return proposals
