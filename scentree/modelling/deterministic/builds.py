"""Calling a user's `build`: on its own data, on a path's values, or on traced numbers."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from ...core.arrays import Floats
from ...core.checks import listed, suggestion
from ...core.errors import InputError, UserCodeError
from ...core.memory import collector_paused
from ..formulas import Formula, UntraceableError
from ..symbols import obstacle_in, obstacles
from .blocks import OnPath
from .members import Members, members_of
from .statement import Key, Piece, Statement, statement_of, variables_differ
from .timing import Decision
from .traced_numbers import TracedNumber, as_formula, guards

Build = Callable[[pd.DataFrame], Any]

_ROUNDING = 1e-9


def built(build: Build, data: pd.DataFrame, what: str) -> Any:
    """Return what `build` makes of `data`, which `what` names for a message."""
    try:
        return build(data)
    except Exception as error:
        message = f"build failed on {what}: {type(error).__name__}: {error}"
        if isinstance(error, KeyError):
            message += (
                f"; data has the columns {listed(data.columns, 5)}, and the labels "
                f"{listed(data.index, 3)}, which must be the model's own times"
            )
        raise UserCodeError(message) from error


class Builds:
    """The builds of a model for the trees that have these components, with a root or without.

    A path's values have a row for each period of the tree, and a column for each component.

    Attributes:
        first: the tree's period of the data's first row.
        early: the variables that are due before that row is known.
    """

    def __init__(
        self,
        build: Build,
        data: pd.DataFrame,
        decisions: Sequence[Decision],
        components: Sequence[str],
        has_root: bool,
        early: Sequence[str] = (),
    ) -> None:
        self._build = build
        self._data = data
        self.first = 1 if has_root else 0
        self._columns = _columns_for(components, data)
        self.decisions = decisions
        self.early = early
        self.components = components
        self.periods = len(data) + self.first

    def own_values(self) -> Floats:
        """Return the data themselves as a path."""
        values = np.zeros((self.periods, len(self._columns)))
        try:
            values[self.first :] = self._data[self._columns].to_numpy(dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"data must hold numbers in the columns {listed(self._columns)}, which the "
                f"scenarios replace: {error}"
            ) from None
        return values

    def model(self, values: Any, what: str) -> Any:
        """Return the user's own model for a path."""
        data = self._data.copy()
        for position, column in enumerate(self._columns):
            data[column] = values[self.first :, position]
        return built(self._build, data, what)

    @collector_paused()
    def statement(self, values: Floats, what: str) -> Statement:
        """Return the model for a path, in plain numbers."""
        return self.read(members_of(self.model(values, what)), what)

    def read(self, members: Members, what: str) -> Statement:
        """Return the statement of a model that has been built."""
        try:
            return statement_of(members, self.decisions)
        except (ArithmeticError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"on {what}, the model has data that is no number: {error}") from error

    def trial(self, values: Floats) -> Statement | None:
        """Return the model for made-up values, without numbered rows, unless `build` refuses."""
        try:
            with LoggingIntercept(module="pyomo"):
                return self.statement(values, "a trial").without_numbers(self.decisions)
        except InputError:
            return None

    @collector_paused()
    def traced(self) -> tuple[Statement, list[tuple[Formula, bool]]]:
        """Return the model in formulas, and the comparisons that must come out as given.

        Raises:
            UntraceableError: `build` does more with the data than arithmetic.
        """
        values = self.own_values()
        numbers = np.empty(values.shape, dtype=object)
        for (period, component), value in np.ndenumerate(values):
            numbers[period, component] = TracedNumber(float(value), None, (component, period))
        with _tracing() as compared:
            statement = statement_of(members_of(self.model(numbers, "a trace")), self.decisions)
            conditions: list[Any] = [(as_formula(x), x.value) for x in compared]
        return statement, conditions


def _columns_for(components: Sequence[str], data: pd.DataFrame) -> list[Any]:
    columns = {str(column): column for column in data.columns}
    lacking = [name for name in components if name not in columns]
    if lacking:
        raise InputError(
            f"the scenarios have {listed(lacking)}, but data has only the columns "
            f"{listed(columns)}; give each component the name of the column that it replaces, as "
            f"with data.rename(columns={{...: {lacking[0]!r}}}), or leave it out of the scenarios"
            + suggestion(lacking[0], columns)
        )
    return [columns[name] for name in components]


@contextmanager
def _tracing() -> Iterator[list[TracedNumber]]:
    """Yield the guards, and raise if the user's code met an obstacle: also one that it caught."""
    met: list[str] = []
    compared: list[TracedNumber] = []
    noting = obstacles.set(met)
    guarding = guards.set(compared)
    try:
        with LoggingIntercept(module="pyomo"):  # Pyomo would log each obstacle as an error.
            yield compared
    except Exception as error:
        cause = error.__cause__ if isinstance(error, UserCodeError) else None
        met.append(obstacle_in(cause or error))
    finally:
        obstacles.reset(noting)
        guards.reset(guarding)
    if met:
        raise UntraceableError(met[0])


def refuse_other_domains(one: Statement, other: Statement, decisions: Sequence[Decision]) -> None:
    """Refuse two builds in which a variable has different domains."""
    for ours, theirs, decision in zip(one.domains, other.domains, decisions, strict=True):
        if ours._replace(start=None) != theirs._replace(start=None):
            raise variables_differ(f"the domain of {decision.name} depends on the data")


def first_difference(traced: Statement, plain: Statement, values: Floats) -> str | None:
    """Name something in which the formulas differ from a plain build on these values.

    Sums may be written in many ways, so they are compared by their value at one arbitrary point.
    """
    point = np.random.default_rng(0).uniform(0.5, 1, len(plain.domains)).tolist()
    on_path = OnPath(values, point.__getitem__)
    ours, theirs = (_with_one_cost(statement.pieces) for statement in (traced, plain))
    for key in {**ours, **theirs}:
        if key not in ours or key not in theirs or not _agree(ours[key], theirs[key], on_path):
            return str(key.name)
    return None


def _with_one_cost(pieces: Mapping[Key, Piece]) -> dict[Key, Piece]:
    costs = [x for key, piece in pieces.items() if key.kind == "cost" for x in piece.summands]
    others = {key: piece for key, piece in pieces.items() if key.kind != "cost"}
    return others | {Key("cost", "the objective"): Piece(tuple(costs))}


def _agree(one: Piece, other: Piece, on_path: OnPath) -> bool:
    try:
        limits = [on_path.number(x) for x in (one.lower, other.lower, one.upper, other.upper)]
        ours, theirs = (list(map(pyo.value, on_path.terms(x.summands))) for x in (one, other))
        size = math.fsum(map(abs, [*ours, *theirs]))
        difference = math.fsum(ours) - math.fsum(theirs)
    except (ArithmeticError, TypeError, ValueError):
        return False
    same_limits = math.isclose(*limits[:2], abs_tol=1e-12) and math.isclose(
        *limits[2:], abs_tol=1e-12
    )
    return same_limits and abs(difference) <= _ROUNDING * size
