"""A policy: what to do now, given what has been observed and what was done."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.checks import counted, listed, shown
from ..core.errors import InputError
from ..modelling.deterministic.running_totals import TOTAL
from ..modelling.partial_trees import PartialTree
from ..paths.path_model import MOST_PERIODS
from ..problem import Problem
from ..scenarios.calendar import Calendar, known_calendar
from ..scenarios.dates import in_period_order, periods_of_past
from ..scenarios.recent import placed
from ..scenarios.tree import IndexedTree, chain
from .stepping import Stepper, Trajectory, step_settings


class Policy(ABC):
    """Decides period by period. Subclass this and write `decide`, to backtest a rule of thumb.

    Attributes:
        calendar: what its periods are, if that is known. Other dates and test paths are refused.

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

    calendar: Calendar | None = None

    @abstractmethod
    def decide(self, observed: Any, past: pd.DataFrame | None = None) -> "pd.Series[float]":
        """Return the decisions of period t, named as the columns of `Solution.decisions`.

        Args:
            observed: the values of periods 0 to t: an array of shape (t + 1, components), or a
                table with a column for each component. Dates or period numbers in its index give
                the order of the rows.
                A policy without a last period needs only some recent rows, if they are dated.
            past: what was really done, by period or by date. Only what the rule reads is needed,
                such as the last period's levels.
        """


class Planner(Policy):
    """A policy that decides by solving its `problem`.

    A subclass writes `advance`, which both `decide` and a backtest call. A backtest also asks it
    for `lengths`, `forks` and `alone`.

    Attributes:
        components: the names of the observed values, in the order of an array's columns.
        periods: the length of a path. None says that there is no last period: then paths may have
            any length, none ends in a leaf, and the subclass also writes `usual_path`.
        options: those of `scentree.solve`, for every solve.
        start: the month of period 0, if that is known.
    """

    problem: Problem
    components: tuple[str, ...]
    periods: int | None
    options: Mapping[str, Any] = {}
    start: str | None = None

    @abstractmethod
    def advance(
        self, stepper: Stepper, history: Floats, before: Trajectory, goes_on: bool
    ) -> Trajectory:
        """Return `before` with the decisions of the further periods of `history`.

        Args:
            stepper: solves a tree whose first periods are decided.
            history: the values observed so far, of shape (periods, components).
            before: what was decided in the first of those periods.
            goes_on: whether the path has more periods than `history`.
        """

    def decide(self, observed: Any, past: pd.DataFrame | None = None) -> "pd.Series[float]":
        """Return the decisions of the last observed period; see `Policy.decide`."""
        history, past = self._placed(observed, past)
        today = len(history) - 1
        stepper = Stepper(self.problem, step_settings(self.options, "a policy"))
        after = self.advance(stepper, history, reported(past, today), self.goes_on(len(history)))
        return pd.Series(after.taken[-1], name=today, dtype=float)

    def goes_on(self, periods: int) -> bool:
        """Return whether anything follows a path of so many periods."""
        return self.periods is None or periods < self.periods

    def usual_path(self, periods: int) -> Floats:
        """Return typical values of the first periods, which stand in for those not observed."""
        raise NotImplementedError

    def _placed(self, observed: Any, past: Any, through_today: bool = False) -> tuple[Floats, Any]:
        """Return the values of all periods from 0 to today, and what was done, by period."""
        if self.periods is not None:
            observed = self._in_order(observed)
            history = checked_observed(observed, self.components, self.periods)
            last = len(history) - 1 if through_today else len(history) - 2
            return history, self._by_period(past, observed, last)
        recent = checked_observed(observed, self.components, None)  # Its faults come first.
        if not isinstance(observed, pd.DataFrame | pd.Series):
            observed = recent
        is_table = isinstance(past, pd.DataFrame)
        place = placed(observed, past.index if is_table else 0, known_calendar(self), through_today)
        history = checked_observed(place.observed, self.components, None)
        unobserved = place.today + 1 - len(history)
        if unobserved:
            history = np.vstack([self.usual_path(unobserved), history])
        return history, past.set_axis(place.past) if is_table else past

    def _in_order(self, observed: Any) -> Any:
        """Return the observations from period 0 on, or refuse dates that do not fit."""
        return in_period_order(observed, known_calendar(self), self.periods or 0)

    def _by_period(self, past: Any, observed: Any, last: int) -> Any:
        """Return a table of decisions with periods up to `last` in place of its dates."""
        if not isinstance(past, pd.DataFrame):
            return past
        return past.set_axis(periods_of_past(past.index, observed, known_calendar(self), last))

    def lengths(self) -> list[int] | None:
        """Return the lengths of the paths that it can follow; None if it follows any."""
        return None if self.periods is None else [self.periods]

    def forks(self) -> Sequence[int]:
        """Return the periods whose values it takes to be unknown in the period before."""
        return range(1, self.periods or MOST_PERIODS)

    def alone(self, path: Floats) -> IndexedTree:
        """Return the tree on which a path is solved with perfect foresight."""
        if self.periods is None:
            return open_path(path, self.components)
        return chain(range(len(path)), path, self.components)


def open_path(
    values: Floats, components: tuple[str, ...], periods: int | None = None
) -> PartialTree:
    """Return the tree of one certain path on a horizon of so many `periods`, or without an end."""
    last = len(values) if periods is None else periods - 1
    return PartialTree(**vars(chain(range(len(values)), values, components)), last=last)


class Follower(Planner):
    """Takes any policy's decisions, and lets `problem` check them and say what they earn.

    Variables that the policy leaves out are chosen as is best for their own period.
    """

    def __init__(
        self, problem: Problem, policy: Policy, components: tuple[str, ...], periods: int | None
    ) -> None:
        self.problem = problem.with_risk(None)
        self._policy = policy
        self.components = components
        self.periods = periods
        self.calendar = known_calendar(policy)

    def forks(self) -> Sequence[int]:
        return ()  # It is asked period by period, whatever the step.

    def advance(
        self, stepper: Stepper, history: Floats, before: Trajectory, goes_on: bool
    ) -> Trajectory:
        for end in range(len(before.taken) + 1, len(history) + 1):
            observed = pd.DataFrame(history[:end], columns=list(self.components))
            past = pd.DataFrame(before.taken, dtype=float) if end > 1 else None
            given = _numbers(self._policy.decide(observed, past), "decide returned")
            tree = open_path(history[:end], self.components, self.periods)
            before = stepper.step(tree, before, end, given)
            # SDDP adds running totals to a model, which the model itself does not have.
            unknown = {x for x in given.keys() - before.taken[-1].keys() if not x.startswith(TOTAL)}
            if unknown:
                raise InputError(
                    f"the policy decided {listed(sorted(unknown))} in period {end - 1}, but the "
                    f"rule has only {listed(before.taken[-1])} there; name them as the rule does"
                )
        return before


def checked_observed(observed: Any, components: Sequence[str], periods: int | None) -> Floats:
    """Return the values of a path so far, as an array in the order of `components`."""
    if isinstance(observed, pd.DataFrame):
        observed = spelled_like(observed, components)
        if sorted(observed.columns) != sorted(components):
            raise InputError(
                f"observed has the components {listed(observed.columns)}, but the policy was made "
                f"for {listed(components)}; give a column for each of these, and no other"
            )
        observed = observed[list(components)]
    try:
        history = np.array(observed, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"observed must hold numbers: {error}") from None
    if history.ndim == 1 and len(components) == 1:
        history = history[:, np.newaxis]
    if history.ndim != 2 or history.shape[1] != len(components) or not len(history):
        count = "at least one" if periods is None else f"from 1 to {periods} of them"
        raise InputError(
            f"observed has the shape {history.shape}, but needs a row for each period so far, "
            f"{count}, and a column for each of {listed(components)}"
        )
    if periods is not None and len(history) > periods:
        raise InputError(
            f"observed has {len(history)} rows, but the horizon ends after {periods}; plan over "
            "more periods, or with no last one (ahead= of RollingHorizon), or start anew with "
            "today as period 0"
        )
    if not np.isfinite(history).all():
        period, column = np.argwhere(~np.isfinite(history))[0]
        raise InputError(f"observed lacks {components[column]!r} in period {period}; fill it in")
    return history + 0.0  # Without -0.0, equal values have equal bytes.


def spelled_like(table: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """Return the table with these names for the columns that differ from them in case alone."""
    return table.rename(columns=lambda column: _meant(str(column), names))


def _meant(name: str, names: Collection[str]) -> str:
    if name in names:
        return name
    alike = [other for other in names if other.casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else name


class _InAnyCase(Mapping[str, float]):
    """Decisions as a user typed them. Which names the rule reads is not known in advance."""

    def __init__(self, decisions: dict[str, float]) -> None:
        self._decisions = decisions

    def __getitem__(self, name: str) -> float:
        return self._decisions[_meant(name, self._decisions)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._decisions)

    def __len__(self) -> int:
        return len(self._decisions)


def reported(past: pd.DataFrame | None, periods: int) -> Trajectory:
    """Return the first `periods` periods, of which a user has told what was done."""
    rows: dict[Any, Any] = {}
    if past is not None:
        if not isinstance(past, pd.DataFrame) or not past.index.is_unique:
            raise InputError(
                f"past is {shown(type(past).__name__)}, but must be a table with one row for each "
                "period, such as pd.DataFrame({'level': [40]}, index=[5])"
            )
        rows = past.to_dict("index")
    stray = [period for period in rows if period not in range(periods)]
    if stray:
        raise InputError(
            f"past has a row {listed(stray[:3])}, but {counted(periods, 'period')} came before the "
            "last observed one; index it by period, counted from 0, and leave out today's"
        )
    taken = [_numbers(rows.get(t, {}), f"past has, in period {t},") for t in range(periods)]
    return Trajectory(taken=tuple(map(_InAnyCase, taken)), earned=(math.nan,) * periods)


def _numbers(decisions: Any, source: str) -> dict[str, float]:
    try:
        return {str(name): math.nan if pd.isna(x) else float(x) for name, x in decisions.items()}
    except (AttributeError, TypeError, ValueError):
        raise InputError(f"{source} {shown(decisions)}, but needs numbers by name") from None
