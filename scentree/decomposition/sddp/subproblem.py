"""The program of the nodes that share a cost-to-go, kept alive in HiGHS.

Its columns are the incoming state, fixed by its bounds, the period's own variables, and last θ, the
cost-to-go. The state's reduced costs are the slopes of the optimum.
"""

import math
from collections.abc import Sequence
from threading import Event
from typing import Any, NamedTuple

import highspy
import numpy as np

from ...core.arrays import Floats
from ...solvers.highs_setup import new_highs
from .stages import Programs

Status = highspy.HighsModelStatus
Reasons = frozenset[tuple[str, Any]]
"""The constraints that a feasibility cut comes from, each with its node's label."""

_OPTIMAL, _INTERRUPTED = Status.kOptimal, Status.kInterrupt
_OPTIONS = {"presolve": "off", "threads": 1, "small_matrix_value": 1e-12}
_LIVE = {
    "simplex_dual_edge_weight_strategy": 0,
    "simplex_iteration_limit": 100_000,
    "dual_feasibility_tolerance": 1e-9,
}
_RETRIES: list[dict[str, Any]] = [{}, {"presolve": "on"}, {"presolve": "on", "solver": "ipm"}]
_TIE_BREAK = 2e-6
"""Far over the dual tolerance, since a steep cut divides it, and two states' may nearly cancel."""

_IDLE = 25
"""Rounds of solves after which a cut that was never the highest leaves the program."""

_LARGE = 20_000
"""Entries from which one solve may last long enough that it must be asked to stop."""

_FEW = 8
"""Fewer cuts than this all stay."""


class StoppedError(Exception):
    """The work was told to stop."""


class Cuts:
    """A cost-to-go. A row (w, a, g) of the `table` says w θ ≥ a + g · state.

    An optimality cut has w = 1, and a feasibility cut w = 0.
    """

    def __init__(self, table: Floats) -> None:
        self.table, self.reasons = table, dict[int, Reasons]()

    def at(self, state: Floats) -> tuple[float, Floats]:
        """Return the value and the slopes: infinite if cut off, and minus that without any cut."""
        heights, prices = self.table[:, 1] + self.table[:, 2:] @ state, self.table[:, 0] > 0
        if (heights[~prices] > room(np.abs(state).max(initial=0))).any():
            return math.inf, np.full(len(state), np.nan)
        if not prices.any():
            return -math.inf, np.full(len(state), np.nan)
        best = np.where(prices, heights, -np.inf).argmax()
        return float(heights[best]), self.table[best, 2:]


class Answer(NamedTuple):
    """What became of one node at one state.

    Attributes:
        value: the optimum, θ included. It is infinite if the node is infeasible, minus that if
            nothing bounds it yet, and NaN if HiGHS failed.
        point: the columns' values; where there is no optimum, some that can be gone on from.
        duals: the state's slopes, then the duals of the random rows and bounds; times `weight`.
        cut: of an infeasible node, the feasibility cut for the period before, and its reasons.
    """

    value: float
    point: Sequence[float]
    duals: Sequence[float] = ()
    cut: tuple[Floats, Reasons] | None = None


class Subproblem:
    """HiGHS holds only the cuts that were lately of use; one that is violated comes back.

    Args:
        weight: what the objective is multiplied by, to suit HiGHS's tolerances.
        stop: once it is set, every solve raises `StoppedError`.
        options: HiGHS's, for the integer solves.
    """

    def __init__(
        self,
        programs: Programs,
        cuts: Cuts,
        weight: float,
        stop: Event,
        options: dict[str, Any],
        far: float = 1e20,
    ) -> None:
        self.programs, self.cuts, self.reach = programs, cuts, math.inf
        self.weight, self._stop, self._options = weight, stop, options
        self._state = np.arange(len(programs.incoming), dtype=np.int32)
        self._linked = np.append(programs.cost.shape[1], programs.outgoing).astype(np.int32)
        self._is_integer = bool(programs.integer[:, len(self._state) :].any())
        self._is_priced = bool(cuts.table[:, 0].any())
        self._highs: Any = None
        self._loaded: Floats | None = None
        self._node, self._deciding, self._clock = 0, False, 0
        self._sides = [x.tolist() for x in programs.random[:2]]
        self._priced = np.union1d(programs.random[2], programs.outgoing).astype(np.int32)
        self._held = np.arange(len(cuts.table))[-_FEW:]
        self._used = np.zeros(len(cuts.table), dtype=np.int64)
        self._known: dict[Any, Any] = {}
        # Among equally good decisions, training and the finished policy must take the same: the
        # cuts are exact only where training went. Towards a bound, this cannot run away.
        lower, upper = (
            (np.abs(x[:, programs.outgoing]) < far).all(axis=0)
            for x in (programs.lower, programs.upper)
        )
        sizes = _TIE_BREAK * (1 + np.sqrt(2 + 3 * np.arange(len(programs.outgoing))) % 1)
        self._tie_break = np.where(upper, -sizes, sizes * lower)

    def add(self, cuts: Floats, states: Floats, reasons: Reasons = frozenset()) -> list[bool]:
        """Add cuts of one sort, each where it raises the others at its state. Return which did."""
        table, points = self.cuts.table, np.empty_like(cuts)
        points[:, 0], points[:, 1], points[:, 2:] = 0, 1, states
        rivals, own = points @ table.T, points @ cuts.T
        bars = rivals.max(axis=1, initial=-np.inf, where=table[:, 0] == cuts[0, 0]).tolist()
        raised, new = [], list[int]()
        for k, (bar, heights) in enumerate(zip(bars, own.tolist(), strict=True)):
            least = heights[k] - 1e-10 * abs(heights[k]) - 1e-9
            raised.append(least > bar)
            if least > max([bar, *(heights[j] for j in new)]):
                new.append(k)
        if new:
            self.cuts.table = np.concatenate([table, cuts[new]])
            self._used = np.concatenate([self._used, new])
            if reasons:
                self.cuts.reasons[len(table)] = reasons
            if cuts[0, 0] and not self._is_priced:
                self._is_priced, self._highs = True, None
            self._known.clear()
            self._hold(np.arange(len(table), len(self._used)))
        return raised

    def floor(self, node: int) -> float:
        """Return the relaxation's least value at any state within its bounds, or minus infinity."""
        state = slice(len(self._state))
        answer = self._run(
            node, self.programs.lower[node, state], self.programs.upper[node, state], False
        )
        return answer.value if answer and self._is_priced else -math.inf

    def price(self, nodes: Sequence[int], state: Floats) -> list[Answer]:
        """Return for each node a plane that lies below its optimum, and touches it if linear."""
        answers = self._relaxed(nodes, [state] * len(nodes), False)
        for k, answer in enumerate(answers if self._is_integer or not self._is_priced else ()):
            if math.isfinite(answer.value):
                value = self._lifted(nodes[k], state, answer) if self._is_priced else -math.inf
                answers[k] = answer._replace(value=value)
        return answers

    def decide(self, nodes: Sequence[int], states: Sequence[Floats]) -> list[Answer]:
        """Return the decisions at each node and state. A value is the period's own cost."""
        answers = self._relaxed(nodes, states, True)
        for k, (node, state) in enumerate(zip(nodes, states, strict=True)):
            answer = answers[k]
            if self._is_integer and answer.value < math.inf:
                answer = answers[k] = self._whole(node, state, answer)
            if math.isfinite(answer.value):
                own = self.programs.cost[node] @ answer.point[:-1] + self.programs.constant[node]
                answers[k] = Answer(float(own), answer.point)
        return answers

    def give_way(self, node: int, state: Floats) -> None:
        """Move the feasibility cuts back, as little as lets the node's own constraints hold."""
        table = self.cuts.table
        rows = len(self.programs.rows) + np.flatnonzero(table[:, 0] == 0)
        highs = self._elastic(node, state, rows, self._is_integer)
        if len(rows) and self._solved(highs) == Status.kOptimal:
            outgoing = np.array(highs.getSolution().col_value)[self.programs.outgoing]
            lacking = np.maximum(table[:, 1] + table[:, 2:] @ outgoing, 0) * (table[:, 0] == 0)
            self.cuts = Cuts(table - np.outer(lacking, np.arange(table.shape[1]) == 1))
            self._highs, self._known = None, {}

    def _relaxed(self, nodes: Sequence[int], states: Any, deciding: bool) -> list[Answer]:
        self._clock += 1
        answers: list[Any] = [None] * len(nodes)
        pending = list(range(len(nodes)))
        while pending:
            solved = []
            for k in pending:
                answers[k] = self._run(nodes[k], states[k], states[k], deciding)
                if answers[k]:
                    solved.append(k)
                else:
                    answers[k] = self._recovered(nodes[k], states[k], deciding)
            pending = [solved[k] for k in self._review([answers[k].point for k in solved])]
        if self._clock % 16 == 0 and len(self._held) >= _FEW and self._highs:
            idle = self._used[self._held] < self._clock - _IDLE
            if idle.any():
                rows = (len(self.programs.rows) + np.flatnonzero(idle)).astype(np.int32)
                self._highs.deleteRows(len(rows), rows)
                self._held = self._held[~idle]
        return answers

    def _review(self, points: list[Sequence[float]]) -> list[int]:
        """Note the cuts that bind at these points. Return the points that a missing one cuts."""
        table = self.cuts.table
        if not points or len(table) < _FEW:
            return []
        theta, *state = self._linked.tolist()
        at = np.array([[-point[theta], 1.0, *map(point.__getitem__, state)] for point in points])
        excess = at @ table.T
        slack, highest = 1e-8 + 1e-10 * max(abs(x[theta]) for x in points), excess.max(axis=0)
        self._used[highest > -100 * slack] = self._clock
        highest[self._held] = 0
        if highest.max() <= slack:
            return []
        excess[:, self._held] = 0
        cut_off = np.flatnonzero(excess.max(axis=1) > slack)
        self._hold(np.unique(excess[cut_off].argmax(axis=1)))
        return list(cut_off)

    def _hold(self, cuts: Any) -> None:
        self._held, self._used[cuts] = np.concatenate([self._held, cuts]), self._clock
        if self._highs is not None:
            self._add_cuts(self._highs, self.cuts.table[cuts])

    def _add_cuts(self, highs: Any, cuts: Floats) -> None:
        entries, columns = -cuts[:, 1:], np.empty((len(cuts), len(self._linked)), dtype=np.int32)
        entries[:, 0], columns[:] = cuts[:, 0], self._linked
        starts = np.arange(0, columns.size, len(self._linked), dtype=np.int32)
        limits = cuts[:, 1].copy(), np.full(len(cuts), np.inf)
        highs.addRows(len(cuts), *limits, columns.size, starts, columns.ravel(), entries.ravel())

    def _run(self, node: int, lower: Floats, upper: Floats, deciding: bool) -> Answer | None:
        """Change what differs from the last solve, and solve from its basis."""
        x, highs = self.programs, self._highs or self._start(node)
        rows, bounds, costs, entries = x.random
        if node != self._node:
            row_lower, row_upper, column_lower, column_upper = x.limits[node]
            if len(rows):
                highs.changeRowsBounds(len(rows), rows, row_lower, row_upper)
            if len(bounds):
                highs.changeColsBounds(len(bounds), bounds, column_lower, column_upper)
            for entry in entries.tolist():
                row = np.searchsorted(x.pattern.indptr, entry, side="right") - 1
                highs.changeCoeff(row, x.pattern.indices[entry], x.entries[node, entry])
        if deciding != self._deciding or (len(costs) and node != self._node):
            cost = self._cost(node, deciding)[self._priced]
            highs.changeColsCost(len(cost), self._priced, cost)
        if lower is not self._loaded:
            highs.changeColsBounds(len(lower), self._state, lower, upper)
        self._node, self._loaded, self._deciding = node, lower, deciding
        return self._answer(highs, node, deciding) if self._solved(highs) == _OPTIMAL else None

    def _start(self, node: int) -> Any:
        self._highs = self._built(node, _LIVE, self._held)
        self._node, self._loaded, self._deciding = node, None, False
        return self._highs

    def _solved(self, highs: Any) -> Any:
        if self._stop.is_set():
            raise StoppedError
        highs.run()
        if (status := highs.getModelStatus()) == _INTERRUPTED:
            raise StoppedError
        return status

    def _answer(self, highs: Any, node: int, deciding: bool) -> Answer:
        """Every microsecond here holds the interpreter lock, and so the other threads."""
        solution, duals = highs.getSolution(), []
        if not deciding:
            by_column, (rows, bounds) = solution.col_dual, self._sides
            duals = by_column[: len(self._state)]
            if rows:
                duals += map(solution.row_dual.__getitem__, rows)
            duals += map(by_column.__getitem__, bounds)
        value = highs.getObjectiveValue() / self.weight + self.programs.constant.item(node)
        return Answer(value, solution.col_value, duals)

    def _cost(self, node: int, deciding: bool) -> Any:
        cost = self.weight * np.append(self.programs.cost[node], 1.0)
        if deciding:
            cost[self.programs.outgoing] += self._tie_break
        return cost

    def _built(self, node: int, options: dict[str, Any], cuts: Any = slice(None)) -> Any:
        """Return a new solver with a node's relaxation, its state free, and these cuts."""
        x, highs = self.programs, new_highs(_OPTIONS | options)
        if x.pattern.nnz > _LARGE:
            highs.cbSimplexInterrupt.subscribe(self._interrupt)
        reach, none = math.inf if self._is_priced else 0.0, np.empty(0, dtype=np.int32)
        bounds = np.append(x.lower[node], -reach), np.append(x.upper[node], reach)
        highs.addCols(len(bounds[0]), self._cost(node, False), *bounds, 0, none, none, np.empty(0))
        starts, columns = (k.astype(np.int32) for k in (x.pattern.indptr[:-1], x.pattern.indices))
        limits = x.row_lower[node], x.row_upper[node]
        highs.addRows(len(x.rows), *limits, len(columns), starts, columns, x.entries[node])
        self._add_cuts(highs, self.cuts.table[cuts])
        return highs

    def _fresh(
        self, node: int, state: Floats, deciding: bool, options: dict[str, Any], slack: Any = 0.0
    ) -> Any:
        highs, cost = self._built(node, options), self._cost(node, deciding)
        highs.changeColsBounds(len(state), self._state, state - slack, state + slack)
        highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        return highs

    def _recovered(self, node: int, state: Floats, deciding: bool) -> Answer:
        """Find out why the live solver has no optimum: with all cuts, and by other methods."""
        status = self._highs.getModelStatus()
        if status != Status.kInfeasible:
            self._highs, self._held = None, np.arange(len(self.cuts.table))
        if status != Status.kUnbounded and (answer := self._infeasible(node, state)):
            return answer
        for slack in (0.0, room(state)):
            for options in _RETRIES:
                highs = self._fresh(node, state, deciding, options, slack)
                status = self._solved(highs)
                if status == Status.kOptimal:
                    value, point, duals, _ = self._answer(highs, node, False)
                    moved = (state - point[: len(state)]) @ duals[: len(state)] / self.weight
                    return Answer(value + float(moved), point, duals)
                if status == Status.kUnbounded:
                    return self._within_reach(highs, node)
        return Answer(math.nan, self._any_point(node))

    def _any_point(self, node: int) -> Sequence[float]:
        return [*np.clip(0, self.programs.lower[node], self.programs.upper[node]).tolist(), 0.0]

    def _within_reach(self, highs: Any, node: int) -> Answer:
        """No cut bounds the state yet: go far out, where one will. No point if that is not it."""
        x = self.programs
        own = x.outgoing[x.outgoing >= len(self._state)].astype(np.int32)
        middle = np.clip(0, x.lower[node, own], x.upper[node, own])
        lower = np.maximum(x.lower[node, own], middle - self.reach)
        highs.changeColsBounds(
            len(own), own, lower, np.minimum(x.upper[node, own], middle + self.reach)
        )
        if (status := self._solved(highs)) == Status.kOptimal:
            return Answer(-math.inf, highs.getSolution().col_value)
        return Answer(-math.inf, () if status == Status.kUnbounded else self._any_point(node))

    def _elastic(self, node: int, state: Floats, rows: Any, whole: bool = False) -> Any:
        """Return the program of the least violation of these rows."""
        highs = self._fresh(node, state, False, {})
        width, count = highs.getNumCol(), 2 * len(rows)
        highs.changeColsCost(width, np.arange(width, dtype=np.int32), np.zeros(width))
        entries = np.arange(count, dtype=np.int32), np.repeat(rows, 2).astype(np.int32)
        bounds = np.zeros(count), np.full(count, np.inf)
        highs.addCols(
            count, np.ones(count), *bounds, count, *entries, np.resize([1.0, -1.0], count)
        )
        return self._with_integers(highs, node, len(state)) if whole else highs

    def _infeasible(self, node: int, state: Floats) -> Answer | None:
        """The least violation is convex in the state and must be 0, so its tangent is a cut."""
        x = self.programs
        highs = self._elastic(node, state, np.arange(len(x.rows) + len(self.cuts.table)))
        if self._solved(highs) != Status.kOptimal:
            return None
        solution, violation = highs.getSolution(), highs.getObjectiveValue()
        slopes = np.array(solution.col_dual[: len(state)])
        slopes[np.abs(slopes) < 1e-11] = 0
        if violation <= max(np.abs(slopes) @ room(state) / 2, 1e-7):
            return None
        reasons: set[tuple[str, Any]] = set()
        for row in np.flatnonzero(np.abs(solution.row_dual) > 1e-9).tolist():
            earlier = self.cuts.reasons.get(row - len(x.rows), ())
            reasons.update([(x.rows[row], x.labels[node])] if row < len(x.rows) else earlier)
        cut = np.r_[0, violation - slopes @ state, slopes]
        cut /= np.abs(slopes).max(initial=0) or violation
        point = solution.col_value[: self._linked[0] + 1]
        return Answer(math.inf, point, (), (cut, frozenset(reasons)))

    def _with_integers(self, highs: Any, node: int, first: int) -> Any:
        columns = (first + np.flatnonzero(self.programs.integer[node, first:])).astype(np.int32)
        highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), dtype=np.uint8))
        highs.cbMipInterrupt.subscribe(self._interrupt)
        return highs

    def _interrupt(self, event: Any) -> None:
        event.interrupt(self._stop.is_set())

    def _whole(self, node: int, state: Floats, relaxed: Answer) -> Answer:
        """Return the decisions in whole numbers; without any, go on from the relaxation's."""
        if relaxed.value == -math.inf:
            return relaxed
        if (key := (node, state.tobytes())) not in self._known:
            for slack in (0.0, room(state) * ~self.programs.integer[node, : len(state)]):
                highs = self._fresh(node, state, True, self._options, slack)
                # HiGHS fixes its number of workers at a thread's first solve, until it is reset.
                highspy.Highs.resetThreadScheduler(True)
                try:
                    status = self._solved(self._with_integers(highs, node, len(state)))
                finally:
                    highspy.Highs.resetThreadScheduler(True)
                if status != Status.kInfeasible:
                    break
            if status in (Status.kOptimal, Status.kTimeLimit) and highs.getSolution().value_valid:
                self._known[key] = Answer(0.0, highs.getSolution().col_value)
            else:
                value = math.inf if status == Status.kInfeasible else math.nan
                self._known[key] = Answer(value, relaxed.point)
        return Answer(*self._known[key])

    def _lifted(self, node: int, state: Floats, relaxed: Answer) -> float:
        """Raise the relaxation's plane until it meets the integers: strengthened Benders."""
        slopes = np.array(relaxed.duals[: len(state)]) / self.weight
        if (key := (node, slopes.tobytes(), "lifted")) not in self._known:
            highs = self._with_integers(self._built(node, self._options), node, 0)
            costs = self.weight * (self.programs.cost[node, : len(state)] - slopes)
            highs.changeColsCost(len(state), self._state, costs)
            status = self._solved(highs)
            if status != Status.kOptimal:
                least = -math.inf
            elif self.programs.integer[node].any():
                least = highs.getInfo().mip_dual_bound
            else:  # HiGHS has solved an LP, and left that bound at 0.
                least = highs.getObjectiveValue()
            self._known[key] = least / self.weight + self.programs.constant[node]
        return max(relaxed.value, float(self._known[key] + slopes @ state))


def room(state: Any) -> Any:
    """Return how far a solver's value may lie from an exactly feasible one."""
    return 1e-6 + 1e-9 * np.abs(state)
