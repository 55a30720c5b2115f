"""Which stages a run goes through. The choice is made here alone, from facts about the problem.

docs/performance.md gives the measurements behind the limits.
"""

import math
from enum import Enum, auto
from typing import Literal, NamedTuple

#: The model stage may take a whole budget of so many evaluations for each of n + 1, and in all.
WHOLE_EACH, WHOLE_MOST = 25, 300
#: Its part of a larger budget falls steadily, to nothing at this many times that size.
TAPER = 8
#: The same two where there is but one output to model, and descents can follow. They gain sooner.
PLAIN_EACH, PLAIN_TAPER = 15, 3
#: With more variables than this, it takes only a budget that is too small for two gradients.
WIDEST = 40
#: Under noise it takes all of so many evaluations for each of n + 1, and in all. Of a larger budget
#: it takes at most this share, since a search that averages needs the rest to settle on an answer.
NOISY_EACH, NOISY_MOST, NOISY_SHARE = 40, 400, 0.35
#: Residuals are modelled with up to so many variables: for half the budget, or for so many
#: evaluations for each of n + 1 if that is more. A run without a budget gives them the last.
FIT_DIM, FIT_EACH, OPEN_FIT_EACH = 200, 400, 100
#: About the seconds that it takes to choose a point.
THINKING = 0.02
#: Later stages run side by side once `concurrency` has room for so many gradients.
SIDE_BY_SIDE = 1.5


class Facts(NamedTuple):
    """What the route depends on."""

    dim: int
    #: The evaluations to plan for; inf if neither they nor the time are limited.
    budget: float
    method: Literal["auto", "surrogate", "herd"] = "auto"
    concurrency: int = 1
    noisy: bool = False
    #: Whether there are several objectives.
    front: bool = False
    polish: bool = True
    #: The seconds that an evaluation takes, where time is the only budget.
    seconds: float = math.inf
    #: Whether there are neither constraints nor unordered choices.
    plain: bool = False
    #: Whether the objective is a sum of squares whose terms are known.
    residuals: bool = False


class Rest(Enum):
    """What spends the evaluations that the model stage leaves."""

    #: Descents, restarts and herds, in rounds; and the same, at once on many workers.
    ROUNDS, SIDE_BY_SIDE = auto(), auto()
    #: The ends of a front, and then its gaps.
    FRONT = auto()
    #: A search that averages, and then repeats of its answer.
    REPEATS = auto()
    #: The method that the user named.
    METHOD = auto()
    #: Nothing: the model stage does not hand over.
    NOTHING = auto()


class Route(NamedTuple):
    """The most evaluations that the model stage gets, and what follows it."""

    model: float
    rest: Rest
    #: The evaluations of the stage that models residuals, which then takes that one's place.
    fit: float = 0


def choose_route(facts: Facts) -> Route:
    """Return the route for a problem."""
    if facts.noisy and not facts.front:
        if not facts.dim:
            return Route(0, Rest.REPEATS)
        small = 2 < facts.budget <= _small_budget(facts)[0] and facts.seconds >= THINKING
        if small and facts.method == "auto":
            return Route(math.inf, Rest.NOTHING)
        if small and facts.method == "surrogate":
            return Route(0, Rest.METHOD)
        return Route(_share(facts) if facts.method == "auto" else 0, Rest.REPEATS)
    if facts.method != "auto":
        return Route(0, Rest.METHOD)
    if facts.front:
        return Route(math.inf, Rest.NOTHING) if facts.noisy else Route(_share(facts), Rest.FRONT)
    wide = facts.polish and facts.concurrency >= SIDE_BY_SIDE * (facts.dim + 1)
    rest = Rest.SIDE_BY_SIDE if wide else Rest.ROUNDS
    if facts.residuals and facts.polish and facts.dim <= FIT_DIM:
        if facts.budget == math.inf:
            return Route(0, rest, OPEN_FIT_EACH * (facts.dim + 1))
        return Route(0, rest, max(FIT_EACH * (facts.dim + 1), facts.budget / 2))
    return Route(_share(facts), rest)


def _small_budget(facts: Facts) -> tuple[int, int]:
    """Return the most that the model stage takes whole, and the multiple of it that it leaves."""
    if facts.noisy:
        return min(NOISY_EACH * (facts.dim + 1), NOISY_MOST), TAPER
    each, taper = WHOLE_EACH, TAPER
    if facts.plain and facts.polish and not facts.front and facts.concurrency == 1:
        each, taper = min(each, PLAIN_EACH), PLAIN_TAPER
    return min(each * (facts.dim + 1), WHOLE_MOST), taper


def _share(facts: Facts) -> int:
    """Return the model stage's part of a budget, in whole batches."""
    whole, taper = _small_budget(facts)
    share = facts.budget
    if facts.dim > WIDEST and share > min(2 * (facts.dim + 1), whole):
        return 0
    if share > whole:
        share = whole * max(1 - math.log(facts.budget / whole, taper), 0.0)
    if facts.noisy:
        share = min(share, NOISY_SHARE * facts.budget)
    share /= 1 + THINKING / facts.seconds
    if share < min(facts.budget, 2 * max(facts.dim + 2, facts.concurrency)):
        return 0  # Most of it would go on the first sample.
    return math.ceil(share / facts.concurrency) * facts.concurrency
