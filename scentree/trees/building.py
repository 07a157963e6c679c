"""From a fan to a scenario tree that keeps what was asked for."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Ints
from ..core.errors import InputError
from ..core.memory import require_memory
from ..scenarios.costs import TIE, PathCosts, relative
from ..scenarios.fan import Fan, checked_fan, rooted
from ..scenarios.metric import Metric, checked_metric, scaled
from ..scenarios.tree import Graph, IndexedTree, merge_paths
from .bias import bias_of, flaws_of, warn_of_flaws
from .calibration import Goal, calibrate
from .grouping import Grouping, Stages
from .request import Request, checked_request

_BYTES_A_VALUE = 160

_REACH = 40.0
"""How far a level may lie, as a logarithm, from those at which any budget matters."""

_SPARE_TRIALS = 16
_SMALL = 100_000
"""A fan with no more values and pairs of paths than this can afford further trials."""


def build_tree(
    fan: Fan,
    *,
    tolerance: float | None = None,
    nodes: int | None = None,
    branching: Sequence[int] | None = None,
    method: str = "backward",
    schedule: str | Sequence[float] = "calibrated",
    branch_at: Iterable[int] | None = None,
    values: str = "scenario",
    metric: Metric | None = None,
    memory: float | None = None,
) -> Graph:
    """Bundle a fan's paths into a tree, and measure how far it is from them.

    The distance is ``(Σ_i p_i · cost(path i, the tree's path to leaf_of[i])) ** (1 / order)``.
    If the paths differ in period 0, the root takes their mean, and all figures refer to the fan
    so rooted. Give one of `tolerance`, `nodes` and `branching`.

    Args:
        fan: the scenarios.
        tolerance: the most distance, as a share of that of the best single scenario.
        nodes: the most nodes.
        branching: for ``forward``, the most children in each period after the root, or in each
            period of `branch_at`.
        method: ``backward`` (Algorithm 3 of Gröwe-Kuska, Heitsch and Römisch 2003) and ``split``
            (the fewest nodes) group paths by their future too; ``forward`` never looks ahead.
        schedule: how ``backward`` and ``forward`` share the tolerance out over the periods.
            ``calibrated`` searches for the smallest tree within it; ``halving`` is the paper's;
            ``constant`` gives each period all of it, and promises nothing. A sequence gives each
            period after the root its share.
        branch_at: the only periods whose nodes may have siblings.
        values: a node takes those of a ``scenario`` that it stands for, or their ``mean``, which
            keeps each period's expectation.
        metric: by default ``Metric()``.
        memory: the budget in GB, by default 4. ``backward`` takes 16·S² bytes for S scenarios.

    Returns:
        A ``networkx.DiGraph`` on 0..N-1, parents first. Nodes have ``values``, ``probability``
        and ``period``, edges ``weight``, and the graph ``distance``, ``relative_distance``,
        ``leaf_of``, ``metric`` and ``bias``: by component, the tree's mean less the fan's, summed
        over the periods, as a share of the fan's mean absolute sum.

    >>> tree = build_tree(Fan([[0, 1, 2], [0, 1, 3], [0, 5, 9]]), tolerance=0.1)
    >>> len(tree), tree.graph["leaf_of"]
    (5, [3, 3, 4])
    """
    fan = rooted(checked_fan(fan), say=True)
    request = checked_request(
        fan.periods, tolerance, nodes, branching, method, schedule, branch_at, values
    )
    indexed, facts = bundled(fan, request, metric, memory)
    warn_of_flaws({"": flaws_of(indexed, fan, request)}, "method")
    return measured_graph(indexed, fan, facts)


def measured_graph(tree: IndexedTree, fan: Fan, facts: dict[str, Any]) -> Graph:
    """Return the graph of a tree of `fan`, with these `facts` and its bias."""
    graph = tree.to_graph()
    graph.graph.update(facts, bias=bias_of(tree, fan))
    return graph


def bundled(
    fan: Fan, request: Request, metric: Metric | None, memory: float | None = None
) -> tuple[IndexedTree, dict[str, Any]]:
    """Return the tree of a rooted fan as arrays, and the attributes of its graph."""
    possible = np.flatnonzero(fan.probabilities > 0)
    what = f"the method {request.method!r} on {len(possible):,} scenarios"
    if request.method == "backward" and request.tolerance != 0:
        mend = "use the method 'split' or 'forward', or reduce the fan first"
        require_memory(16 * len(possible) ** 2, memory, what, mend)
    require_memory(_BYTES_A_VALUE * fan.values.size, memory, what, "reduce the fan first")
    metric = checked_metric(metric).fitted(fan)
    paths = PathCosts(scaled(fan, metric), metric)
    best_single = paths.best_single(fan.probabilities)[1] ** (1 / metric.order)
    stages = Stages(
        paths.subset(possible), fan.probabilities[possible], request.branch_at, request.use_means
    )

    def merged(representatives: Ints) -> tuple[IndexedTree, Ints]:
        served = stages.served(fan.values[possible], representatives)
        return merge_paths(served, stages.probabilities, fan, request.branch_at)

    finest = stages.measured(stages.own_representatives())
    indexed, leaves = merged(finest.representatives)
    finest = replace(finest, nodes=len(indexed))
    grouping = construct(stages, request, finest, best_single)
    if grouping is not finest:
        indexed, leaves = merged(grouping.representatives)
    leaf_of = np.empty(len(fan), dtype=np.int64)
    leaf_of[possible] = leaves
    impossible = np.flatnonzero(fan.probabilities == 0)
    if len(impossible):
        on_tree = PathCosts(stages.served(stages.paths.points, grouping.representatives), metric)
        leaf_of[impossible] = leaves[paths.subset(impossible).nearest(on_tree)[0]]
    return indexed, {
        "distance": grouping.distance,
        "relative_distance": relative(grouping.distance, best_single),
        "leaf_of": leaf_of.tolist(),
        "metric": metric.to_dict(),
    }


def construct(stages: Stages, request: Request, finest: Grouping, best_single: float) -> Grouping:
    """Return the grouping for `request`; `finest` is that in which only equal paths share nodes."""
    if request.branching is not None:
        from .forward import ForwardConstruction

        most_children = np.minimum(np.array([1, *request.branching], dtype=object), 2**62)
        budgets = np.zeros(len(most_children))
        construction = ForwardConstruction(stages)
        return stages.measured(construction.group(budgets, most_children.astype(np.int64)))

    goal = _goal(request, finest, int(stages.stops[-1]), best_single)
    if (
        request.tolerance == 0
        or (request.nodes or 0) >= finest.nodes
        or len(finest.representatives) == 1
    ):
        return finest
    if best_single == 0:
        return stages.measured(np.zeros_like(finest.representatives))
    if request.method == "split":
        from .split.search import split

        found = [split(stages, goal, best_single)]
    else:
        found = [_scheduled(stages, request, goal, best_single)]
    if request.method == "backward" and request.schedule.calibrated:
        # Deleting one by one seldom ends at the best single scenario, by which tolerances count.
        single = stages.paths.best_single(stages.probabilities)[0]
        found.append(stages.measured(np.full_like(finest.representatives, single)))
    if request.schedule.calibrated or not goal.is_met(found[0]):
        found.append(finest)
    best = min(found, key=goal.rank)
    if not goal.is_met(best):
        raise InputError(
            f"nodes is {request.nodes}, but the smallest tree that this schedule allows has "
            f"{best.nodes}; ask for at least {best.nodes}, or give more periods a share above 0"
        )
    return best


def _goal(request: Request, finest: Grouping, periods: int, best_single: float) -> Goal:
    """Return what the tree must keep to, or refuse with the nearest value that it could."""
    if request.tolerance is None:
        if (request.nodes or 0) < periods:
            raise InputError(
                f"nodes is {request.nodes}, but even a single path has {periods}, one for each "
                f"period; ask for at least {periods}"
            )
        return Goal(nodes=request.nodes)
    promise = request.schedule.promise if request.tolerance else 1.0
    goal = Goal(distance=promise * request.tolerance * best_single if best_single else 0.0)
    if not goal.is_met(finest):
        least = relative(finest.distance, best_single) / (promise or 1) * (1 - TIE)
        unit = 10.0 ** (math.floor(math.log10(least)) - 3)
        nearest = f"{math.ceil(least / unit) * unit:.4g}"
        mend = f"the nearest that can is {nearest}" if least <= 1 else f"it would take {nearest}"
        mend += ", or let them part earlier" if least <= 1 else ", so let them part earlier"
        raise InputError(
            f"tolerance {request.tolerance:g} cannot be met, as all paths share their nodes until "
            f"branch_at lets them part; {mend}"
        )
    return goal


def _scheduled(stages: Stages, request: Request, goal: Goal, best_single: float) -> Grouping:
    from .backward import BackwardConstruction
    from .forward import ForwardConstruction

    backward = request.method == "backward"
    schedule = request.schedule
    construction = (BackwardConstruction if backward else ForwardConstruction)(stages)
    shares = schedule.by_stage(stages.starts)

    def at(level: float) -> Grouping:
        with np.errstate(over="ignore"):
            budgets = np.exp((level + shares) * stages.paths.order)
        return stages.measured(construction.group(budgets))

    unit = math.log(best_single)
    finite = [*shares[1:][np.isfinite(shares[1:])]] or [0.0]
    lowest, highest = unit - max(finite) - _REACH, unit - min(finite) + _REACH
    guess = unit - np.logaddexp.reduce(finite) + (2 if backward else -0.3)
    if request.tolerance is not None and not schedule.calibrated:
        guess = highest = math.log(request.tolerance) + unit
        # Means, and periods that cannot branch, add errors that no budget has counted.
        as_scheduled = at(guess)
        if goal.is_met(as_scheduled):
            return as_scheduled
    trials = _SPARE_TRIALS if stages.rows.size <= _SMALL >= len(stages.paths) ** 2 else 0
    return calibrate(at, goal, guess, (min(lowest, highest), highest), trials)
