"""The sensitivity study of Dutta, Bhattacharyya, Dey and Platos, "Border Collie Optimization"."""

from __future__ import annotations

import html
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from herdtune._checks import as_choice, as_generator
from herdtune._typing import FloatArray, Seed
from herdtune.benchmarks.functions.instances import classic
from herdtune.optimize.objective import Objective
from herdtune.sensitivity.indices import SobolIndices, with_intervals
from herdtune.sensitivity.methods import Trial, analyse_method, draw_seeds, seeded
from herdtune.sensitivity.runs import Runs
from herdtune.sensitivity.sample import Sample
from herdtune.space import Categorical, Integer, Real
from herdtune.space.bounds import space_from_bounds

if TYPE_CHECKING:
    from pandas import DataFrame


class Size(NamedTuple):
    """How much work each part of the study does."""

    table_n: int
    sound_n: int
    sound_runs: int
    noise_runs: int
    #: Every number of iterations is divided by this.
    haste: int = 1


SIZES = {
    "smoke": Size(2, 4, 1, 16, haste=10),
    "default": Size(32, 128, 6, 512),
    "full": Size(256, 256, 10, 3000),
}

#: Table 8: the factor, its level, the dogs, the eyeing step, and the printed S1 and ST.
TABLE_8: list[tuple[str, Any, int, int, float, float]] = [
    ("initial_velocity", (0, 1), 3, 5, 0.5322, 1.1363),
    ("initial_velocity", (1, 2), 3, 5, 0.0751, 1.1744),
    ("initial_velocity", (2, 5), 3, 5, -1.3402, 1.5172),
    ("initial_velocity", (5, 10), 3, 5, -0.7826, 1.5794),
    ("initial_velocity", (0, 1), 3, 5, 0.5322, 1.1363),
    ("initial_velocity", (0, 1), 1, 5, 0.2799, 0.5793),
    ("initial_velocity", (0, 1), 5, 5, -0.1028, 1.0921),
    ("initial_velocity", (0, 1), 3, 5, 0.5322, 1.1363),
    ("initial_velocity", (0, 1), 3, 1, 0.1697, 1.1060),
    ("initial_velocity", (0, 1), 3, 3, 0.2675, 0.5013),
    ("initial_velocity", (0, 1), 3, 10, 0.3554, 0.6300),
    ("initial_time", (0, 1), 3, 5, 0.8787, 1.3752),
    ("initial_time", (1, 2), 3, 5, -0.0515, 0.6584),
    ("initial_time", (2, 5), 3, 5, -0.1346, 2.0100),
    ("initial_time", (5, 10), 3, 5, 0.3696, 0.6859),
    ("pop_size", 10, 3, 5, -1.5291, 1.7745),
    ("pop_size", 20, 3, 5, 0.0630, 0.4658),
    ("pop_size", 30, 3, 5, 0.4329, 1.2986),
    ("pop_size", 50, 3, 5, -1.7585, 1.5076),
    ("pop_size", 100, 3, 5, 0.3777, 0.9562),
    ("maxiter", 50, 3, 5, -0.6075, 0.8289),
    ("maxiter", 100, 3, 5, 0.2407, 0.7258),
    ("maxiter", 200, 3, 5, 0.7412, 2.1982),
    ("maxiter", 500, 3, 5, 0.6243, 0.7977),
    ("maxiter", 1000, 3, 5, 0.2091, 0.2805),
]
LEVELS: dict[str, list[Any]] = {
    "initial_velocity": [(0, 1), (1, 2), (2, 5), (5, 10)],
    "initial_time": [(0, 1), (1, 2), (2, 5), (5, 10)],
    "pop_size": [10, 20, 30, 50, 100],
    "maxiter": [50, 100, 200, 500, 1000],
    "dogs": [1, 3, 5],
    "eyeing_step": [1, 3, 5, 10],
}
#: The levels that the paper settles on.
CHOSEN = {"initial_velocity": (0, 1), "initial_time": (0, 1), "pop_size": 30, "maxiter": 200}

READING = (
    "The paper states no sample size, output or control of the seed. Each row is read as a Sobol "
    "analysis of the best value over velocity, time, population and iterations, with a fresh seed "
    "for every run. The row's factor spans the row's level and the others span the paper's chosen "
    "ones. A single number spans the whole numbers above the level before it, or above half of it."
)


@dataclass(frozen=True, eq=False, repr=False)
class BCOStudy:
    """The three parts of `bco_study`.

    Attributes
    ----------
    table : pandas.DataFrame
        The rows of the paper's Table 8, with our estimates and intervals beside its figures.
    sound : SobolIndices
        The same factors in a design that controls the seed.
    noise : pandas.DataFrame
        The spread of the printed indices, and of those that seed noise alone gives at several
        sample sizes, with the p-values of Kolmogorov-Smirnov tests between the two.
    """

    table: DataFrame
    sound: SobolIndices
    noise: DataFrame

    def _sections(self) -> list[tuple[str, Any]]:
        return [
            (f"(a) Table 8. {READING}", with_intervals(self.table)),
            ("(b) Log10 of the best value, averaged over the same seeds in every row.", self.sound),
            ("(c) The printed indices, and those of factors with no effect.", self.noise.round(3)),
        ]

    def __repr__(self) -> str:
        return "\n\n".join(
            f"{title}\n{part if part is self.sound else part.to_string()}"
            for title, part in self._sections()
        )

    def _repr_html_(self) -> str:
        return "\n".join(
            f"<p>{html.escape(title)}</p>"
            + (part._repr_html_() if part is self.sound else part.to_html())
            for title, part in self._sections()
        )


def bco_study(
    *, size: str = "default", n_jobs: int | None = -1, rng: Seed = None, verbose: int = 0
) -> BCOStudy:
    """Redo the sensitivity study of Dutta et al.: BCO's parameters on Sobol's g-function.

    Parameters
    ----------
    size : {"default", "full", "smoke"}
        "default" takes about four minutes on two cores. "full" makes five times as many runs.
        "smoke" takes a few seconds and only shows that the study runs.
    n_jobs : int, default -1
        The number of joblib workers; -1 for all cores.
    rng : int or numpy.random.Generator, optional
        The seed. It fixes the result, whatever `n_jobs` is.
    verbose : int, default 0
        Show a progress bar for each part.

    Returns
    -------
    BCOStudy

    Examples
    --------
    >>> study = bco_study(size="smoke", n_jobs=1, rng=0)
    >>> study.table.shape, study.sound.can_rank
    ((25, 10), False)
    """
    work = SIZES[as_choice("size", size, SIZES)]
    runner = _Runner(work, n_jobs, as_generator(rng), verbose)
    return BCOStudy(runner.table(), runner.sound(), runner.noise())


class _Runner:
    """Makes the runs of the study."""

    def __init__(self, size: Size, n_jobs: int | None, rng: np.random.Generator, verbose: int):
        self._size, self._n_jobs, self._rng, self._verbose = size, n_jobs, rng, verbose
        self._trial = Trial("bco", classic("sobol_g", 8))

    def _hastened(self, factor: str, level: int) -> int:
        return level // self._size.haste if factor == "maxiter" else level

    def _span(self, factor: str, level: Any) -> Real | Integer:
        """Return the range that a level of Table 8 stands for."""
        if isinstance(level, tuple):
            return Real(*level)
        below = max((other for other in LEVELS[factor] if other < level), default=level // 2)
        return Integer(self._hastened(factor, below) + 1, self._hastened(factor, level))

    def _unseeded(self, names: list[str], values: FloatArray, label: str, **settings: Any) -> Any:
        """Return the best value of a run with a fresh seed for each row of factors."""
        kinds = {name: (0, 10) if "initial" in name else Integer(1, 1000) for name in names}
        trial = replace(self._trial, settings=settings, output=attrgetter("fun"))
        objective = Objective(trial, (), (), seeded(space_from_bounds(kinds)))
        values = np.column_stack([values, draw_seeds(len(values), self._rng)])
        runs = Runs(objective, values)
        runs.evaluate(self._n_jobs, label if self._verbose else None)
        return runs.table()[0][:, 0]

    def table(self) -> DataFrame:
        """Part (a). Rows that describe the same ranges share one analysis."""
        import pandas as pd

        names = list(LEVELS)
        setups: list[tuple[Any, ...]] = [
            (*(CHOSEN | {row[0]: row[1]}).values(), *row[2:4]) for row in TABLE_8
        ]
        samples = {}
        for setup in dict.fromkeys(setups):
            spans = [*map(self._span, CHOSEN, setup), *(Integer(k, k) for k in setup[4:])]
            space = space_from_bounds(dict(zip(names, spans, strict=True)))
            samples[setup] = Sample(space, self._size.table_n, False, self._rng)
        values = np.vstack([sample.values for sample in samples.values()])
        outputs = np.split(self._unseeded(names, values, "Table 8"), len(samples))
        found = {
            setup: sample.analyse(part, len(part)).to_frame()
            for (setup, sample), part in zip(samples.items(), outputs, strict=True)
        }
        columns = ["factor", "level", "dogs", "eyeing_step", "S1_paper", "ST_paper"]
        ours = pd.DataFrame([found[s].loc[row[0]] for s, row in zip(setups, TABLE_8, strict=True)])
        table = pd.DataFrame(TABLE_8, columns=columns).join(ours.reset_index(drop=True))
        return table[[*columns[:5], "S1", "S1_conf", "ST_paper", "ST", "ST_conf"]]

    def sound(self) -> SobolIndices:
        """Part (b)."""
        factors = {
            name: Categorical([self._hastened(name, level) for level in levels])
            for name, levels in LEVELS.items()
        }
        return analyse_method(
            self._trial,
            space_from_bounds(factors),
            n=self._size.sound_n,
            runs=self._size.sound_runs,
            n_jobs=self._n_jobs,
            rng=self._rng,
            progress="Sound design" if self._verbose else None,
        )

    def noise(self) -> DataFrame:
        """Part (c)."""
        values = np.tile([30, self._hastened("maxiter", 200)], (self._size.noise_runs, 1))
        options = {"initial_velocity": (0, 1)}
        pool = self._unseeded(["pop_size", "maxiter"], values, "Seed noise", options=options)
        return noise_table(pool, self._rng)


def noise_table(pool: FloatArray, rng: np.random.Generator, resamples: int = 3000) -> DataFrame:
    """Compare Table 8 with SALib's estimates from outputs that are drawn at random from `pool`."""
    import pandas as pd
    from SALib.analyze.sobol import first_order, total_order
    from scipy.stats import ks_2samp

    printed = np.array([row[4:] for row in dict.fromkeys(TABLE_8)]).T
    rows = {"paper": _spread(*printed)}
    for n in (8, 16, 64, 256):
        outputs = rng.choice(pool, (3, n, resamples))
        a, mixed, b = (outputs - outputs.mean(axis=(0, 1))) / outputs.std(axis=(0, 1))
        first, total = first_order(a, mixed, b), total_order(a, mixed, b)
        rows[f"noise, n={n}"] = _spread(first, total) | {
            "S1 p": ks_2samp(printed[0], first).pvalue,
            "ST p": ks_2samp(printed[1], total).pvalue,
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def _spread(first: FloatArray, total: FloatArray) -> dict[str, float]:
    return {
        "S1 mean": first.mean(),
        "S1 sd": first.std(ddof=1),
        "S1 < -1": (first < -1).mean(),
        "ST mean": total.mean(),
        "ST > 1": (total > 1).mean(),
        "ST > 2": (total > 2).mean(),
    }
