"""Keeping to a schedule: the baseline that any plan must beat where prices persist.

The problem is solved once, on one path. In each period the schedule's decisions are taken as they
stand. Only if they are no longer feasible is it solved again, on the values observed so far and
the rest of that path, and the new schedule is then kept in its turn.

Planning anew in every period can be far worse. On a dear day each hour looks like the best one
left, so a battery sells all at once, and waits for cheap hours that never come.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import InfeasibleError, InputError, SolveError
from ..problem import Problem, assessed, checked_problem
from ..scenarios.calendar import common_calendar
from ..scenarios.fan import Fan
from ..scenarios.tree import IndexedTree, TreeLike, index_tree
from ..solvers.solution import TOLERANCE
from .policy import Planner, open_path
from .pyomo_steps import Decisions
from .stepping import Stepper, Trajectory, step_settings

_PROBES = 6
"""Periods in which `survives` tries a test path's values. Each costs a check, but no solve."""


class Hold(Planner):
    """A `Policy` that solves once on one path, and plans anew only when that is no longer feasible.

    Where the data stand only in the costs, as prices do, it never plans anew. Where they stand in
    an equation, as inflows do, it does so in every period, and is the same as planning on the path.

    Args:
        problem: what to solve.
        path: a fan or a tree of one path, such as ``fan.mean_path()``.
        options: those of `scentree.solve`, for every solve.

    >>> import pyomo.environ as pyo
    >>> from scentree import Fan
    >>> def battery(b, node, past):
    ...     b.level = pyo.Var(bounds=(0, 10))
    ...     return node["value"] * ((past[0].level if past else 0) - b.level)
    >>> policy = Hold(Problem(battery, sense="max"), Fan([[20, 50]]))
    >>> policy.decide([80]).to_dict()
    {'level': 10.0}
    """

    periods: int

    def __init__(self, problem: Problem, path: TreeLike, **options: Any) -> None:
        self.problem = checked_problem(problem)
        self._path = index_tree(path)
        if len(self._path) > self._path.periods.max() + 1:
            raise InputError(
                f"Hold plans on one path, but was given {len(self._path.leaves):,}; "
                "give such as fan.mean_path()"
            )
        step_settings(options, "Hold")
        self.options = options
        self.components = self._path.components
        self.periods = len(self._path)
        self.calendar = common_calendar({"the problem": problem, "the path": self._path})
        self.start = self.calendar.start if self.calendar else None

    def __repr__(self) -> str:
        return f"Hold({self.problem!r}, {self.periods:,} periods)"

    def forks(self) -> Sequence[int]:
        return ()  # It decides period by period, whatever the step.

    def alone(self, path: Floats) -> IndexedTree:
        values = np.where(np.isnan(self._path.values), np.nan, path)
        return replace(self._path, values=values)

    def advance(
        self, stepper: Stepper, history: Floats, before: Trajectory, goes_on: bool
    ) -> Trajectory:
        if not before.schedule:
            before = replace(before, schedule=self._schedule_after(stepper, history, before))
        for end in range(len(before.taken) + 1, len(history) + 1):
            before = self._step(stepper, history[:end], before)
        return before

    def _schedule_after(
        self, stepper: Stepper, history: Floats, before: Trajectory
    ) -> tuple[Decisions, ...]:
        """Return the schedule that is in force after the periods that a user has told of."""
        own = Trajectory()
        # Without a schedule, today's step makes one.
        with suppress(InfeasibleError):
            own = Trajectory(schedule=stepper.step(self._path, own, self.periods).taken)
            for end in range(1, len(before.taken) + 1):
                own = self._step(stepper, history[:end], own)
        return own.schedule

    def _step(self, stepper: Stepper, history: Floats, before: Trajectory) -> Trajectory:
        today = len(history) - 1
        values = self._path.values.copy()
        # A component that the path's node lacks stays absent, as the rule expects.
        values[: today + 1] = np.where(np.isnan(values[: today + 1]), np.nan, history)
        tree = replace(self._path, values=values)
        if before.schedule:
            so_far = tree
            if today + 1 < self.periods:
                so_far = open_path(values[: today + 1], self.components, self.periods)
                so_far = replace(so_far, labels=tree.labels[: today + 1])
            with suppress(InfeasibleError), stepper.without_diagnosis():
                return stepper.step(so_far, before, today + 1, before.schedule[today])
        whole = stepper.step(tree, before, self.periods)
        return replace(
            whole,
            taken=whole.taken[: today + 1],
            earned=whole.earned[: today + 1],
            schedule=whole.taken,
        )


def is_worth_holding(
    problem: Problem, path: IndexedTree, tests: Fan, options: Mapping[str, Any]
) -> bool:
    """Return whether holding a path's schedule may differ on `tests` from planning on it anew."""
    if not set(path.components) <= set(tests.components):
        return False
    try:
        schedule = problem.with_risk(None).solve(path, **options).decisions
    except SolveError:
        return False
    values = tests.values[:, :, [tests.components.index(name) for name in path.components]]
    return survives(problem, path, schedule, values, bool(options.get("relax")))


def survives(
    problem: Problem, path: IndexedTree, schedule: pd.DataFrame, tests: Floats, relax: bool
) -> bool:
    """Return whether a path's schedule stays feasible when some period has a test path's values.

    If it never does, holding it is the same as planning anew, and is not worth a backtest.
    """
    differing = np.argwhere((np.abs(tests - path.values) > 0).any(axis=2))
    spread_out = np.linspace(0, len(differing) - 1, min(_PROBES, len(differing))).astype(int)
    for test, period in differing[spread_out]:
        values = path.values.copy()
        values[period] = np.where(np.isnan(values[period]), np.nan, tests[test, period])
        with suppress(InputError):  # With these values the rule has other variables.
            violation = assessed(problem, replace(path, values=values), schedule, relax)[1]
            if violation.size <= TOLERANCE:
                return True
    return False
