"""The L-shaped method (Van Slyke and Wets 1969) in a trust region (Linderoth and Wright 2003).

Each round prices a trial point x on all branches. That gives its true cost

    f(x) = c · x + ρ(Q(x)),

and new cuts for the master, whose optimum is a lower bound on f. The method ends when the best f
and that bound meet.

The master's own minimiser jumps from corner to corner, and most of those rounds are wasted. So the
next trial point is the minimiser within a box around the best point. The box doubles after a step
to its edge that gained at least half of what the master promised, and shrinks after a step that
lost more than was promised. The bound is always that of the master without the box.

With integers in the trunk, the relaxation is closed first, and its cuts are kept. Branch and bound
on the master then gives a bound and whole numbers, and the same rounds find the best continuous
values for those. That search is our own (`branching.py`) or, where that would be long, HiGHS's.
"""

import math
import time
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.errors import SolveError
from ...core.progress import Task
from ...solvers.checking import RESCALE
from ...solvers.solution import relative_gap, unbounded
from ..engine.pipeline import Pipeline
from .branches import Branches, Prices
from .branching import rising_bounds
from .failures import Failures
from .master import Master, Optimum
from .measure import Measure

_FIRST_RADIUS = 0.03
"""The first box's half width, as a share of the start's largest entry."""

_GOOD_STEP, _BAD_STEP = 0.5, -1.0
"""The shares of the promised gain from which the box grows, and under which it shrinks."""

_LEAST_RADIUS = 1 / 8
"""As a share of the first. In a smaller box the cuts would say too little for the bound."""

_WIDENING = 8.0
"""What the radius is multiplied by while the box holds no point that the master allows."""

_ENDLESS = 1e10
"""A descent that has gone so many times the start's size, and still has no bound, has none."""

_RELAXATION_GAP = 1e-3
"""The relaxation only gathers cuts for the integer master, so it need not be closed any further."""

_FEW_INTEGERS, _MOST_REGIONS = 40, 5000
"""With more integers, or after so many regions, the search is left to HiGHS."""

_OTHER_CANDIDATES = 2
"""So many of the other solutions that the integer master met are tried too."""

_ROUNDING = 1e-9

_SOLVER_NOISE = 1e-7
"""A gap of this share that no cut can close is the solver's tolerance, and no gap."""


class Trial(NamedTuple):
    """The trunk's columns, their true cost, and the branches' answers."""

    point: Floats
    value: float
    prices: Prices


class Round(NamedTuple):
    """A row of the log, in the user's units."""

    iteration: int
    bound: float
    objective: float
    seconds: float


@dataclass(kw_only=True)
class _Descent:
    """The state of one search with a box. `centre` is a state: at first the start's."""

    centre: Floats
    radius: float
    best: Trial | None = None
    bound: float = -math.inf

    @property
    def value(self) -> float:
        return self.best.value if self.best else math.inf


class LShaped:
    """One run of the method. If it is stopped, `best` and `bound` still hold.

    Attributes:
        best: the best point that keeps all constraints, whole numbers included.
        bound: no such point costs less.
    """

    def __init__(
        self,
        master: Master,
        branches: Branches,
        measure: Measure,
        *,
        pipeline: Pipeline,
        failures: Failures,
        task: Task,
        began: float,
    ) -> None:
        self.best: Trial | None = None
        self.bound = -math.inf
        self.log: list[Round] = []
        self._master = master
        self._branches = branches
        self._measure = measure
        self._pipeline = pipeline
        self._failures = failures
        self._task = task
        self._began = began
        self._integer = master.trunk.integer[0]
        self._first_radius = 1.0
        self._tried: set[bytes] = set()

    def run(self, start: Floats, gap: float) -> None:
        """Search from near the trunk's columns `start`, until the relative `gap` is proven."""
        start = self._within_bounds(start)
        size = np.abs(start[self._master.state]).max(initial=0)
        self._first_radius = _FIRST_RADIUS * size if size > _SOLVER_NOISE else 1.0
        if not self._integer.any():
            self._descend(start, gap)
            return
        # Under a time limit, leave time to find whole numbers.
        half_time = (self._began + self._pipeline.deadline) / 2
        relaxed = self._descend(start, max(gap, _RELAXATION_GAP), until=half_time)
        if relaxed:  # Rounded up, it is often a first plan to fall back on.
            rounded_up = np.ceil(relaxed.point - _SOLVER_NOISE)
            self._try_whole_numbers(np.where(self._integer, rounded_up, relaxed.point), gap)
        if self._integer.sum() <= _FEW_INTEGERS:
            self._search_in_one_tree(gap)
        self._search_with_highs(gap)

    def settle_duals(self) -> bool:
        """Make the master optimal at the best whole numbers, and return whether that succeeded."""
        assert self.best is not None
        if self._integer.any():
            self._descend_with_integers_held(self.best.point, 0.0, may_give_up=False)
        (optimum,) = self._pipeline.side_by_side([self._master.solve])
        return _is_within(self.best.value, optimum.value, _SOLVER_NOISE)

    def _search_in_one_tree(self, gap: float) -> None:
        master = self._master

        def relaxation(lower: Floats, upper: Floats) -> Optimum:
            master.set_bounds(lower, upper)
            return self._pipeline.side_by_side([master.solve])[0]

        bounds = rising_bounds(
            master.trunk,
            relaxation=relaxation,
            is_hopeless=lambda bound: _is_within(self._best_value, bound, gap),
            price=lambda point: self._try_whole_numbers(point, gap),
        )
        for bound in islice(bounds, _MOST_REGIONS):
            if master.is_complete:
                self.bound = max(self.bound, bound)
            if self._is_proven(gap):
                return

    def _search_with_highs(self, gap: float) -> None:
        master, trunk = self._master, self._master.trunk
        while not self._is_proven(gap):
            master.set_bounds(trunk.lower[0], trunk.upper[0])
            ((optimum, others),) = self._pipeline.side_by_side([master.solve_whole])
            if optimum.columns is None:
                self._stop_without_master(optimum)
                return
            if master.is_complete:
                self.bound = max(self.bound, optimum.value)
            if self._is_proven(gap) or not self._try_whole_numbers(optimum.columns, gap):
                self._close_within_noise()  # It has all its cuts, so only tolerances are left.
                return
            for columns in others[:_OTHER_CANDIDATES]:
                self._try_whole_numbers(columns, gap)

    def _try_whole_numbers(self, columns: Floats, gap: float) -> bool:
        """Find the best point with these whole numbers. Return False if that was done before."""
        trunk = self._master.trunk
        whole = columns[: trunk.width].round()
        whole = whole.clip(np.ceil(trunk.lower[0]), np.floor(trunk.upper[0])) + 0.0
        key = whole[self._integer].tobytes()
        if key in self._tried:
            return False
        self._tried.add(key)
        point = np.where(self._integer, whole, self._within_bounds(columns))
        if (point == self._within_bounds(point)).all():
            self._descend_with_integers_held(point, gap / 4, may_give_up=True)
        return True

    def _descend_with_integers_held(self, point: Floats, gap: float, may_give_up: bool) -> None:
        trunk = self._master.trunk
        lower = np.where(self._integer, point, trunk.lower[0])
        upper = np.where(self._integer, point, trunk.upper[0])
        self._master.set_bounds(lower, upper)
        self._descend(point, gap, are_integers_held=True, may_give_up=may_give_up)

    def _descend(
        self,
        start: Floats,
        gap: float,
        *,
        are_integers_held: bool = False,
        may_give_up: bool = False,
        until: float = math.inf,
    ) -> Trial | None:
        """Minimise over the master's present bounds, without asking for whole numbers.

        If it `may_give_up`, it ends as soon as it is proven that it cannot beat the best point.
        Return its own best point.
        """
        master = self._master
        descent = _Descent(centre=start[master.state], radius=self._first_radius)
        # The start need not keep the trunk's constraints, so take what the master allows there.
        (step,) = self._pipeline.side_by_side([partial(self._step, descent, 0.0)])
        is_stuck = False
        while step.columns is not None:
            trial = self._priced(step.columns)
            added = master.add_cuts(trial.prices, trial.point[master.state], step.columns)
            has_gained = self._move(descent, trial, step.value)
            is_whole = are_integers_held or not self._integer.any()
            if is_whole and trial.value < self._best_value:
                self.best = trial
            if has_gained and not self._integer.any():
                master.drop_idle_cuts()

            free, step = self._both_masters(descent)
            master.count_idle_round()
            if master.is_complete and math.isfinite(free.value):
                descent.bound = max(descent.bound, free.value)
            if not are_integers_held:
                self.bound = max(self.bound, descent.bound)
            self._record()

            goal = self.best.value if may_give_up and self.best else descent.value
            if _is_within(goal, descent.bound, gap):
                return descent.best
            if descent.best and time.perf_counter() > until:
                return descent.best
            if free.value == -math.inf and descent.radius > _ENDLESS * max(self._first_radius, 1.0):
                raise unbounded()
            if added or has_gained:
                is_stuck = False
            elif is_stuck:
                self._close_within_noise()
                return descent.best
            else:  # The box has nothing more to give, so look outside it.
                is_stuck = True
                descent.radius *= _WIDENING
                step = step if free.columns is None else free
        if not are_integers_held or step.value != math.inf:
            self._stop_without_master(step)
        return descent.best

    def _both_masters(self, descent: _Descent) -> list[Optimum]:
        """Solve the master without the box and with it, side by side."""
        return self._pipeline.side_by_side(
            [self._master.solve, lambda: self._step(descent, descent.radius)]
        )

    def _step(self, descent: _Descent, radius: float) -> Optimum:
        """Solve the master in the box, which is widened until it holds a point."""
        while True:
            step = self._master.solve_near(descent.centre, radius)
            if step.value != math.inf or radius == math.inf:
                break
            is_hopeless = radius > _ENDLESS * max(self._first_radius, 1.0)
            radius = math.inf if is_hopeless else max(radius * _WIDENING, _SOLVER_NOISE)
        if radius < math.inf:
            descent.radius = max(descent.radius, radius)
        return step

    def _priced(self, columns: Floats) -> Trial:
        point = self._within_bounds(columns)
        prices = self._branches.price(point[self._master.state])
        costs = prices.costs
        if np.isnan(costs).any():
            raise self._failures.unsolved(np.flatnonzero(np.isnan(costs)))
        is_infeasible = costs == math.inf
        is_hopeless = is_infeasible & np.isnan(prices.violations)
        if is_hopeless.any():
            raise self._failures.infeasible(np.flatnonzero(is_hopeless))
        if is_infeasible.any():
            return Trial(point, math.inf, prices)
        if (costs == -math.inf).any():
            raise self._failures.unbounded(np.flatnonzero(costs == -math.inf))
        return Trial(point, self._master.cost(point) + self._measure.of(costs), prices)

    def _within_bounds(self, columns: Floats) -> Floats:
        trunk = self._master.trunk
        return columns[: trunk.width].clip(trunk.lower[0], trunk.upper[0])

    def _move(self, descent: _Descent, trial: Trial, promised: float) -> bool:
        """Adapt the box to a trial, and return whether that is the best point so far."""
        state = trial.point[self._master.state]
        gain = descent.value - trial.value
        if math.isfinite(gain) and descent.value > promised:
            share = gain / (descent.value - promised)
            length = np.abs(state - descent.centre).max(initial=0)
            if share >= _GOOD_STEP and length >= 0.99 * descent.radius:
                descent.radius *= 2
            elif share < _BAD_STEP:
                descent.radius = max(descent.radius / 2, _LEAST_RADIUS * self._first_radius)
        if not gain > 0:
            return False
        descent.best = trial
        descent.centre = state
        return gain > 1e-14 * abs(trial.value)

    def _stop_without_master(self, optimum: Optimum) -> None:
        """Raise the error that the master's failure stands for, unless a solution is known."""
        if optimum.value == -math.inf:
            raise unbounded()
        if self.best:
            return
        if optimum.value == math.inf:
            self._pipeline.side_by_side([self._master.solve])
            raise self._failures.infeasible(self._master.branches_in_conflict())
        raise SolveError(f"HiGHS could not solve the master; {RESCALE}, or use method='extensive'")

    @property
    def _best_value(self) -> float:
        return self.best.value if self.best else math.inf

    def _is_proven(self, gap: float) -> bool:
        return _is_within(self._best_value, self.bound, gap)

    def _close_within_noise(self) -> None:
        if self.best and self.best.value - self.bound <= _SOLVER_NOISE * (1 + abs(self.best.value)):
            self.bound = self.best.value

    def _record(self) -> None:
        unit = self._branches.split.unit
        value = self._best_value
        row = Round(
            iteration=len(self.log) + 1,
            bound=unit * min(self.bound, value),
            objective=unit * value,
            seconds=time.perf_counter() - self._began,
        )
        self.log.append(row)
        gap = relative_gap(row.objective, row.bound)
        self._task.advance(note=f"gap {gap:.3%}" if math.isfinite(gap) else "no gap yet")


def _is_within(value: float, bound: float, gap: float) -> bool:
    return math.isfinite(value) and value - bound <= max(gap, 1e-10) * abs(value) + _ROUNDING
