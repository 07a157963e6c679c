"""SDDP's passes: forward to find the states that the policy visits, and backward to cut there."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress, groupby
from threading import Event
from typing import Any

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import InfeasibleError
from ...modelling.risk import NestedCVaR
from ...scenarios.lattice import drawn
from ...solvers.matrix_form import INFINITE
from ...solvers.solution import unbounded
from .limits import FarLimitError, violations, with_fixed_integers, without_limits_past
from .planes import Planes
from .stages import Stages
from .subproblem import Answer, Cuts, Reasons, Subproblem

_EXPLORING = 0.1
"""The share of a trial path's moves that treat all children alike, so that rare ones are seen."""

_GROWTH, _FURTHEST = 1.3, 1e7
"""By how much a state that no cut bounds yet may go further each time, and at most in all."""

_MOST_REASONS, _MOST_REFINED = 20, 200

NewCut = tuple[int, Floats, Reasons]
"""A cut for a group of the period before."""


@dataclass
class Walk:
    """Paths through the lattice. Each list has an array for each period, by path.

    Attributes:
        parents: each one's path in the period before.
        states: those on entry.
        costs: the period's own; infinite if it was infeasible.
        luck: by how much the node's planes lay above the mean of its siblings'. Its mean is 0.
    """

    parents: list[Ints] = field(default_factory=list)
    nodes: list[Ints] = field(default_factory=list)
    states: list[Floats] = field(default_factory=list)
    costs: list[Floats] = field(default_factory=list)
    luck: list[Floats] = field(default_factory=list)

    def totals(self) -> Floats:
        """Return each sampled path's costs, less its luck."""
        with np.errstate(invalid="ignore"):
            return np.asarray(np.sum(self.costs, axis=0) - np.sum(self.luck, axis=0))


class Passes:
    """The live programs of all periods. A pass is a generator that yields after each period.

    All values are to be minimised, and in the stages' `unit`.
    """

    def __init__(
        self,
        stages: Stages,
        cuts: Sequence[Sequence[Cuts]],
        risk: NestedCVaR | None,
        stop: Event,
        options: dict[str, Any],
        far: float,
    ) -> None:
        self.stages, self.layers, self._risk = stages, stages.layers, risk
        self._limited = with_fixed_integers(
            [without_limits_past(x, INFINITE) for x in stages.programs]
        )
        self._programs = [without_limits_past(x, far) for x in self._limited]
        self.lacks_limits = any(
            (getattr(x, name) != getattr(y, name)).any()
            for x, y in zip(self._limited, self._programs, strict=True)
            for name in ("lower", "upper", "row_lower", "row_upper")
        )
        self.fault = ""
        self._subproblems = [
            [
                Subproblem(x, group, weight_of(stages), stop, options, stages.conditioning.far)
                for group in groups
            ]
            for x, groups in zip(self._programs, cuts, strict=True)
        ]
        self._planes = [
            Planes(x, layer.group_of) for x, layer in zip(self._programs, self.layers, strict=True)
        ]
        limits = (y for x in self._programs for y in (x.lower, x.upper, x.row_lower, x.row_upper))
        self._size = max(np.abs(x[np.isfinite(x)]).max(initial=1) for x in limits)
        self._reach, self.failures = 1.0, 0
        self.widen([])

    def floors(self, done: Callable[[float], None]) -> Iterator[None]:
        """Give each cost-to-go a first, flat cut: the later periods' optima with a free state."""
        for t in range(len(self.layers) - 1, 0, -1):
            group_of, state = self.layers[t].group_of, np.zeros(len(self.stages.states[t - 1]))
            values = np.array([self._subproblems[t][g].floor(k) for k, g in enumerate(group_of)])
            for group, cut, _ in self._cuts(t, state, values, np.zeros((len(values), len(state)))):
                self._subproblems[t - 1][group].add(cut[np.newaxis], state)
            yield
        root = self._subproblems[0][0].price([0], np.empty(0))[0].value
        done(root if math.isfinite(root) else -math.inf)

    def forward(self, walk: Walk, uniforms: Floats | None, trial: bool = False) -> Iterator[None]:
        """Follow the policy, with a row of `uniforms` for each path; for None, on every path."""
        count = 1 if uniforms is None else len(uniforms)
        parents, nodes, states = np.arange(count), np.zeros(count, np.int64), np.zeros((count, 0))
        for t, x in enumerate(self._programs):
            luck = np.zeros(len(nodes))
            if t:
                rows, groups = self.layers[t - 1].transitions, self.layers[t - 1].group_of[nodes]
                if uniforms is None:
                    parents, nodes = np.nonzero((rows > 0)[groups])
                    states = states[parents]
                elif trial:
                    even = (rows > 0) / (rows > 0).sum(axis=1, keepdims=True)
                    nodes = drawn(rows + _EXPLORING * (even - rows), groups, uniforms[:, t])
                else:
                    nodes = drawn(rows, groups, uniforms[:, t])
                    luck = self._luck(t, rows[groups], nodes, states)
            costs, points = self._decide(t, nodes, states, not trial)
            for record, array in zip(
                vars(walk).values(), (parents, nodes, states, costs, luck), strict=True
            ):
                record.append(array)
            own, bounds = x.outgoing >= len(x.incoming), np.ix_(nodes, x.outgoing)
            states = np.where(own, points.clip(x.lower[bounds], x.upper[bounds]), points)
            whole = x.integer[bounds] & np.isfinite(costs)[:, np.newaxis]
            states = np.where(whole, states.round(), states)
            yield

    def backward(
        self, walk: Walk, path: int, uniforms: Floats, thorough: bool, done: Callable[[float], None]
    ) -> Iterator[None]:
        """Cut at a path's states, from the last to the first, and tell `done` the root's bound.

        Unless it is `thorough`, it solves a sample of the nodes, and takes planes for the rest.
        """
        cuts: list[NewCut] = []
        ahead: Planes | None = None
        for t in range(len(self.layers) - 1, -1, -1):
            for group, cut, reasons in cuts:
                self._subproblems[t][group].add(cut[np.newaxis], walk.states[t + 1][path], reasons)
            state, node = walk.states[t][path], walk.nodes[t].item(path)
            count = len(self.layers[t].nodes)
            sample = {node, *self._planes[t].sample(uniforms[t])}
            answers = self._priced(t, range(count) if thorough else sample, state)
            if ahead:
                again = self._refined(
                    t, answers if count <= _MOST_REFINED else {k: answers[k] for k in sample}, ahead
                )
                answers |= self._priced(t, again, state)
            if t == 0:
                done(self._bound(answers[0], walk.costs[0][path]))
            else:
                cuts = self._cuts(t, state, *self._with_planes(t, state, answers))
                infeasible = {k: answer.cut for k, answer in answers.items() if answer.cut}
                cuts += [x for k, cut in infeasible.items() for x in self._cuts_off(t, k, *cut)]
                if walk.costs[t][path] == math.inf and not infeasible:
                    cuts += self._no_good(t, node, state)
                ahead = self._planes[t].copy() if self._planes[t - 1].is_shared else None
            yield

    def _by_group(self, t: int, nodes: Iterable[int]) -> Iterator[tuple[Subproblem, list[int]]]:
        """Yield the nodes of each subproblem, neighbours one after the other."""
        ranked = sorted(nodes, key=self._planes[t].rank.item)
        for group, own in groupby(ranked, self.layers[t].group_of.item):
            yield self._subproblems[t][group], list(own)

    def _priced(self, t: int, nodes: Iterable[int], state: Floats) -> dict[int, Answer]:
        answers: dict[int, Answer] = {}
        for subproblem, own in self._by_group(t, nodes):
            answers.update(zip(own, subproblem.price(own, state), strict=True))
        return answers

    def _refined(self, t: int, answers: dict[int, Answer], ahead: Planes) -> list[int]:
        """Cut where these solves end, from the planes `ahead`. Return the nodes that this cuts off.

        Such a cut costs no solve, and lies just where the next period's cut needs it.
        """
        groups = list(self._by_group(t, (k for k, x in answers.items() if math.isfinite(x.value))))
        nodes, outgoing = (
            [k for _, own in groups for k in own],
            self.stages.programs[t].outgoing.tolist(),
        )
        if not nodes:
            return []
        states = np.array([[answers[k].point[j] for j in outgoing] for k in nodes])
        rows = self.layers[t].transitions[self.layers[t].group_of[nodes]]
        cuts, known = self._combined(t, rows, states, *ahead.at(states))
        raised, first = list[bool](), 0
        for subproblem, own in groups if known.all() else ():
            part, first = slice(first, first + len(own)), first + len(own)
            raised += subproblem.add(cuts[part], states[part])
        return list(compress(nodes, raised))

    def widen(self, walks: Sequence[Walk]) -> None:
        """Let the states go further out, if these walks met one that no cut bounds."""
        if walks and not any((x == -np.inf).any() for walk in walks for x in walk.costs):
            return
        self._reach *= _GROWTH ** sum(len(walk.nodes[0]) for walk in walks)
        if self._reach > _FURTHEST:
            raise unbounded()
        for subproblem in (x for period in self._subproblems for x in period):
            subproblem.reach = self._reach * self._size

    def value_of(self, walk: Walk) -> tuple[float, Floats, Floats]:
        """Return the objective of a walk along every path, and the paths' totals and chances."""
        chances, totals, moves = np.ones(1), walk.costs[0], [np.ones(1)]
        for t, layer in enumerate(self.layers[:-1], 1):
            groups = layer.group_of[walk.nodes[t - 1][walk.parents[t]]]
            moves.append(layer.transitions[groups, walk.nodes[t]])
            chances = chances[walk.parents[t]] * moves[t]
            totals = totals[walk.parents[t]] + walk.costs[t]
        if not self._risk or not np.isfinite(totals).all():
            return float(chances @ totals), totals, chances
        values = walk.costs[-1]
        for t in range(len(self.layers) - 1, 0, -1):
            edges = np.flatnonzero(np.diff(walk.parents[t])) + 1
            forks = zip(np.split(moves[t], edges), np.split(values, edges), strict=True)
            later = [self._weights(t - 1, p[np.newaxis], x)[0] @ x for p, x in forks]
            values = walk.costs[t - 1] + later
        return float(values[0]), totals, chances

    def _decide(self, t: int, nodes: Ints, states: Floats, check: bool) -> tuple[Floats, Floats]:
        """Return each path's cost and outgoing state. Paths that meet share a solve."""
        rank, outgoing = self._planes[t].rank, self.stages.programs[t].outgoing.tolist()
        first: dict[Any, int] = {}
        twin = [first.setdefault((k, states[i].tobytes()), i) for i, k in enumerate(nodes.tolist())]
        costs, points = np.empty(len(nodes)), np.empty((len(nodes), len(outgoing)))
        paths = sorted(first.values(), key=rank[nodes].__getitem__)
        for group, own in groupby(paths, self.layers[t].group_of[nodes].__getitem__):
            some = list(own)
            answers = self._subproblems[t][group].decide(nodes[some].tolist(), list(states[some]))
            for path, answer in zip(some, answers, strict=True):
                if not answer.point:
                    raise unbounded()
                self.failures += math.isnan(answer.value)
                costs[path], points[path] = answer.value, [answer.point[k] for k in outgoing]
            if check or self.lacks_limits:
                self._check(t, nodes[some], answers)
        return costs[twin], points[twin]

    def _check(self, t: int, nodes: Ints, answers: list[Answer]) -> None:
        x, solved = self._limited[t], [math.isfinite(answer.value) for answer in answers]
        if not any(solved):
            return
        nodes, points = nodes[solved], np.array([a.point[:-1] for a in compress(answers, solved)])
        kept = points.clip(x.lower[nodes], x.upper[nodes])
        shares = violations(x, nodes, np.where(x.integer[nodes], kept.round(), kept))
        if self.lacks_limits and (
            np.abs(kept - points).max(initial=0) > 1e-3 or (shares > 1e-6).any()
        ):
            raise FarLimitError
        if (shares > 1e-3).any():
            row = x.rows[shares.max(axis=0).argmax()]
            self.fault = f"its decisions break the constraint {row} in period {t}"

    def _luck(self, t: int, rows: Floats, nodes: Ints, states: Floats) -> Floats:
        values = self._planes[t].at(states)[0]
        values[rows == 0] = 0
        values[~np.isfinite(values).all(axis=1)] = 0
        return np.asarray(values[np.arange(len(nodes)), nodes] - (rows * values).sum(axis=1))

    def _with_planes(
        self, t: int, state: Floats, answers: dict[int, Answer]
    ) -> tuple[Floats, Floats]:
        """Return a value and slopes for every node, given the answers of some."""
        self.failures += sum(math.isnan(answer.value) for answer in answers.values())
        solved = {k: answer for k, answer in answers.items() if math.isfinite(answer.value)}
        nodes, own = (
            np.array([*solved], dtype=np.int64),
            np.array([x.value for x in solved.values()]),
        )
        duals = np.array([x.duals for x in solved.values()]) / weight_of(self.stages)
        planes = self._planes[t]
        (values,), (slopes,) = planes.at(state[np.newaxis], use=True)
        if (higher := own - 1e-11 * np.abs(own) > values[nodes]).any():
            nodes, own, duals = nodes[higher], own[higher], duals[higher]
            planes.add(nodes, state, own, duals)
            if planes.is_shared:
                (values,), (slopes,) = planes.at(state[np.newaxis], use=True)
            higher = own > values[nodes]
            values[nodes[higher]], slopes[nodes[higher]] = own[higher], duals[higher, : len(state)]
        return values, slopes

    def _cuts(self, t: int, state: Floats, values: Floats, slopes: Floats) -> list[NewCut]:
        """Return a cut for each group of the period before whose children all have a value."""
        cuts, known = self._combined(t - 1, self.layers[t - 1].transitions, state, values, slopes)
        return [(group, cuts[group], frozenset()) for group in np.flatnonzero(known).tolist()]

    def _combined(
        self, period: int, rows: Floats, states: Floats, values: Floats, slopes: Floats
    ) -> tuple[Floats, Bools]:
        """Return the cut that the children's planes give for each row of transitions, if any."""
        unknown = ~np.isfinite(values)
        values = np.where(unknown, 0, values)
        weights = self._weights(period, rows, values)
        cuts = np.ones((len(rows), 2 + states.shape[-1]))
        slopes = (weights[:, np.newaxis] @ slopes)[:, 0]
        slopes[np.abs(slopes) < 1e-11] = 0
        cuts[:, 1], cuts[:, 2:] = np.vecdot(weights, values) - np.vecdot(slopes, states), slopes
        return cuts, np.vecdot(rows, unknown) == 0

    def _weights(self, period: int, rows: Floats, values: Floats) -> Floats:
        """Return the probabilities under which the mean of `values` is their risk."""
        risk = self._risk
        if risk is None or (risk.periods is not None and period not in risk.periods):
            return rows
        order = np.arange(len(rows))[:, np.newaxis], np.argsort(-values, kind="stable")
        tail, worst = max(risk.tail, 1e-300), np.empty_like(rows)
        worst[order] = np.diff(np.minimum(rows[order].cumsum(axis=1), tail) / tail, prepend=0)
        return (1 - risk.weight) * rows + risk.weight * worst

    def _cuts_off(self, t: int, node: int, cut: Floats, reasons: Reasons) -> list[NewCut]:
        groups = np.flatnonzero(self.layers[t - 1].transitions[:, node])
        return [(group, cut, reasons) for group in groups.tolist()]

    def _no_good(self, t: int, node: int, state: Floats) -> list[NewCut]:
        """A binary state that leaves no whole numbers feasible must change in some place."""
        x, own = self._programs[t], np.s_[0, : len(state)]
        binary = x.integer[own] & (x.lower[own] >= 0) & (x.upper[own] <= 1)
        if not binary.all() or (state != state.round()).any():
            return []
        cut = np.r_[0, 1 - state.sum(), 2 * state - 1]
        return self._cuts_off(t, node, cut, frozenset((row, x.labels[node]) for row in x.rows))

    def _bound(self, root: Answer, decided: float) -> float:
        if root.cut:
            raise InfeasibleError(_conflict(root.cut[1]))
        if decided == math.inf:
            raise InfeasibleError(
                "the model is infeasible: in period 0, no whole numbers satisfy its constraints "
                "and leave the later periods feasible"
            )
        return root.value if math.isfinite(root.value) else -math.inf


def weight_of(stages: Stages) -> float:
    """Return the size that a typical cost has for HiGHS, whatever the unit of money."""
    return stages.conditioning.weight


def _conflict(reasons: Reasons) -> str:
    nodes: dict[tuple[int, str], list[int]] = {}
    for name, (period, node) in sorted(reasons):
        nodes.setdefault((period, name), []).append(node)
    lines = [
        f"the constraint {name} in period {period}, at the lattice's node"
        f"{'s' * (len(own) > 1)} {', '.join(map(str, own))}"
        for (period, name), own in sorted(nodes.items(), key=lambda item: -item[0][0])
    ]
    if len(lines) > _MOST_REASONS:
        lines[_MOST_REASONS:] = [f"and {len(lines) - _MOST_REASONS} more"]
    return (
        "the model is infeasible: no policy satisfies all its constraints on this lattice. These "
        "cannot all hold, given their variables' bounds:" + "".join(f"\n  {x}" for x in lines)
    )
