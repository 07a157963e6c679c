"""SDDP's forward pass: follow the policy that the cuts define, and note what it does.

At each step a path draws a child of its node, and solves that child's program at the state that
the node left. Trial paths give the states at which the backward pass cuts. Other paths estimate
what the policy costs:

    total = Σ_t discount_t · (cost_t − control_t),
    control_t = P_drawn(s_t) − Σ_children p_k P_k(s_t),

where P_k is the highest known plane below child k's optimum. This *control variate* has the mean 0
whatever the planes are. If they are good, it takes away most of what is due to chance.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...scenarios.lattice import drawn
from ...solvers.solution import unbounded
from .live_graph import LiveGraph, LiveLayer
from .policy_graph import GraphLayer

_EXPLORING = 0.1
"""The share of a trial path's moves that treat all children alike, so that rare ones are seen."""

_BROKEN = 1e-3
"""A constraint that is missed by this share of its terms is broken, as for `scentree.solve`."""


class FarLimitError(Exception):
    """A limit that was left out for being far away is needed after all."""


class Start(NamedTuple):
    """Where some paths begin: a layer, and for each path its node there and its incoming state."""

    layer: int
    nodes: Ints
    states: Floats

    @classmethod
    def root(cls, paths: int) -> "Start":
        """Return the start of so many paths at the root."""
        return cls(layer=0, nodes=np.zeros(paths, dtype=np.int64), states=np.zeros((paths, 0)))


class Jump(NamedTuple):
    """A trial path takes its step at `position` from another state, and maybe at another node.

    Where the state is NaN, the path keeps its own.
    """

    position: int
    path: int
    state: Floats
    node: int | None = None


class Step(NamedTuple):
    """What some paths did in one layer. Each array has an entry for each path.

    Attributes:
        parents: the path's place in the step before.
        incoming, outgoing: the states, the first before any `Arrival`.
        costs: the node's own; infinite if it was infeasible.
        controls: the control variate.
        discount: what these costs count for at the start.
    """

    layer: int
    parents: Ints
    nodes: Ints
    incoming: Floats
    outgoing: Floats
    costs: Floats
    controls: Floats
    discount: float


@dataclass
class Walk:
    """Some paths through the graph, which a forward pass fills in step by step."""

    steps: list[Step] = field(default_factory=list)

    @property
    def paths(self) -> int:
        """How many paths set out."""
        return len(self.steps[0].nodes)

    def met_unbounded(self) -> bool:
        """Return whether any path met a state that no cut bounds yet."""
        return any((step.costs == -np.inf).any() for step in self.steps)

    def totals(self) -> Floats:
        """Return the total of each sampled path, less its control variate."""
        with np.errstate(invalid="ignore"):
            each = [step.discount * (step.costs - step.controls) for step in self.steps]
            return np.asarray(np.sum(each, axis=0))


def forward_pass(
    graph: LiveGraph,
    walk: Walk,
    uniforms: Floats | None,
    *,
    trial: bool = False,
    start: Start | None = None,
    jumps: Sequence[Jump] = (),
) -> Iterator[None]:
    """Fill in `walk`, and yield after each step.

    Args:
        graph: its cuts are the policy.
        walk: an empty one.
        uniforms: random numbers by path and step, whose columns set the length of the paths. With
            None, every path there is is followed.
        trial: whether the paths are for a backward pass. If not, they are drawn by the true
            probabilities, and their decisions are checked.
        start: by default the root.
        jumps: those of trial paths.
    """
    start = start or Start.root(1 if uniforms is None else len(uniforms))
    route = graph.policy_graph.route(start.layer, None if uniforms is None else uniforms.shape[1])
    nodes, states = start.nodes, start.states
    parents = np.arange(len(nodes))
    discount = 1.0
    for position, index in enumerate(route):
        live = graph.layers[index]
        controls = np.zeros(len(nodes))
        if position > 0:
            before = graph.layers[route[position - 1]].layer
            discount *= before.discount
            if uniforms is None:
                parents, nodes = np.nonzero(before.chances_after(nodes) > 0)
                states = states[parents]
                controls = np.zeros(len(nodes))
            elif trial:
                nodes = drawn(_exploring(before), before.group_of[nodes], uniforms[:, position])
            else:
                chances = before.chances_after(nodes)
                nodes = drawn(before.transitions, before.group_of[nodes], uniforms[:, position])
                controls = _controls(live, chances, nodes, states)
        for jump in jumps:
            if jump.position == position:
                nodes, states = _after(jump, nodes, states)
        arrived = live.layer.arrival.of(nodes, states) if live.layer.arrival else states
        costs, outgoing = _decide(live, nodes, arrived, check=not trial)
        walk.steps.append(
            Step(
                layer=index,
                parents=parents,
                nodes=nodes,
                incoming=states,
                outgoing=outgoing,
                costs=costs,
                controls=controls,
                discount=discount,
            )
        )
        states = outgoing
        yield


class ExactValue(NamedTuple):
    """The objective of a walk along every path, and each path's total and probability."""

    objective: float
    totals: Floats
    probabilities: Floats


def exact_value(graph: LiveGraph, walk: Walk) -> ExactValue:
    """Return what a walk along every path comes to, under the graph's risk measure."""
    steps = walk.steps
    probabilities, totals = np.ones(1), steps[0].costs
    moves = [np.ones(1)]  # By step and path, the probability of its node after its parent's.
    for before, step in pairwise(steps):
        layer = graph.layers[before.layer].layer
        moves.append(layer.transitions[layer.group_of[before.nodes[step.parents]], step.nodes])
        probabilities = probabilities[step.parents] * moves[-1]
        totals = totals[step.parents] + step.discount * step.costs
    if not graph.has_risk or not np.isfinite(totals).all():
        return ExactValue(float(probabilities @ totals), totals, probabilities)

    values = steps[-1].costs
    for position in range(len(steps) - 1, 0, -1):
        before = steps[position - 1]
        weights_of = graph.layers[before.layer].weights_of_children
        new_parent = np.flatnonzero(np.diff(steps[position].parents)) + 1
        siblings = np.split(moves[position], new_parent), np.split(values, new_parent)
        later = [weights_of(chances, own) @ own for chances, own in zip(*siblings, strict=True)]
        values = before.costs + later
    return ExactValue(float(values[0]), totals, probabilities)


def _after(jump: Jump, nodes: Ints, states: Floats) -> tuple[Ints, Floats]:
    """Return the paths' nodes and states after one of them has jumped."""
    nodes, states = nodes.copy(), states.copy()
    states[jump.path] = np.where(np.isnan(jump.state), states[jump.path], jump.state)
    if jump.node is not None:
        nodes[jump.path] = jump.node
    return nodes, states


def _exploring(layer: GraphLayer) -> Floats:
    """Return the layer's transitions, moved a little towards equal chances for all children."""
    possible = layer.transitions > 0
    even = possible / possible.sum(axis=1, keepdims=True)
    return np.asarray(layer.transitions + _EXPLORING * (even - layer.transitions))


def _controls(live: LiveLayer, chances: Floats, nodes: Ints, states: Floats) -> Floats:
    """Return by how much each drawn node's planes lie above the mean of its siblings'."""
    values, _ = live.planes.at(states)
    values[chances == 0] = 0
    values[~np.isfinite(values).all(axis=1)] = 0  # Some child has no plane yet.
    return np.asarray(values[np.arange(len(nodes)), nodes] - (chances * values).sum(axis=1))


def _decide(live: LiveLayer, nodes: Ints, states: Floats, check: bool) -> tuple[Floats, Floats]:
    """Return each path's cost and outgoing state. Paths that meet share a solve."""
    firsts: dict[tuple[int, bytes], int] = {}
    solved_by = [
        firsts.setdefault((node, states[path].tobytes()), path)
        for path, node in enumerate(nodes.tolist())
    ]
    costs = np.empty(len(nodes))
    outgoing = np.empty((len(nodes), len(live.family.outgoing)))
    ranked = sorted(firsts.values(), key=live.planes.rank[nodes].__getitem__)
    results = []
    for group, own in groupby(ranked, live.layer.group_of[nodes].__getitem__):
        paths = list(own)
        results += live.subproblems[group].decide(nodes[paths].tolist(), list(states[paths]))
    if not all(result.point for result in results):
        raise unbounded()
    live.failures += sum(math.isnan(result.value) for result in results)

    costs[ranked] = [result.value for result in results]
    found = np.array([result.point for result in results])[:, :-1]
    points = live.family.cleaned(nodes[ranked], found)
    feasible = np.isfinite(costs[ranked])
    # Without whole numbers, a path goes on from the relaxation's state.
    outgoing[ranked] = np.where(feasible[:, np.newaxis], points, found)[:, live.family.outgoing]
    if check or live.lacks_limits:
        _check(live, nodes[ranked][feasible], points[feasible])
    return costs[solved_by], outgoing[solved_by]


def _check(live: LiveLayer, nodes: Ints, points: Floats) -> None:
    """Hold decisions against all their constraints, with the far limits too."""
    family = live.layer.family
    if live.lacks_limits and not family.allows(nodes, points):
        raise FarLimitError
    violations = family.violations(nodes, points)
    if (violations > _BROKEN).any():
        live.broken_row = family.row_names[violations.max(axis=0).argmax()]
