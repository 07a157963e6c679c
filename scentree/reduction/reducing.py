"""Reducing a fan to fewer scenarios, and the distance for every number of them."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.arrays import Floats, Ints
from ..core.checks import choice, exactly_one, listed, number, positive, whole_number
from ..core.errors import InputError, warn
from ..core.memory import require_memory
from ..core.notebook import summary
from ..scenarios.costs import TIE, nearest_columns, relative
from ..scenarios.fan import Fan, checked_fan
from ..scenarios.metric import Metric, checked_metric
from .backward import select_backward, select_fast_backward
from .energy import energy_gram
from .forward import select_forward, select_sampled
from .gram import least_error, searches
from .losses import bias_of, spread_of, worst_losses
from .lower_bound import certificate
from .scenario_costs import ScenarioCosts, scenario_costs
from .swap import improve_by_swaps
from .transport import BYTES_A_PAIR, transport_cost

NESTED = ("forward", "backward", "fast_backward", "sampled")
"""The methods whose set for one count lies within that for the next."""

METHODS = (*NESTED, "swap", "exact", "energy")

_MOST_FOR_EXACT = 2000

_MOST_FOR_RELATIVE = 10_000
"""Above this many scenarios, a summary does not wait for the relative distance."""

_NO_BUDGET = -1.0
"""No cost is within this, so the count alone ends a selection."""

_PROVEN = 1e-9
"""A certificate within this share of the cost proves it."""


@dataclass(frozen=True, eq=False, repr=False)
class Reduction:
    """The scenarios that stand for a fan, and how far they are from it.

    Attributes:
        fan: the kept scenarios, each with the probability of all that it stands for.
        kept: their indices in the original fan, ascending.
        assignment: for each original scenario, the original index of the nearest kept one. That
            one stands for it, except where the probabilities are fitted: by ``method="energy"``
            and by `Problem.reduce`.
        distance: the Kantorovich distance between the two fans.
        bias: for each component, the error of the mean, summed over the periods, as a share of
            the fan's mean absolute sum.
        spread: for each component, the standard deviation as a share of the fan's. The variances
            are summed over the periods.
        lower_bound: no set of as many scenarios is nearer. None without ``certify=True`` or
            ``method="exact"``.
        proven: whether the answer is proven to be the best.
        decisions: from `Problem.reduce`, the root's best decisions for the kept scenarios.
        objective: from `Problem.reduce`, what those decisions achieve on the whole fan.
    """

    fan: Fan
    kept: Ints
    assignment: Ints
    distance: float
    lower_bound: float | None
    proven: bool
    _best_single: Callable[[], float]
    _order: float
    bias: dict[str, float] = field(default_factory=dict)
    spread: dict[str, float] = field(default_factory=dict)
    decisions: "pd.Series[float] | None" = None
    objective: float | None = None

    @cached_property
    def relative_distance(self) -> float:
        """`distance` over that of the best single scenario.

        It is worked out when first read, which takes time quadratic in the scenarios unless the
        metric's norm and order are both 1 or both 2.
        """
        return relative(self.distance, self._best_single() ** (1 / self._order))

    def __repr__(self) -> str:
        facts = [f"{name} {fact}".strip() for name, fact in self._facts().items()]
        return f"Reduction({', '.join([self._size(), *facts])})"

    def _repr_html_(self) -> str:
        members = np.bincount(self.assignment)[self.kept]
        columns = {"probability": self.fan.probabilities, "nearest to": members}
        table = pd.DataFrame(columns, pd.Index(self.fan.names, name="kept"))
        return summary(f"Reduction to {self._size()}", self._facts(), table)

    def _size(self) -> str:
        return f"{len(self.kept):,} of {len(self.assignment):,} scenarios"

    def _facts(self) -> dict[str, str]:
        facts = {"distance": f"{self.distance:.6g}"}
        if len(self.assignment) <= _MOST_FOR_RELATIVE or "relative_distance" in vars(self):
            facts["relative"] = f"{self.relative_distance:.4g}"
        if self.proven:
            facts["proven"] = "best"
        elif self.lower_bound is not None:
            facts["lower bound"] = f"{self.lower_bound:.6g}"
        facts |= worst_losses(self.bias, self.spread)
        if self.objective is not None:
            facts["objective"] = f"{self.objective:,.8g}"
        return facts


@dataclass(frozen=True, eq=False)
class Selection:
    """What a method chose, in ascending order, with the expected cost of moving the fan there.

    `nearest` holds each scenario's nearest kept one, and `bound` is a lower bound on the cost.
    """

    kept: Ints
    probabilities: Floats
    nearest: Ints
    cost: float
    bound: float | None = None
    proven: bool = False


def reduce(
    fan: Fan,
    *,
    keep: int | None = None,
    tolerance: float | None = None,
    method: str = "forward",
    metric: Metric | None = None,
    costs: ArrayLike | None = None,
    certify: bool = False,
    memory: float | None = None,
    time_limit: float = 60.0,
    seed: int = 0,
) -> Reduction:
    """Keep some scenarios, and give each other one's probability to its nearest kept one.

    Deleting the set J costs the Kantorovich distance
    ``(Σ_{i in J} p_i · min_{j not in J} cost(i, j)) ** (1 / order)`` (Gröwe-Kuska, Heitsch and
    Römisch 2003). The lowest index wins a tie.

    That distance favours central scenarios, so few of them lose much of the fan's spread.
    ``method="energy"`` keeps more of it: it chooses both the scenarios and their probabilities to
    make the energy distance small (Ziel 2021). It takes neither `tolerance` nor `costs`.

    Args:
        fan: the scenarios.
        keep: how many to keep; or else
        tolerance: keep as few as the method finds within this share of the distance of the best
            single scenario.
        method: ``forward``, ``backward``, ``fast_backward``, ``swap``, ``sampled``, ``exact`` or
            ``energy``.
        metric: by default ``Metric()``; or else
        costs: a matrix whose entry (i, j) is the cost of replacing scenario i by j.
        certify: also prove a `Reduction.lower_bound` for this many scenarios.
        memory: the budget in GB, by default 4. A matrix of S scenarios takes 8·S² bytes.
        time_limit: seconds for ``exact``, which warns if it has not proven its answer by then.
        seed: for ``sampled``, and for the random starts of ``energy``.

    >>> reduction = reduce(Fan([[0], [1], [2], [10]]), keep=2)
    >>> reduction
    Reduction(2 of 4 scenarios, distance 0.5, relative 0.1818, bias +0.0%, spread 98%)
    >>> reduction.kept.tolist(), reduction.fan.probabilities.tolist()
    ([1, 3], [0.75, 0.25])
    """
    fan = checked_fan(fan)
    exactly_one(keep=keep, tolerance=tolerance)
    most = len(fan) if keep is None else whole_number("keep", keep, 1, len(fan))
    tolerance = None if tolerance is None else number("tolerance", tolerance, 0, 1)
    time_limit = positive("time_limit", time_limit)
    seed = whole_number("seed", seed, 0)
    source = scenario_costs(fan, metric, costs)
    _check_method(source, method, memory)
    source.require_matrix(memory, "certify=True", "do without it", needed=certify)

    best_single = source.best_single()
    budget = _NO_BUDGET if tolerance is None else 0.0
    if tolerance:
        best_single = partial(float, best_single())  # Not to be worked out a second time.
        budget = tolerance**source.order * best_single() * (1 + TIE)
    if method == "energy":
        _check_energy(fan, most, tolerance, costs, memory)
        selection = _by_energy(fan, checked_metric(metric), source, most, seed)
    else:
        selection = _by_kantorovich(source, method, most, budget, seed, time_limit)
    if certify and selection.bound is None:
        bound = certificate(source.by_server, source.probabilities, selection.kept).bound
        proven = tolerance is None and bound >= selection.cost * (1 - _PROVEN)
        selection = replace(selection, bound=bound, proven=proven)
    result = reduction_of(fan, selection, best_single, source.order)
    if method == "exact" and not result.proven:
        warn(
            f"method='exact' has not proven its answer within its limits: {result}; "
            f"time_limit= is {time_limit:g} s"
        )
    return result


def accuracy_curve(
    fan: Fan,
    *,
    method: str = "forward",
    metric: Metric | None = None,
    costs: ArrayLike | None = None,
    keep: int | None = None,
    memory: float | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Return the distance that `reduce` reaches for each count from 1 to `keep`, by default all.

    The methods are ``forward``, ``backward``, ``fast_backward`` and ``sampled``.

    >>> accuracy_curve(Fan([[0], [1], [5], [6]]))
       keep  distance  relative_distance
    0     1      2.50                1.0
    1     2      0.50                0.2
    2     3      0.25                0.1
    3     4      0.00                0.0
    """
    fan = checked_fan(fan)
    most = len(fan) if keep is None else whole_number("keep", keep, 1, len(fan))
    if method in METHODS and method not in NESTED:
        bounded = "" if method == "energy" else ", of which 'forward' bounds it from above"
        raise InputError(
            f"method={method!r} starts anew for each count, so one run gives no curve; "
            f"use one of {listed(NESTED)}{bounded}"
        )
    source = scenario_costs(fan, metric, costs)
    _check_method(source, method, memory)
    totals = _ranking(source, method, most, _NO_BUDGET, whole_number("seed", seed, 0))[1]
    distances = totals ** (1 / source.order)
    best_single = source.best_single()() ** (1 / source.order)
    return pd.DataFrame(
        {
            "keep": np.arange(1, most + 1),
            "distance": distances,
            "relative_distance": distances / (best_single or 1.0),
        }
    )


def weighted_selection(costs: ScenarioCosts, kept: Ints, probabilities: Floats) -> Selection:
    """Measure scenarios whose probabilities are given, which takes a transport problem."""
    matrix = np.hstack(costs.in_blocks(kept, lambda block, _: block))
    nearest = kept[nearest_columns(matrix.T)[0]]
    nearest[kept] = kept
    cost = transport_cost(np.ascontiguousarray(matrix.T), costs.probabilities, probabilities)
    return Selection(kept=kept, probabilities=probabilities, nearest=nearest, cost=cost)


def reduction_of(
    fan: Fan, selection: Selection, best_single: Callable[[], float], order: float
) -> Reduction:
    """Return a selection as a `Reduction` of `fan`. A distance is a cost's `order`-th root."""
    names = [fan.names[index] for index in selection.kept]
    values = fan.values[selection.kept]
    reduced = Fan(
        values,
        selection.probabilities,
        components=fan.components,
        names=names,
        calendar=fan.calendar,
    )
    bound = selection.bound
    return Reduction(
        fan=reduced,
        kept=selection.kept,
        assignment=selection.nearest,
        distance=selection.cost ** (1 / order),
        bias=bias_of(reduced, fan),
        spread=spread_of(reduced, fan),
        lower_bound=None if bound is None else min(bound, selection.cost) ** (1 / order),
        proven=selection.proven,
        _best_single=best_single,
        _order=order,
    )


def _by_energy(fan: Fan, metric: Metric, costs: ScenarioCosts, keep: int, seed: int) -> Selection:
    if keep == len(fan):
        everyone = np.arange(keep)
        return Selection(kept=everyone, probabilities=fan.probabilities, nearest=everyone, cost=0.0)
    chosen = least_error(searches(energy_gram(fan, metric), keep, np.random.default_rng(seed)))
    return weighted_selection(costs, chosen.kept, chosen.weights)


def _by_kantorovich(
    costs: ScenarioCosts, method: str, keep: int, budget: float, seed: int, time_limit: float
) -> Selection:
    """Select, and give each other scenario's probability to its nearest kept one."""
    kept, bound, proven = _select(costs, method, keep, budget, seed, time_limit)
    kept = np.sort(kept)
    place, cost = costs.assignment(kept)
    probabilities = np.bincount(place, costs.probabilities)
    if budget != _NO_BUDGET and not probabilities.all():
        # A scenario of probability 0 that serves no other any more is one too many.
        kept = kept[probabilities > 0]
        place, cost = costs.assignment(kept)
        probabilities = np.bincount(place, costs.probabilities)
    return Selection(
        kept=kept,
        probabilities=np.asarray(probabilities, dtype=np.float64),
        nearest=kept[place],
        cost=cost,
        bound=bound,
        proven=proven,
    )


def _check_energy(
    fan: Fan, keep: int, tolerance: float | None, costs: ArrayLike | None, memory: float | None
) -> None:
    if tolerance is not None:
        raise InputError(
            "method='energy' does not aim at the Kantorovich distance, which a tolerance limits; "
            "give keep= instead"
        )
    if costs is not None:
        raise InputError(
            "method='energy' measures between the paths themselves, so it takes no matrix of "
            "costs; give it a metric's scale and weights, or use another method"
        )
    if keep < len(fan):
        what = f"method='energy' with {keep:,} of {len(fan):,} scenarios"
        require_memory(BYTES_A_PAIR * keep * len(fan), memory, what, "keep fewer")


def _check_method(costs: ScenarioCosts, method: str, memory: float | None) -> None:
    """Refuse a method that is unknown, or that cannot hold this many scenarios."""
    choice("method", method, METHODS)
    if method == "exact" and len(costs) > _MOST_FOR_EXACT:
        raise InputError(
            f"method='exact' takes at most {_MOST_FOR_EXACT:,} scenarios, not {len(costs):,}; "
            "method='swap' with certify=True says how far from the best it is"
        )
    needs_matrix = method not in ("fast_backward", "sampled", "energy")
    costs.require_matrix(memory, f"method={method!r}", "use method='sampled'", needs_matrix)


def _ranking(
    costs: ScenarioCosts, method: str, keep: int, budget: float, seed: int
) -> tuple[Ints, Floats]:
    """Return scenarios such that each prefix is the method's set, and each prefix's cost.

    The list ends at `keep` scenarios, or as soon as the cost is within `budget`.
    """
    if method == "forward":
        return select_forward(costs.by_server, costs.probabilities, keep, budget)
    if method == "sampled":
        return select_sampled(costs, keep, budget, seed)
    if method == "fast_backward":
        return select_fast_backward(costs, keep, budget)
    return select_backward(costs.by_served, costs.probabilities, keep, budget)


def _select(
    costs: ScenarioCosts, method: str, keep: int, budget: float, seed: int, time_limit: float
) -> tuple[Ints, float | None, bool]:
    """Return `keep` scenarios, or fewer that are within `budget`; a negative one is none.

    ``exact`` adds a lower bound on the cost, and whether it proved its answer.
    """
    if method in NESTED:
        return _ranking(costs, method, keep, budget, seed)[0], None, False
    deadline = time.monotonic() + time_limit
    order = _ranking(costs, "forward", keep, budget, seed)[0]
    serving = costs.by_server
    probabilities = costs.probabilities

    def swapped(count: int) -> tuple[Ints, float]:
        return improve_by_swaps(serving, probabilities, order[:count])

    count = _fewest(lambda count: swapped(count)[1] <= budget, len(order), budget)
    if method == "swap":
        return swapped(count)[0], None, False

    from .exact import PROVEN, solve_exactly

    solved = cache(lambda count: solve_exactly(serving, probabilities, order[:count], deadline))
    count = _fewest(lambda count: solved(count)[1] <= budget, count, budget)
    kept, total, bound = solved(count)
    no_fewer = budget <= 0 or count == 1 or solved(count - 1)[2] > budget
    return kept, bound, no_fewer and bound >= total * (1 - PROVEN)


def _fewest(is_enough: Callable[[int], bool], enough: int, budget: float) -> int:
    """Search down from a count that is enough, in growing steps and then by halving."""
    if budget == _NO_BUDGET:
        return enough
    too_few = 0
    step = 1
    while enough - too_few > 1:
        count = max(enough - step, (too_few + enough) // 2)
        if is_enough(count):
            enough = count
        else:
            too_few = count
        step *= 2
    return enough
