"""SDDP's backward pass: improve the cuts at the states of a trial path (Pereira and Pinto 1991).

The optimum of node n at the incoming state s obeys Bellman's recursion

    Q_n(s) = min over x of  cost_n · (s, x) + V_n(s′),     V_n(s′) = Σ_k q_k Q_k(s′),

where s′ is the outgoing state, k runs over the children of n, and q_k is a child's probability
times the discount. Under a risk measure, q puts more weight on the dear children (Shapiro 2011).

The cost-to-go V_n is convex but unknown, so each program has a variable θ in its place, held up by
cuts. Solving child k at the path's state ŝ gives a value v_k and slopes π_k, and so a plane below
Q_k. The sum of these planes lies below V_n, and is the new cut

    θ ≥ Σ_k q_k (v_k + π_k · (s′ − ŝ)).

The pass runs from the path's last step to its first, so that each solve already has the cut from
the step after it. The root's optimum with all its cuts is a lower bound on the problem's.

The nodes are sorted in three ways, each finer than the one before:

- A *layer* is all the nodes of one period. Their children all lie in the next layer.
- A *group* is the nodes of a layer that have the same q. They have the same V, and share its cuts.
- A *kind* is the nodes of a group that differ only in their limits. They share their duals.

Each saves solves. One round of solves in a layer gives a cut to every group of the layer before,
each with its own q. Only a sample of each kind is solved, since a solve's duals give a plane for
all its kind: see `Planes`. And the known planes give further cuts for nothing: see `_refine`.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.errors import InfeasibleError
from ..engine.cuts import NO_SLOPE, Reasons
from ..engine.subproblem import FeasibilityCut, Result
from .forward import Walk
from .live_graph import LiveGraph, LiveLayer
from .planes import Planes
from .policy_graph import GraphLayer

_MOST_REFINED = 200
"""In a larger layer, only the sampled nodes get cuts of their own: the work grows as its square."""

_MOST_REASONS = 20
"""The lines of a message about infeasibility."""

_ROUNDING = 1e-11
"""A solve that lies above the known planes by less than this share brings nothing new."""


class GroupCut(NamedTuple):
    """A cut, as a row of `Cuts`, for one group of the parents' layer."""

    group: int
    row: Floats
    reasons: Reasons = frozenset()


def backward_pass(
    graph: LiveGraph,
    walk: Walk,
    path: int,
    uniforms: Floats,
    *,
    solve_all: bool,
    report_bound: Callable[[float], None],
) -> Iterator[None]:
    """Cut at the states of one path of `walk`, and yield after each step.

    A step changes its own layer alone. What it finds for the parents' layer, it carries to the next
    step, so that several passes can follow each other on threads.

    Args:
        graph: it gets the cuts.
        walk: of a trial forward pass.
        path: which of its paths.
        uniforms: a random number for each step, which picks the nodes that are solved.
        solve_all: whether to solve every node, and not only a sample.
        report_bound: is told the root's optimum at the end.
    """
    cuts: list[GroupCut] = []
    children_planes: Planes | None = None
    for position in reversed(range(len(walk.steps))):
        step = walk.steps[position]
        live = graph.layers[step.layer]
        state, visited = step.incoming[path], step.nodes.item(path)

        # 1. Take in the cuts that the children gave, at the state with which they were solved.
        for cut in cuts:
            made_at = walk.steps[position + 1].incoming[path]
            live.subproblems[cut.group].add_cuts(cut.row[np.newaxis], made_at, cut.reasons)

        # 2. Solve this layer's nodes at the state with which the path came in.
        sample = {visited, *live.planes.sample(uniforms[position])}
        results = _solve(live, range(len(live.family)) if solve_all else sample, state)

        # 3. Cut where these solves end too, if the step after left its planes, and solve again.
        if children_planes is not None:
            refined = results if len(live.family) <= _MOST_REFINED else sample
            cut_off = _refine(live, {node: results[node] for node in refined}, children_planes)
            results |= _solve(live, cut_off, state)

        # 4. Turn the results into cuts for the parents, or at the root into the bound.
        forward_failed = step.costs[path] == math.inf
        if position > 0:
            parents = graph.layers[walk.steps[position - 1].layer]
            values, slopes = _learn_planes(live, state, results)
            cuts = _optimality_cuts(parents, state, values, slopes)
            for node, cut_off_by in _feasibility_cuts(
                live, state, results, visited, forward_failed
            ):
                cuts += _for_all_parents(parents.layer, node, cut_off_by)
            # Refining pays where parents share duals: a better solve then serves a whole kind.
            children_planes = live.planes.copy() if parents.planes.is_shared else None
        elif step.layer == 0:
            report_bound(_bound(results[0], forward_failed))
        yield


def floor_pass(graph: LiveGraph, report_bound: Callable[[float], None]) -> Iterator[None]:
    """Give each cost-to-go a first, flat cut: its children's optima with a free incoming state.

    The last layer must have a cut already: θ ≥ 0 if nothing follows it, or else that of
    `first_cut_pass`.
    """
    route = graph.policy_graph.route()
    for position in range(len(route) - 1, 0, -1):
        live, parents = graph.layers[route[position]], graph.layers[route[position - 1]]
        groups = live.layer.group_of.tolist()
        floors = np.array([live.subproblems[x].floor(node) for node, x in enumerate(groups)])
        anywhere = np.zeros(live.family.states)
        flat = np.zeros((len(floors), live.family.states))
        for cut in _optimality_cuts(parents, anywhere, floors, flat):
            parents.subproblems[cut.group].add_cuts(cut.row[np.newaxis], anywhere)
        yield
    root = _solve(graph.layers[0], [0], np.empty(0))[0]
    report_bound(root.value if math.isfinite(root.value) else -math.inf)


def _solve(live: LiveLayer, nodes: Iterable[int], state: Floats) -> dict[int, Result]:
    results: dict[int, Result] = {}
    arrival = live.layer.arrival
    for subproblem, own in live.by_group(nodes):
        states = list(arrival.of(own, state)) if arrival else [state] * len(own)
        results.update(zip(own, subproblem.price(own, states), strict=True))
    return results


def _learn_planes(
    live: LiveLayer, state: Floats, results: dict[int, Result]
) -> tuple[Floats, Floats]:
    """Store the planes that these solves give, and return v and π at `state` for every node.

    A node that was not solved takes the highest plane known for it.
    """
    live.failures += sum(math.isnan(result.value) for result in results.values())
    solved = {node: result for node, result in results.items() if math.isfinite(result.value)}
    nodes = np.array(list(solved), dtype=np.int64)
    optima = np.array([result.value for result in solved.values()])
    duals = np.array([result.duals for result in solved.values()]) / live.objective_scale

    planes = live.planes
    [values], [slopes] = planes.at(state[np.newaxis], mark_used=True)
    is_new = optima - _ROUNDING * np.abs(optima) > values[nodes]
    if is_new.any():
        nodes, optima, duals = nodes[is_new], optima[is_new], duals[is_new]
        planes.add(nodes, state, optima, duals)
        if planes.is_shared:  # The new planes may raise the nodes that were not solved.
            [values], [slopes] = planes.at(state[np.newaxis], mark_used=True)
        # The store may have had no room for a node's own plane, which is the best that it has.
        is_higher = optima > values[nodes]
        nodes, own_slopes = nodes[is_higher], duals[is_higher, : len(state)]
        arrival = live.layer.arrival
        values[nodes] = optima[is_higher]
        slopes[nodes] = arrival.slopes_before(nodes, own_slopes) if arrival else own_slopes
    return values, slopes


def _optimality_cuts(
    parents: LiveLayer, state: Floats, values: Floats, slopes: Floats
) -> list[GroupCut]:
    """Return the cut of each group of parents whose children all have a plane."""
    rows, is_valid = _sum_of_planes(parents, parents.layer.transitions, state, values, slopes)
    return [GroupCut(group, rows[group]) for group in np.flatnonzero(is_valid).tolist()]


def _sum_of_planes(
    parents: LiveLayer, chances: Floats, states: Floats, values: Floats, slopes: Floats
) -> tuple[Floats, Bools]:
    """Return the cut θ ≥ Σ q (v + π · (s′ − ŝ)) for each row of `chances`, and if it is valid.

    It is not if a child that may come has no plane. The state, and the children's values and
    slopes there, are either the same for all rows or given for each.
    """
    has_no_plane = ~np.isfinite(values)
    values = np.where(has_no_plane, 0, values)
    weights = parents.weights_of_children(chances, values)
    slope = (weights[:, np.newaxis] @ slopes)[:, 0]
    slope[np.abs(slope) < NO_SLOPE] = 0
    # A row (w, a, g) of `Cuts` says w θ ≥ a + g · s′. Here it is (1, Σ q v − g · ŝ, Σ q π).
    rows = np.empty((len(chances), 2 + states.shape[-1]))
    rows[:, 0] = 1
    rows[:, 1] = np.vecdot(weights, values) - np.vecdot(slope, states)
    rows[:, 2:] = slope
    return rows, np.vecdot(chances, has_no_plane) == 0


def _refine(live: LiveLayer, results: dict[int, Result], children_planes: Planes) -> list[int]:
    """Cut at the outgoing state of each solve. Return the nodes whose solves this cuts off.

    Only the visited node ends where the path went on; its siblings end elsewhere, where the cuts
    may be poor. The children's known planes give a cut there without any solve.
    """
    solved = (node for node, result in results.items() if math.isfinite(result.value))
    groups = list(live.by_group(solved))
    nodes = [node for _, own in groups for node in own]
    if not nodes:
        return []
    outgoing = live.family.outgoing.tolist()
    states = np.array([[results[node].point[column] for column in outgoing] for node in nodes])
    values, slopes = children_planes.at(states)
    chances = live.layer.chances_after(np.array(nodes))
    rows, is_valid = _sum_of_planes(live, chances, states, values, slopes)
    if not is_valid.all():
        return []
    is_cut_off: list[bool] = []
    for subproblem, own in groups:
        part = slice(len(is_cut_off), len(is_cut_off) + len(own))
        is_cut_off += subproblem.add_cuts(rows[part], states[part])
    return list(compress(nodes, is_cut_off))


def _feasibility_cuts(
    live: LiveLayer, state: Floats, results: dict[int, Result], visited: int, forward_failed: bool
) -> list[tuple[int, FeasibilityCut]]:
    """Return the nodes that are infeasible at `state`, each with a cut that excludes the state."""
    found = [(node, result.cut) for node, result in results.items() if result.cut]
    if arrival := live.layer.arrival:
        return [(node, cut._replace(row=arrival.cut_before(node, cut.row))) for node, cut in found]
    if not forward_failed or results[visited].cut:
        return found
    # The relaxation is feasible, but no whole numbers are. A binary state must then change in some
    # place: the no-good cut  Σ_{ŝ=0} s + Σ_{ŝ=1} (1 − s) ≥ 1.
    family = live.family
    is_binary = family.integer[0] & (family.lower[0] >= 0) & (family.upper[0] <= 1)
    if not is_binary[: len(state)].all() or (state != state.round()).any():
        return found
    reasons = frozenset((name, family.labels[visited]) for name in family.row_names)
    return [*found, (visited, FeasibilityCut(np.r_[0, 1 - state.sum(), 2 * state - 1], reasons))]


def _for_all_parents(parents: GraphLayer, node: int, cut: FeasibilityCut) -> list[GroupCut]:
    groups = np.flatnonzero(parents.transitions[:, node]).tolist()
    return [GroupCut(group, cut.row, cut.reasons) for group in groups]


def _bound(root: Result, forward_failed: bool) -> float:
    if root.cut:
        raise InfeasibleError(_conflict(root.cut.reasons))
    if forward_failed:
        raise InfeasibleError(
            "the model is infeasible: in period 0, no whole numbers satisfy its constraints "
            "and leave the later periods feasible"
        )
    return root.value if math.isfinite(root.value) else -math.inf


def _conflict(reasons: Reasons) -> str:
    nodes_of: dict[tuple[int, str], list[int]] = {}
    for name, (period, node) in sorted(reasons):
        nodes_of.setdefault((period, name), []).append(node)
    lines = []
    for period, name in sorted(nodes_of, key=lambda place: -place[0]):
        nodes = nodes_of[period, name]
        which = f"{'nodes' if len(nodes) > 1 else 'node'} {', '.join(map(str, nodes))}"
        lines.append(f"the constraint {name} in period {period}, at the lattice's {which}")
    if len(lines) > _MOST_REASONS:
        lines[_MOST_REASONS:] = [f"and {len(lines) - _MOST_REASONS} more"]
    return (
        "the model is infeasible: no policy satisfies all its constraints on this lattice. These "
        "cannot all hold, given their variables' bounds:" + "".join(f"\n  {x}" for x in lines)
    )
