"""A policy: what to do now, given what has been observed and what was done."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.checks import counted, listed, shown
from ..core.errors import InputError
from ..modelling.partial_trees import PartialTree
from ..paths.seasons import MONTHS
from ..problem import Problem
from ..scenarios.tree import IndexedTree, chain
from .stepping import Stepper, Trajectory, step_settings


class Policy(ABC):
    """Decides period by period. Subclass this and write `decide`, to backtest a rule of thumb.

    >>> import scentree as st
    >>> import pyomo.environ as pyo
    >>> def shop(b, node, past):
    ...     b.stock = pyo.Var(bounds=(node["value"], None))
    ...     return b.stock
    >>> class Generous(Policy):
    ...     def decide(self, observed, past=None):
    ...         return {"stock": observed["value"].iloc[-1] + 1}
    >>> st.backtest(st.Problem(shop), Generous(), st.Fan([[2, 3]])).mean
    7.0
    """

    @abstractmethod
    def decide(self, observed: Any, past: pd.DataFrame | None = None) -> "pd.Series[float]":
        """Return the decisions of period t, named as the columns of `Solution.decisions`.

        Args:
            observed: the values of periods 0 to t: an array of shape (t + 1, components), or a
                table with a column for each component.
            past: what was really done, by period. Only what the rule reads is needed, such as
                the last period's levels.
        """


class Planner(Policy):
    """A policy that decides by solving its `problem`.

    Attributes:
        components: the names of the observed values, in the order of an array's columns.
        periods: the length of a path.
        options: those of `scentree.solve`, for every solve.
        start: the month of period 0, if that is known.
    """

    problem: Problem
    components: tuple[str, ...]
    periods: int
    options: Mapping[str, Any] = {}
    start: str | None = None

    @abstractmethod
    def advance(
        self, stepper: Stepper, history: Floats, before: Trajectory, goes_on: bool
    ) -> Trajectory:
        """Return `before` with the decisions of the further periods of `history`."""

    def decide(self, observed: Any, past: pd.DataFrame | None = None) -> "pd.Series[float]":
        """Return the decisions of the last observed period; see `Policy.decide`."""
        history = checked_observed(observed, self.components, self.periods)
        self._check_dates(observed)
        stepper = Stepper(self.problem, step_settings(self.options, "a policy"))
        before = told(past, len(history) - 1)
        after = self.advance(stepper, history, before, len(history) < self.periods)
        return pd.Series(after.taken[-1], name=len(history) - 1, dtype=float)

    def _check_dates(self, observed: Any) -> None:
        """Refuse observations whose dates show them to be of other seasons."""
        dates = getattr(observed, "index", None)
        if self.start and isinstance(dates, pd.DatetimeIndex | pd.PeriodIndex):
            months = np.asarray(12 * dates.year + dates.month - 1)
            steps = set(np.diff(months).tolist())
            if MONTHS[months[0] % 12] != self.start or not (steps <= {0, 1} or steps == {12}):
                raise InputError(
                    f"the observations are of {listed(list(dates.strftime('%Y-%m')), 4)}, but the "
                    f"policy starts in {self.start.title()}; give every period since then, in order"
                )

    def lengths(self) -> list[int]:
        """Return the lengths of the paths that it can follow."""
        return [self.periods]

    def forks(self) -> Sequence[int]:
        """Return the periods whose values it takes to be unknown in the period before."""
        return range(1, self.periods)

    def alone(self, path: Floats) -> IndexedTree:
        """Return the tree on which a path is solved with perfect foresight."""
        return chain(range(len(path)), path, self.components)


class Follower(Planner):
    """Takes any policy's decisions, and lets `problem` check them and say what they earn.

    Variables that the policy leaves out are chosen as is best for their own period.
    """

    def __init__(
        self, problem: Problem, policy: Policy, components: tuple[str, ...], periods: int
    ) -> None:
        self.problem, self._policy = problem.with_risk(None), policy
        self.components, self.periods = components, periods

    def forks(self) -> Sequence[int]:
        return ()  # It is asked period by period, whatever the step.

    def advance(
        self, stepper: Stepper, history: Floats, before: Trajectory, goes_on: bool
    ) -> Trajectory:
        for end in range(len(before.taken) + 1, len(history) + 1):
            observed = pd.DataFrame(history[:end], columns=list(self.components))
            past = pd.DataFrame(before.taken, dtype=float) if end > 1 else None
            given = _numbers(self._policy.decide(observed, past), "decide returned")
            path = chain(range(end), history[:end], self.components)
            tree = PartialTree(**vars(path), last=self.periods - 1)
            before = stepper.step(tree, before, end, given)
            if unknown := given.keys() - before.taken[-1].keys():
                raise InputError(
                    f"the policy decided {listed(sorted(unknown))} in period {end - 1}, but the "
                    f"rule has only {listed(before.taken[-1])} there; name them as the rule does"
                )
        return before


def checked_observed(observed: Any, components: Sequence[str], periods: int) -> Floats:
    """Return the values of a path so far, as an array in the order of `components`."""
    if isinstance(observed, pd.DataFrame):
        if sorted(map(str, observed.columns)) != sorted(components):
            raise InputError(
                f"observed has the components {listed(observed.columns)}, but the policy was made "
                f"for {listed(components)}; give a column for each of these, and no other"
            )
        observed = observed.rename(columns=str)[list(components)]
    try:
        history = np.array(observed, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"observed must hold numbers: {error}") from None
    if history.ndim == 1 and len(components) == 1:
        history = history[:, np.newaxis]
    if history.ndim == 2 and history.shape[1] == len(components) and len(history) > periods:
        raise InputError(
            f"observed has {len(history)} rows, but the horizon ends after {periods}; plan over "
            "more periods, or start anew, with today as period 0 and today's state in the rule"
        )
    if history.ndim != 2 or history.shape[1] != len(components) or not len(history):
        raise InputError(
            f"observed has the shape {history.shape}, but needs a row for each period so far, "
            f"from 1 to {periods} of them, and a column for each of {listed(components)}"
        )
    for period, column in np.argwhere(~np.isfinite(history))[:1]:
        raise InputError(f"observed lacks {components[column]!r} in period {period}; fill it in")
    return history + 0.0


def told(past: pd.DataFrame | None, periods: int) -> Trajectory:
    """Return the first `periods` periods, of which a user has told what was done."""
    rows: dict[Any, Any] = {}
    if past is not None:
        if not isinstance(past, pd.DataFrame) or not past.index.is_unique:
            raise InputError(
                f"past is {shown(type(past).__name__)}, but must be a table with one row for each "
                "period, such as pd.DataFrame({'level': [40]}, index=[5])"
            )
        rows = past.to_dict("index")
    if stray := [period for period in rows if period not in range(periods)]:
        raise InputError(
            f"past has a row {listed(stray[:3])}, but {counted(periods, 'period')} came before the "
            "last observed one; index it by period, counted from 0, and leave out today's"
        )
    taken = (_numbers(rows.get(k, {}), f"past has, in period {k},") for k in range(periods))
    return Trajectory(tuple(taken), (math.nan,) * periods)


def _numbers(decisions: Any, source: str) -> dict[str, float]:
    try:
        return {str(name): math.nan if pd.isna(x) else float(x) for name, x in decisions.items()}
    except (AttributeError, TypeError, ValueError):
        raise InputError(f"{source} {shown(decisions)}, but needs numbers by name") from None
