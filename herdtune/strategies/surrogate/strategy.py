"""The surrogate method as users and other strategies see it."""

from dataclasses import dataclass

from herdtune._checks import as_count, as_flag
from herdtune.engine.run import Run
from herdtune.space.cube import Cube
from herdtune.strategies.base import Strategy
from herdtune.strategies.polish import then_polish
from herdtune.strategies.surrogate.herd import GuidedHerd


@dataclass(kw_only=True)
class Surrogate(Strategy):
    """A herd that proposes many points, of which a Gaussian process picks a few to evaluate.

    This is Bayesian optimisation with a model of every output, as in the first stage of "auto",
    but for the whole of any budget.
    ``pop_size`` is the number of points evaluated in each generation. By default it is 2, and
    grows by 2 with every 50 evaluations, up to 32. With ``concurrency``, a generation is proposed
    while earlier ones are still being evaluated. With several objectives, each has a process of
    its own, and the points are picked that should add the most hypervolume to the front.

    Parameters
    ----------
    n_initial : int, optional
        The number of points, starting points included, that are evaluated before the model is
        first used. By default 12 or two for each variable, in a `HerdSearchCV` 10 or one for each,
        and at most 40% of the budget.
    memory : int, default 120
        The most points that the model is fitted to. Its cost grows as the cube of this.
    recenter : bool, default False
        Accepted as for the published methods. It changes nothing: there is no pull to undo.

    Examples
    --------
    >>> from herdtune import minimize_herd
    >>> result = minimize_herd(
    ...     lambda x: (x[0] - 1) ** 2 + (x[1] + 2) ** 2,
    ...     [(-5, 5), (-5, 5)],
    ...     method="surrogate",
    ...     maxfev=30,
    ...     rng=0,
    ... )
    >>> result.x.round(1)
    array([ 1., -2.])
    """

    n_initial: int | None = None
    memory: int = 120
    recenter: bool = False

    def __post_init__(self) -> None:
        if self.n_initial is not None:
            self.n_initial = as_count("n_initial", self.n_initial)
        self.memory = as_count("memory", self.memory, 8)
        as_flag("recenter", self.recenter)

    def search(self, run: Run, pop_size: int | None, polish: bool) -> None:
        if polish:
            then_polish(run, lambda: self.spend(run, pop_size))
        else:
            self.spend(run, pop_size)

    def spend(self, run: Run, pop_size: int | None, reports: bool = False) -> None:
        """Search until the run stops. With `reports`, the models' means decide the answer."""
        herd = GuidedHerd(run, Cube(run.space, stock=True), self.memory, pop_size, reports)
        herd.start(self.n_initial)
        while True:
            herd.step()
            herd.end_generation()
