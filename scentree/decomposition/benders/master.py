"""The master: the trunk's program, with cuts in the place of the branches.

The branches are put into groups g, of probability P_g. The master is

    minimise  c · x + (1 − weight) Σ_g P_g θ_g + weight (η + Σ_g P_g u_g)

under the trunk's own constraints and these cuts. With L_k(s) = Q_k(ŝ) + π_k · (s − ŝ) for the plane
that branch k gave at some state ŝ, and q for the weights of the tail there, they are

    θ_g ≥ Σ_{k ∈ g} p_k L_k(s) / P_g,              for the mean,
    u_g ≥ Σ_{k ∈ g} q_k (L_k(s) − η) / P_g,        for the tail, with u_g ≥ 0,
    0 ≥ V_k(ŝ) + π_k · (s − ŝ),                    for a branch that was infeasible at ŝ.

Every cut lies below what it stands for, so the master's optimum is a bound. A second copy of the
master keeps the state in a box, and gives the next trial point.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...core.arrays import Floats, Ints
from ..engine.family import Family
from ..engine.highs_models import SolverSetup, Status, load
from .branches import Prices
from .grouping import alike_groups
from .measure import Measure

GROUPS = 250
"""More groups tell the master more in each round, and make it slower to solve."""

_GROUP_SIZE, _MOST_GROUPS = 10, 1000
"""With thousands of branches a round takes long, and more groups repay a slower master."""

_INTEGER_THRIFT = 4
"""An integer master is solved many times in a round, so it has that many times fewer groups."""

_IDLE_ROUNDS = 15
"""A cut that has not bound for so many rounds is dropped."""

_TOLERANCE = 1e-9
_OPTIONS = {
    "primal_feasibility_tolerance": _TOLERANCE,
    "dual_feasibility_tolerance": _TOLERANCE,
}
_PLAIN_SEARCH = {
    "mip_improving_solution_save": True,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pscost_minreliable": 0,
}
"""On a master's dense rows, HiGHS's heuristics and strong branching cost more than they save."""

_SETTLED = (Status.kOptimal, Status.kInfeasible, Status.kUnbounded)
_RETRIES: list[dict[str, Any]] = [{}, {"presolve": "on"}, {"presolve": "on", "solver": "ipm"}]
"""The options with which a failed solve is tried afresh, in turn."""


class Optimum(NamedTuple):
    """A master's least value and its columns.

    The value is infinite if it is infeasible, minus that if it is unbounded, and NaN if HiGHS
    failed. In those cases there are no columns.
    """

    value: float
    columns: Floats | None = None


@dataclass(eq=False, kw_only=True)
class _Cut:
    """Where a cut came from: these `shares` of the `duals` of these `branches`."""

    branches: Ints
    shares: Floats
    duals: list[Floats]
    is_feasibility: bool
    idle_rounds: int = 0


class Master:
    """The columns are the trunk's, then η, the θ and the u. The rows are the trunk's, then cuts.

    Args:
        trunk: a family of one member.
        state: the trunk's columns that the branches read.

    Attributes:
        is_complete: whether it has cuts for all costs. Until then its value bounds nothing.
    """

    def __init__(self, trunk: Family, state: Ints, measure: Measure, setup: SolverSetup) -> None:
        self.trunk = trunk
        self.state = state
        self.is_complete = False
        self._measure = measure
        self._setup = setup
        self._cuts: list[_Cut] = []
        self._lower = trunk.lower[0].copy()
        self._upper = trunk.upper[0].copy()

        count = len(measure.probabilities)
        groups = max(GROUPS, min(count // _GROUP_SIZE, _MOST_GROUPS))
        if trunk.has_integers:
            groups //= _INTEGER_THRIFT
        groups = min(count, groups)
        self._regroup(np.array_split(np.arange(count), groups))
        self._eta = trunk.width
        self._theta = self._eta + 1 + np.arange(groups)
        self._excess = self._theta + groups if measure.weight else self._theta[:0]
        self._width = trunk.width + 1 + groups + len(self._excess)
        self._free = self._new_solver()
        self._boxed = self._new_solver()

    def cost(self, point: Floats) -> float:
        """Return the trunk's own cost."""
        return float(self.trunk.cost[0] @ point + self.trunk.constant[0])

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        """Put these in the place of the trunk's bounds."""
        self._lower = lower
        self._upper = upper
        for highs in (self._free, self._boxed):
            _change_bounds(highs, np.arange(len(lower)), lower, upper)

    def solve(self) -> Optimum:
        """Solve the linear program."""
        return self._optimum(self._free)

    def solve_near(self, centre: Floats, radius: float) -> Optimum:
        """Solve it with each entry of the state within `radius` of the `centre`."""
        lower, upper = self._lower[self.state], self._upper[self.state]
        box = np.clip(centre - radius, lower, upper), np.clip(centre + radius, lower, upper)
        _change_bounds(self._boxed, self.state, *box)
        return self._optimum(self._boxed)

    def solve_whole(self) -> tuple[Optimum, list[Floats]]:
        """Solve with the integers. Return a bound with the best columns, and others that it met."""
        highs = self._setup.solver(self.trunk, _PLAIN_SEARCH | self._setup.integer_options)
        highs.passModel(self._free.getLp())
        status = self._setup.solve_whole(highs, np.flatnonzero(self.trunk.integer[0]))
        if status == Status.kInfeasible:
            return Optimum(math.inf), []
        if not highs.getSolution().value_valid:
            return Optimum(math.nan), []
        bound = highs.getInfo().mip_dual_bound / self._setup.weight
        others = [np.array(found.col_value) for found in highs.getSavedMipSolutions()]
        return Optimum(bound, np.array(highs.getSolution().col_value)), others[-2::-1]

    def add_cuts(self, prices: Prices, state: Floats, columns: Floats | None) -> int:
        """Add the cuts from `prices` at `state`, and return their number.

        If the state is part of a master's `columns`, only the cuts that these break are added.
        """
        added = self._add_feasibility_cuts(prices, state)
        is_solved = np.isfinite(prices.costs)
        if not self.is_complete:
            if not is_solved.all():
                return added
            self._release_costs(prices)
            columns = None
        costs = np.where(is_solved, prices.costs, 0.0)
        slopes = np.where(is_solved[:, np.newaxis], prices.slopes, 0.0)
        planes = np.column_stack([costs - slopes @ state, slopes])
        measure = self._measure
        if measure.weight < 1:
            groups = np.flatnonzero(np.bincount(self._group_of, ~is_solved) == 0)
            added += self._add_group_cuts(prices, planes, groups, None, columns)
        if measure.weight and is_solved.all():
            in_tail = measure.in_tail(costs)
            groups = np.flatnonzero(np.bincount(self._group_of, in_tail))
            added += self._add_group_cuts(prices, planes, groups, in_tail, columns)
        return added

    def drop_idle_cuts(self) -> None:
        """Drop the cuts that have long been slack in both copies. Feasibility cuts stay."""
        is_idle = [x.idle_rounds > _IDLE_ROUNDS and not x.is_feasibility for x in self._cuts]
        rows = (self.trunk.height + np.flatnonzero(is_idle)).astype(np.int32)
        if len(rows):
            for highs in (self._free, self._boxed):
                highs.deleteRows(len(rows), rows)
            self._cuts = [cut for cut, idle in zip(self._cuts, is_idle, strict=True) if not idle]

    def count_idle_round(self) -> None:
        """Note which cuts bind at the last solutions of both copies."""
        binds = np.zeros(len(self._cuts), dtype=bool)
        for highs in (self._free, self._boxed):
            if highs.getModelStatus() == Status.kOptimal:
                binds |= np.array(highs.getSolution().row_dual)[self.trunk.height :] != 0
        for cut, is_binding in zip(self._cuts, binds.tolist(), strict=True):
            cut.idle_rounds = 0 if is_binding else cut.idle_rounds + 1

    def branches_in_conflict(self) -> list[int]:
        """Return the branches whose feasibility cuts make the master infeasible."""
        is_used = np.ones(len(self._cuts), dtype=bool)
        if self._free.getModelStatus() == Status.kInfeasible:
            _, has_ray, ray = self._free.getDualRay()
            if has_ray and np.any(ray):
                is_used = np.abs(ray[self.trunk.height :]) > _TOLERANCE * np.abs(ray).max()
        used = [cut for cut, flag in zip(self._cuts, is_used, strict=True) if flag]
        return list(dict.fromkeys(int(x.branches[0]) for x in used[::-1] if x.is_feasibility))

    def duals(self, chunks: Sequence[Ints]) -> tuple[Floats, list[Floats]]:
        """Return the duals of the extensive form at the last `solve`: the trunk's, and by chunk.

        The optimum lies at a kink of the branches' costs, where their own duals are not unique.
        The right ones are the mix of those behind the cuts, weighted by the cuts' multipliers.
        """
        multipliers = np.array(self._free.getSolution().row_dual) / self._setup.weight
        weights: dict[int, Floats] = {}
        rounds: dict[int, list[Floats]] = {}
        for cut, multiplier in zip(self._cuts, multipliers[self.trunk.height :], strict=True):
            key = id(cut.duals)
            rounds[key] = cut.duals
            weights.setdefault(key, np.zeros(len(self._group_of)))
            weights[key][cut.branches] += multiplier * cut.shares
        mixed = []
        for number, branches in enumerate(chunks):
            terms = (
                weights[key][branches, np.newaxis] * np.nan_to_num(duals[number])
                for key, duals in rounds.items()
            )
            mixed.append(np.asarray(sum(terms)))
        return multipliers[: self.trunk.height], mixed

    def _new_solver(self) -> Any:
        """The columns that stand for the branches are held at 0 until they have cuts."""
        weight = self._setup.weight
        highs = self._setup.solver(self.trunk, _OPTIONS)
        cost = weight * np.append(self.trunk.cost[0], self._measure.weight)
        load(highs, self.trunk, 0, cost, has_theta=False)  # Its θ is our η.
        highs.changeObjectiveOffset(weight * self.trunk.constant[0])
        zeros = np.zeros(len(self._theta) + len(self._excess))
        highs.addVars(len(zeros), zeros, zeros)
        return highs

    def _regroup(self, members: list[Ints]) -> None:
        self._members = members
        self._group_of = np.empty(len(self._measure.probabilities), dtype=np.int64)
        for group, branches in enumerate(members):
            self._group_of[branches] = group
        self._chances = np.bincount(self._group_of, self._measure.probabilities)

    def _release_costs(self, prices: Prices) -> None:
        """Choose the groups by the first prices of all branches, and let their columns count."""
        self.is_complete = True
        weight = self._measure.weight
        # Branches of like cost enter and leave the tail together.
        features = prices.costs[:, np.newaxis] if weight else prices.slopes
        self._regroup(alike_groups(features, len(self._theta)))

        def release(columns: Ints, lower: float, share: float) -> None:
            costs = self._setup.weight * share * self._chances
            for highs in (self._free, self._boxed):
                _change_bounds(highs, columns, lower, np.inf)
                highs.changeColsCost(len(columns), columns.astype(np.int32), costs)

        if weight < 1:
            release(self._theta, -np.inf, 1 - weight)
        if weight > 0:
            release(self._excess, 0.0, weight)
            for highs in (self._free, self._boxed):
                highs.changeColBounds(self._eta, -np.inf, np.inf)

    def _add_feasibility_cuts(self, prices: Prices, state: Floats) -> int:
        """Add the deepest of each group."""
        groups = np.unique(self._group_of[prices.depths > 0])
        deepest = [self._members[g][prices.depths[self._members[g]].argmax()] for g in groups]
        slopes = prices.slopes[deepest]
        rows = np.zeros((len(deepest), self._width))
        rows[:, self.state] = -slopes
        cuts = [
            _Cut(branches=np.array([k]), shares=np.ones(1), duals=prices.duals, is_feasibility=True)
            for k in deepest
        ]
        return self._add_rows(rows, prices.depths[deepest] - slopes @ state, cuts)

    def _add_group_cuts(
        self,
        prices: Prices,
        planes: Floats,
        groups: Ints,
        in_tail: Floats | None,
        columns: Floats | None,
    ) -> int:
        """Add the cuts of these groups: for the tail, given its weights, and else for the mean."""
        weights = self._measure.probabilities if in_tail is None else in_tail
        shares = weights / np.where(self._chances > 0, self._chances, 1.0)[self._group_of]
        by_group = sparse.csr_array((shares, (self._group_of, np.arange(len(shares)))))[groups]
        sums = np.asarray(by_group @ planes)
        constants = sums[:, 0]
        rows = np.zeros((len(groups), self._width))
        rows[:, self.state] = -sums[:, 1:]
        if in_tail is None:
            rows[np.arange(len(groups)), self._theta[groups]] = 1
        else:
            rows[np.arange(len(groups)), self._excess[groups]] = 1
            rows[:, self._eta] = by_group.sum(axis=1)
        is_new = np.ones(len(groups), dtype=bool)
        if columns is not None:
            rounding = 2 * _TOLERANCE + 1e-12 * (np.abs(rows) @ np.abs(columns))
            is_new = rows @ columns < constants - rounding
        cuts = [
            _Cut(branches=members, shares=shares[members], duals=prices.duals, is_feasibility=False)
            for members in (self._members[group] for group in groups[is_new])
        ]
        return self._add_rows(rows[is_new], constants[is_new], cuts)

    def _add_rows(self, rows: Floats, lower: Floats, cuts: list[_Cut]) -> int:
        if not cuts:
            return 0
        matrix = sparse.csr_array(rows)
        upper = np.full(len(cuts), np.inf)
        for highs in (self._free, self._boxed):
            highs.addRows(
                len(cuts), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
            )
        self._cuts += cuts
        return len(cuts)

    def _optimum(self, live: Any) -> Optimum:
        status = self._setup.solve(live)
        for options in _RETRIES:
            if status in _SETTLED:
                break
            live.clearSolver()
            for name, value in options.items():
                live.setOptionValue(name, value)
            status = self._setup.solve(live)
            live.setOptionValue("presolve", "off")
            live.setOptionValue("solver", "choose")
        if status == Status.kOptimal:
            value = live.getObjectiveValue() / self._setup.weight
            return Optimum(value, np.array(live.getSolution().col_value))
        if status == Status.kInfeasible:
            return Optimum(math.inf)
        return Optimum(-math.inf if status == Status.kUnbounded else math.nan)


def _change_bounds(highs: Any, columns: Ints, lower: Any, upper: Any) -> None:
    lower, upper = (np.full(len(columns), x, dtype=float) for x in (lower, upper))
    highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper)
