"""A live subproblem: one HiGHS model that solves any member of a family, at any state.

For member k and the incoming state ŝ, it finds

    Q_k(ŝ) = min  cost_k · (s, x) + constant_k + θ
             subject to  the member's rows and bounds,  s = ŝ,  and the cuts on θ.

The state is fixed by its bounds, so the reduced costs π of its columns are the slopes of Q_k. That
function is convex, and therefore (Benders 1962)

    Q_k(s) ≥ Q_k(ŝ) + π · (s − ŝ)    for all s.

If the member is infeasible at ŝ, the *elastic* program finds the least total violation W(ŝ) > 0 of
its rows. W is convex too, and is 0 wherever the member is feasible. Its tangent gives the
feasibility cut 0 ≥ W(ŝ) + π · (s − ŝ).

With integers, π is the relaxation's, and the plane is lifted until it meets the integer program:
the strengthened Benders cut of Zou, Ahmed and Sun (2019).
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats
from .cuts import NO_SLOPE, Cuts, Reasons, room
from .family import Family
from .highs_models import SolverSetup, Status, add_cut_rows, load, make_elastic

_OPTIMAL = Status.kOptimal

_RETRIES: list[dict[str, Any]] = [{}, {"presolve": "on"}, {"presolve": "on", "solver": "ipm"}]
"""The options with which a failed solve is tried afresh, in turn."""

_TIE_BREAK = 2e-6
"""Far over the dual tolerance, since a steep cut divides it, and two states' may nearly cancel."""

_IDLE_ROUNDS, _PRUNE_EVERY = 25, 16
"""After so many rounds of solves a cut that never bound leaves HiGHS, which is seen so often."""

_FEW_CUTS = 8
"""Fewer cuts than this all stay in HiGHS."""

_PRIMAL_TOLERANCE, _DUAL_TOLERANCE = 1e-7, 1e-9


class FeasibilityCut(NamedTuple):
    """A row for the `Cuts` of whoever chose the state, and the constraints that it comes from.

    Attributes:
        violation: the least total violation of the member's rows.
    """

    row: Floats
    reasons: Reasons
    violation: float = math.nan


class Result(NamedTuple):
    """What became of one member at one state.

    Attributes:
        value: infinite if the member is infeasible, minus that if nothing bounds it yet, and NaN
            if HiGHS failed.
        point: the columns' values, and last θ. Where there is no optimum, they are some that can be
            gone on from; there are none if the member itself is unbounded.
        duals: the state's slopes, then the duals of the family's varying rows and bounds. All are
            still multiplied by the setup's `weight`. With a `cut`, they are that cut's.
        cut: that of an infeasible member.
        gap: by how much the optimum of an integer program may lie under the value.
    """

    value: float
    point: Sequence[float]
    duals: Sequence[float] = ()
    cut: FeasibilityCut | None = None
    gap: float = 0.0


class Subproblem:
    """The members of a family that share a cost-to-go.

    HiGHS *holds* only the cuts that were lately of use. If a solve breaks one of the others, that
    comes back and the solve is repeated, so the result is that of all the cuts.

    Args:
        family: the programs.
        cuts: their cost-to-go; ``Cuts.zero()`` if nothing follows.
        setup: how HiGHS is run.
        keep_bases: start each member from its own last basis, and not from that of the last solve.
            That pays if the members differ more than the states do.
        dual_rows: the rows whose duals follow the slopes, in place of all that varies.
        solver: a `SolverSetup.live_solver` that is no longer needed, to be cleared and used again.

    Attributes:
        reach: how far out an outgoing state may go while no cut bounds it.
    """

    def __init__(
        self,
        family: Family,
        cuts: Cuts,
        setup: SolverSetup,
        *,
        keep_bases: bool = False,
        dual_rows: Sequence[int] | None = None,
        solver: Any = None,
    ) -> None:
        self.family = family
        self.cuts = cuts
        self.reach = math.inf
        self._setup = setup
        self._has_theta = bool(cuts.is_optimality.any())
        self._tie_break = _tie_break(family, setup.far)
        self._integer_results: dict[tuple[int, bytes], Result] = {}
        self._lifts: dict[tuple[int, bytes], float] = {}

        self._state_columns = np.arange(family.states, dtype=np.int32)
        self._cut_columns = np.append(family.width, family.outgoing).astype(np.int32)
        self._repriced = np.union1d(family.varying.costs, family.outgoing).astype(np.int32)
        self._dual_rows = family.varying.rows.tolist() if dual_rows is None else dual_rows
        self._dual_columns = family.varying.bounds.tolist() if dual_rows is None else []

        # What the live model holds at present.
        self._highs = solver
        self._is_loaded = False
        self._member = 0
        self._state: Floats | None = None
        self._breaks_ties = False
        self._held = np.arange(len(cuts))[-_FEW_CUTS:]

        self._round = 0
        self._last_used = np.zeros(len(cuts), dtype=np.int64)
        self._keeps_bases = keep_bases
        self._bases: dict[int, Any] = {}

    def price(self, members: Sequence[int], states: Sequence[Floats]) -> list[Result]:
        """Return for each member a plane below Q, which touches it unless there are integers."""
        results = self._relaxations(members, states, break_ties=False)
        if self._has_theta and not self.family.has_integers:
            return results
        for k, result in enumerate(results):
            if not math.isfinite(result.value):
                continue
            value = self._lifted(members[k], states[k], result) if self._has_theta else -math.inf
            results[k] = result._replace(value=value)
        return results

    def decide(self, members: Sequence[int], states: Sequence[Floats]) -> list[Result]:
        """Return the decisions of each member at its state. A value is its own cost, without θ."""
        family = self.family
        results = self._relaxations(members, states, break_ties=True)
        for k, member in enumerate(members):
            if family.has_integers and math.isfinite(results[k].value):
                results[k] = self._in_whole_numbers(member, states[k], results[k])
            if math.isfinite(results[k].value):
                point = results[k].point
                own = family.cost[member] @ point[:-1] + family.constant[member]
                results[k] = Result(float(own), point, gap=results[k].gap)
        return results

    def floor(self, member: int, if_infeasible: float = -math.inf) -> float:
        """Return the relaxation's least value at any state within its bounds, or minus infinity."""
        lower = self.family.lower[member, self._state_columns]
        upper = self.family.upper[member, self._state_columns]
        result = self._solve_live(member, lower, upper, break_ties=False)
        if not result and self._highs.getModelStatus() == Status.kInfeasible:
            return if_infeasible
        return result.value if result and self._has_theta else -math.inf

    def add_cuts(self, cuts: Floats, states: Floats, reasons: Reasons = frozenset()) -> list[bool]:
        """Add cuts as `Cuts.add` does, and return which of them raise the cost-to-go."""
        before = len(self.cuts)
        raises = self.cuts.add(cuts, states, reasons)
        new = np.arange(before, len(self.cuts))
        if len(new):
            if cuts[0, 0] and not self._has_theta:
                self._has_theta = True
                self._is_loaded = False
            self._integer_results.clear()
            self._lifts.clear()
            self._last_used = np.concatenate([self._last_used, np.zeros_like(new)])
            self._hold(new)
        return raises

    def give_way(self, member: int, state: Floats) -> None:
        """Move the feasibility cuts back, as little as lets the member's own constraints hold."""
        rows = self.family.height + np.flatnonzero(~self.cuts.is_optimality)
        if not len(rows):
            return
        highs = self._fixed_at(member, state, {})
        make_elastic(highs, rows)
        if self._setup.solve_whole(highs, self._own_integers(member)) == _OPTIMAL:
            outgoing = np.array(highs.getSolution().col_value)[self.family.outgoing]
            self.cuts = self.cuts.admitting(outgoing)
            self._is_loaded = False
            self._integer_results.clear()

    # The live model.

    def _relaxations(
        self, members: Sequence[int], states: Sequence[Floats], break_ties: bool
    ) -> list[Result]:
        """Solve each member's relaxation, again and again until it breaks no cut."""
        self._round += 1
        results: list[Any] = [None] * len(members)
        pending = list(range(len(members)))
        while pending:
            solved = []
            for k in pending:
                results[k] = self._solve_live(members[k], states[k], states[k], break_ties)
                if results[k]:
                    solved.append(k)
                else:
                    results[k] = self._recovered(members[k], states[k], break_ties)
            cut_off = self._hold_broken_cuts([results[k].point for k in solved])
            pending = [solved[k] for k in cut_off]
        if self._round % _PRUNE_EVERY == 0:
            self._drop_idle_cuts()
        return results

    def _solve_live(
        self, member: int, lower: Floats, upper: Floats, break_ties: bool
    ) -> Result | None:
        """Change what differs from the last solve, and solve. Return None without an optimum."""
        if not self._is_loaded:
            self._load_live(member)
        highs = self._highs
        is_another = member != self._member
        if is_another:
            self._change_constraints(member)
            if member in self._bases:
                highs.setBasis(self._bases[member])
        if break_ties != self._breaks_ties or (is_another and len(self.family.varying.costs)):
            cost = self._cost(member, break_ties)[self._repriced]
            highs.changeColsCost(len(cost), self._repriced, cost)
        if lower is not self._state:  # So a caller must not change a state's array in place.
            highs.changeColsBounds(len(lower), self._state_columns, lower, upper)
        self._member = member
        self._state = lower
        self._breaks_ties = break_ties
        if self._setup.solve(highs) != _OPTIMAL:
            return None
        if self._keeps_bases:
            self._bases[member] = highs.getBasis()
        return self._result(highs, member, with_duals=not break_ties)

    def _load_live(self, member: int) -> None:
        if self._highs is None:
            self._highs = self._setup.live_solver(self.family)
        self._highs.clearModel()
        load(self._highs, self.family, member, self._cost(member, False), self._has_theta)
        add_cut_rows(self._highs, self._cut_columns, self.cuts.table[self._held])
        self._is_loaded = True
        self._member = member
        self._state = None
        self._breaks_ties = False
        self._bases.clear()

    def _change_constraints(self, member: int) -> None:
        family, highs = self.family, self._highs
        rows, bounds, _, entries = family.varying
        row_lower, row_upper, lower, upper = family.varying_limits[member]
        if len(rows):
            highs.changeRowsBounds(len(rows), rows, row_lower, row_upper)
        if len(bounds):
            highs.changeColsBounds(len(bounds), bounds, lower, upper)
            if bounds[0] < family.states:
                self._state = None  # That has freed the state.
        for entry in entries.tolist():
            row = np.searchsorted(family.pattern.indptr, entry, side="right") - 1
            highs.changeCoeff(row, family.pattern.indices[entry], family.entries[member, entry])

    def _result(self, highs: Any, member: int, with_duals: bool) -> Result:
        """Every microsecond here holds the interpreter lock, and so the other threads."""
        solution = highs.getSolution()
        duals = []
        if with_duals:
            reduced_costs = solution.col_dual
            duals = reduced_costs[: self.family.states]
            if self._dual_rows:
                duals += map(solution.row_dual.__getitem__, self._dual_rows)
            duals += map(reduced_costs.__getitem__, self._dual_columns)
        value = highs.getObjectiveValue() / self._setup.weight + self.family.constant.item(member)
        return Result(value, solution.col_value, duals)

    def _cost(self, member: int, break_ties: bool) -> Any:
        cost = self._setup.weight * np.append(self.family.cost[member], 1.0)
        if break_ties:
            cost[self.family.outgoing] += self._tie_break
        return cost

    # Which cuts the live model holds.

    def _hold_broken_cuts(self, points: list[Sequence[float]]) -> list[int]:
        """Note the cuts that bind at these points. Return the points that break one not held."""
        if not points or len(self.cuts) < _FEW_CUTS:
            return []
        theta, *outgoing = self._cut_columns.tolist()
        # The product of (−θ, 1, s) with a cut (w, a, g) is by how much the cut is broken.
        factors = [[-point[theta], 1.0, *map(point.__getitem__, outgoing)] for point in points]
        excess = np.array(factors) @ self.cuts.table.T
        tolerance = 1e-8 + 1e-10 * max(abs(point[theta]) for point in points)
        worst = excess.max(axis=0)
        self._last_used[worst > -100 * tolerance] = self._round
        worst[self._held] = 0
        if worst.max() <= tolerance:
            return []
        excess[:, self._held] = 0
        cut_off = np.flatnonzero(excess.max(axis=1) > tolerance)
        self._hold(np.unique(excess[cut_off].argmax(axis=1)))
        return list(cut_off)

    def _hold(self, cuts: Any) -> None:
        self._held = np.concatenate([self._held, cuts])
        self._last_used[cuts] = self._round
        if self._is_loaded:
            add_cut_rows(self._highs, self._cut_columns, self.cuts.table[cuts])
            self._bases.clear()

    def _drop_idle_cuts(self) -> None:
        if len(self._held) < _FEW_CUTS or not self._is_loaded:
            return
        idle = self._last_used[self._held] < self._round - _IDLE_ROUNDS
        if idle.any():
            rows = (self.family.height + np.flatnonzero(idle)).astype(np.int32)
            self._highs.deleteRows(len(rows), rows)
            self._held = self._held[~idle]
            self._bases.clear()

    # Fresh models, with all the cuts, for what the live one cannot do.

    def _fresh(self, member: int, options: dict[str, Any], break_ties: bool = False) -> Any:
        highs = self._setup.solver(self.family, options)
        load(highs, self.family, member, self._cost(member, break_ties), self._has_theta)
        add_cut_rows(highs, self._cut_columns, self.cuts.table)
        return highs

    def _fixed_at(
        self,
        member: int,
        state: Floats,
        options: dict[str, Any],
        break_ties: bool = False,
        slack: Any = 0.0,
    ) -> Any:
        highs = self._fresh(member, options, break_ties)
        highs.changeColsBounds(len(state), self._state_columns, state - slack, state + slack)
        return highs

    def _recovered(self, member: int, state: Floats, break_ties: bool) -> Result:
        """Find out why the live model has no optimum: with all the cuts, and by other methods."""
        status = self._highs.getModelStatus()
        if status != Status.kInfeasible:
            self._is_loaded = False
            self._held = np.arange(len(self.cuts))
        if status != Status.kUnbounded:
            infeasible = self._feasibility_cut(member, state)
            if infeasible:
                return infeasible
        # The state itself came from a solver, and may be infeasible by a rounding error.
        for slack in (0.0, room(state)):
            for options in _RETRIES:
                highs = self._fixed_at(member, state, options, break_ties, slack)
                status = self._setup.solve(highs)
                if status == _OPTIMAL:
                    found = self._result(highs, member, with_duals=True)
                    shift = state - found.point[: len(state)]
                    rise = shift @ found.duals[: len(state)] / self._setup.weight
                    return found._replace(value=found.value + float(rise))
                if status == Status.kUnbounded:
                    return self._within_reach(highs, member)
        return Result(math.nan, self._any_point(member))

    def _feasibility_cut(self, member: int, state: Floats) -> Result | None:
        """Return the tangent of the least violation, unless that is no more than rounding."""
        family = self.family
        highs = self._fixed_at(member, state, {})
        make_elastic(highs, np.arange(family.height + len(self.cuts)))
        if self._setup.solve(highs) != _OPTIMAL:
            return None
        solution = highs.getSolution()
        violation = highs.getObjectiveValue()
        slopes = np.array(solution.col_dual[: len(state)])
        slopes[np.abs(slopes) < NO_SLOPE] = 0
        if violation <= max(np.abs(slopes) @ room(state) / 2, _PRIMAL_TOLERANCE):
            return None
        reasons: set[tuple[str, Any]] = set()
        for row in np.flatnonzero(np.abs(solution.row_dual) > _DUAL_TOLERANCE).tolist():
            if row < family.height:
                reasons.add((family.row_names[row], family.labels[member]))
            else:
                reasons.update(self.cuts.reasons.get(row - family.height, ()))
        cut = np.r_[0, violation - slopes @ state, slopes]
        size = np.abs(slopes).max(initial=0) or violation
        of_rows = np.array(solution.row_dual)[list(self._dual_rows)]
        of_columns = np.array(solution.col_dual)[self._dual_columns]
        return Result(
            value=math.inf,
            point=solution.col_value[: family.width + 1],
            duals=(np.r_[slopes, of_rows, of_columns] * self._setup.weight / size).tolist(),
            cut=FeasibilityCut(cut / size, frozenset(reasons), violation),
        )

    def _within_reach(self, highs: Any, member: int) -> Result:
        """No cut bounds the outgoing state yet: go far out, where the next one will."""
        family = self.family
        own = family.outgoing[family.outgoing >= family.states].astype(np.int32)
        lower, upper = family.lower[member, own], family.upper[member, own]
        middle = np.clip(0, lower, upper)
        lower = np.maximum(lower, middle - self.reach)
        upper = np.minimum(upper, middle + self.reach)
        highs.changeColsBounds(len(own), own, lower, upper)
        status = self._setup.solve(highs)
        if status == _OPTIMAL:
            return Result(-math.inf, highs.getSolution().col_value)
        if status == Status.kUnbounded:  # So the state was not the cause.
            return Result(-math.inf, ())
        return Result(-math.inf, self._any_point(member))

    def _any_point(self, member: int) -> Sequence[float]:
        return [*np.clip(0, self.family.lower[member], self.family.upper[member]).tolist(), 0.0]

    # Integers.

    def _own_integers(self, member: int) -> Any:
        states = self.family.states
        return states + np.flatnonzero(self.family.integer[member, states:])

    def _in_whole_numbers(self, member: int, state: Floats, relaxed: Result) -> Result:
        """Return the integer program's decisions; without any, go on from the relaxation's."""
        key = member, state.tobytes()
        if key in self._integer_results:
            return self._integer_results[key]
        is_whole = self.family.integer[member, : len(state)]
        for slack in (0.0, np.where(is_whole, 0.0, room(state))):
            highs = self._fixed_at(member, state, self._setup.integer_options, True, slack)
            status = self._setup.solve_whole(highs, self._own_integers(member))
            if status != Status.kInfeasible:
                break
        if status in (_OPTIMAL, Status.kTimeLimit) and highs.getSolution().value_valid:
            result = self._result(highs, member, with_duals=False)
            if len(self._own_integers(member)):
                gap = highs.getObjectiveValue() - highs.getInfo().mip_dual_bound
                result = result._replace(gap=max(gap, 0.0) / self._setup.weight)
        else:
            result = Result(math.inf if status == Status.kInfeasible else math.nan, relaxed.point)
        self._integer_results[key] = result
        return result

    def _lifted(self, member: int, state: Floats, relaxed: Result) -> float:
        """Return the height at `state` of the highest valid plane with the relaxation's slopes π.

        That plane is  L + π · s,  where L is the least value of Q(s) − π · s over all states.
        """
        family, weight = self.family, self._setup.weight
        slopes = np.array(relaxed.duals[: len(state)]) / weight
        key = member, slopes.tobytes()
        if key not in self._lifts:
            highs = self._fresh(member, self._setup.integer_options)
            costs = weight * (family.cost[member, : len(state)] - slopes)
            highs.changeColsCost(len(state), self._state_columns, costs)
            integers = np.flatnonzero(family.integer[member])
            if self._setup.solve_whole(highs, integers) != _OPTIMAL:
                least = -math.inf
            elif len(integers):
                least = highs.getInfo().mip_dual_bound
            else:  # HiGHS has solved an LP, and has left that bound at 0.
                least = highs.getObjectiveValue()
            self._lifts[key] = least / weight + family.constant[member]
        return max(relaxed.value, float(self._lifts[key] + slopes @ state))


def _tie_break(family: Family, far: float) -> Any:
    """Return tiny costs of the outgoing state, which choose among equally good decisions.

    Training and the finished policy must choose alike, since the cuts are exact only where training
    went. Each cost leads towards a bound, so that it cannot run away. Their ratios are irrational,
    so that no exchange between two states leaves their sum unchanged.
    """
    has_lower = (np.abs(family.lower[:, family.outgoing]) < far).all(axis=0)
    has_upper = (np.abs(family.upper[:, family.outgoing]) < far).all(axis=0)
    sizes = _TIE_BREAK * (1 + np.sqrt(2 + 3 * np.arange(len(family.outgoing))) % 1)
    return np.where(has_upper, -sizes, np.where(has_lower, sizes, 0.0))
