"""A fan: scenarios as whole paths, each with a probability."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Sized
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from ..core.checks import counted, listed, number
from ..core.errors import InputError, Note, warn
from .calendar import Calendar, checked_calendar
from .nodes import Nodes, merged_histories
from .probabilities import checked_probabilities

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

SIMULATED = "simulated"
"""Simulated scenarios' names start so: a name is the one label that every file format keeps."""

_FIRST_OF_A_MONTH = re.compile(r"\d{4}-(0[1-9]|1[0-2])(?:-01(?: 00:00:00)?)?")


class Fan:
    """S scenarios over T periods with n components. A fan is immutable.

    Args:
        values: of shape (S, T) or (S, T, n). A DataFrame has a row for each scenario and a
            column for each period; columns that are dates give the order and the calendar.
        probabilities: one for each scenario, equal by default. A sum within 1 % of 1 is rescaled.
            A pandas Series that is labelled by `names` is matched by name.
        components: their names; by default ``value``, or ``value_0``, ``value_1``, ...
        names: the scenarios' names, kept as text; by default ``0``, ``1``, ...
        fitted_years: of simulated paths, the years that their model has seen.
        calendar: what the periods are. Names such as ``1990-06-01`` tell its first month.

    >>> fan = Fan([[10, 12, 15], [10, 8, 7]], [0.7, 0.3], components=["load"])
    >>> fan
    Fan(2 scenarios, 3 periods, components: load)
    >>> fan.values.shape
    (2, 3, 1)
    """

    __slots__ = (
        "_calendar",
        "_components",
        "_fitted_years",
        "_names",
        "_probabilities",
        "_root_foresees",
        "_values",
    )

    def __init__(
        self,
        values: ArrayLike,
        probabilities: ArrayLike | None = None,
        *,
        components: Iterable[str] | None = None,
        names: Iterable[object] | None = None,
        fitted_years: Iterable[int] = (),
        calendar: Calendar | None = None,
    ) -> None:
        calendar = checked_calendar(calendar)
        if hasattr(values, "columns") and hasattr(values, "iloc"):
            from .frames import wide_parts

            values, own_calendar = wide_parts(values)
            calendar = calendar or own_calendar
        self._fitted_years = tuple(fitted_years)
        self._root_foresees = False
        array = _as_paths(values)
        count, _, width = array.shape
        if components is None:
            components = ["value"] if width == 1 else [f"value_{k}" for k in range(width)]
        self._components = _labels("components", components, width)
        self._names = _labels("names", range(count) if names is None else names, count)
        if not np.isfinite(array).all():
            scenario, period, component = np.argwhere(~np.isfinite(array))[0]
            value = array[scenario, period, component]
            raise InputError(
                f"{self._components[component]!r} is {'NaN' if np.isnan(value) else 'infinite'} "
                f"in scenario {self._names[scenario]!r}, period {period}; "
                "every value must be a finite number: fill it in, or leave the scenario out"
            )
        if probabilities is None:
            shares = np.full(count, 1 / count)
        else:
            # Without names, a sorted table's index is no reason to part its columns' rows.
            given = probabilities if names is None else by_name(probabilities, self._names)
            owners = [f"scenario {name!r}" for name in self._names]
            shares = checked_probabilities(given, owners)
        array.flags.writeable = shares.flags.writeable = False
        # Unlike the array that owns the data, a view cannot be made writeable again.
        self._values = array.view()
        self._probabilities = shares.view()
        self._calendar = calendar or _calendar_in_names(self._names, array)

    @property
    def values(self) -> Floats:
        """The values by scenario, period and component; read-only."""
        return self._values

    @property
    def probabilities(self) -> Floats:
        """Each scenario's probability; read-only."""
        return self._probabilities

    @property
    def components(self) -> tuple[str, ...]:
        """The components' names."""
        return self._components

    @property
    def names(self) -> tuple[str, ...]:
        """The scenarios' names."""
        return self._names

    @property
    def periods(self) -> int:
        """The number of periods."""
        return int(self._values.shape[1])

    @property
    def simulated(self) -> bool:
        """Whether any scenario is labelled simulated, by a name that starts with that word."""
        return any(name.startswith(SIMULATED) for name in self._names)

    @property
    def fitted_years(self) -> tuple[int, ...]:
        """The years behind simulated paths, or behind their mean."""
        return self._fitted_years or (self._calendar.fitted_years if self._calendar else ())

    @property
    def calendar(self) -> Calendar | None:
        """What the periods are; None if that is not known."""
        return self._calendar

    @classmethod
    def from_tree(cls, tree: nx.DiGraph[Any] | Fan | Nodes) -> Fan:
        """Return the paths from a tree's root to its leaves, named after the leaves."""
        nodes = tree if isinstance(tree, Nodes) else Nodes(*nodes_of(tree))
        for name in nodes.components:
            nodes.component(name, needed_by="a fan")
        names = [str(nodes.labels[leaf]) for leaf in nodes.leaves]
        if len(set(names)) < len(names):
            names = [repr(nodes.labels[leaf]) for leaf in nodes.leaves]
        if nodes.simulated:
            names = [f"{SIMULATED}_{name}" for name in names]
        probabilities = nodes.probabilities[nodes.leaves]
        values = nodes.values[nodes.paths()]
        return cls(
            values, probabilities, components=nodes.components, names=names, calendar=nodes.calendar
        )

    @classmethod
    def from_frame(cls, frame: pd.DataFrame) -> Fan:
        """Return the fan in a long table, as `to_frame` gives it, with rows in any order.

        Without a column ``probability`` the scenarios are equally likely. Periods that are
        dates give the calendar, and each scenario may then lie in a year of its own.
        """
        from .frames import parts_of

        values, probabilities, components, names, calendar = parts_of(frame)
        return cls(values, probabilities, components=components, names=names, calendar=calendar)

    @classmethod
    def two_stage(cls, table: Any, probabilities: ArrayLike | None = None) -> Fan:
        """Return the fan of a root and one period, for decisions before and after the data.

        The root holds the scenarios' mean. The names are those of the table's index.

        Args:
            table: a row for each scenario and a column for each component: a DataFrame, a Series,
                a dict of columns or an array. A column ``probability`` gives the probabilities,
                and a column ``scenario`` the names.
            probabilities: one for each row, equal by default.

        >>> Fan.two_stage({"bread": [80, 120], "cake": [10, 30]})
        Fan(2 scenarios, 2 periods, components: bread, cake)
        """
        from .two_stage import parts_of

        values, chances, components, names = parts_of(table, probabilities)
        return cls(values[:, np.newaxis], chances, components=components, names=names).with_root()

    def to_frame(self) -> pd.DataFrame:
        """Return a long table: ``scenario``, ``period``, ``probability``, then the components."""
        from .frames import long_table

        return long_table(self.values, self.probabilities, self.components, self.names)

    def mean_path(self) -> Fan:
        """Return the fan of the one mean path.

        >>> Fan([[1, 2], [1, 6]], [0.75, 0.25]).mean_path().values.ravel().tolist()
        [1.0, 3.0]
        """
        first = self._values[0]  # Measured from one of them, equal values keep every bit.
        mean = first + np.tensordot(self._probabilities, self._values - first, 1)
        name = f"{SIMULATED} mean" if self.simulated else "mean"
        return Fan(
            [mean],
            components=self.components,
            names=[name],
            fitted_years=self._fitted_years,
            calendar=self._calendar,
        )

    def with_root(self, values: Mapping[str, float] | ArrayLike | None = None) -> Fan:
        """Put a common period in front, for paths that are random from their start.

        `values` are the new period's, by component; by default the mean of the first period. The
        calendar then starts a period earlier.

        The mean of one path is its own first value, which the root would thus know in advance.
        Give test paths the root of the plan: ``test.with_root(fan.with_root().values[0, 0])``.

        >>> Fan([[1, 2], [3, 4]]).with_root().values[:, :, 0].tolist()
        [[2.0, 1.0, 2.0], [2.0, 3.0, 4.0]]
        """
        if values is None:
            root = first_period_mean(self)
        else:
            root = per_component("the root's values", values, self._components)
        front = np.broadcast_to(root, (len(self), 1, len(root)))
        fan = with_values(self, np.concatenate([front, self._values], axis=1))
        calendar = self._calendar
        fan._calendar = calendar.shifted(-1) if calendar and calendar.step else None
        fan._root_foresees = values is None and len(self) == 1
        return fan

    def __len__(self) -> int:
        return len(self._names)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Fan):
            return NotImplemented
        return (
            (self._components, self._names) == (other._components, other._names)
            and np.array_equal(self._probabilities, other._probabilities)
            and np.array_equal(self._values, other._values)
        )

    def __hash__(self) -> int:
        return hash((self._components, self._names, self._values.shape))

    def __reduce__(self) -> tuple[Any, ...]:
        # Arrays come out of a pickle writeable, so go through the constructor.
        parts = self._values, self._probabilities, self._components, self._names
        return (
            _restored,
            (*parts, *self._fitted_years),
            {"_calendar": self._calendar, "_root_foresees": self._root_foresees},
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            setattr(self, name, value)

    def _identity(self) -> None:
        """A saved sweep's rows depend on the constructor's arguments, and not on the calendar."""

    def __repr__(self) -> str:
        scenarios = counted(len(self), "simulated scenario" if self.simulated else "scenario")
        components = ", ".join(self._components)
        return f"Fan({scenarios}, {counted(self.periods, 'period')}, components: {components})"


def checked_fan(fan: object) -> Fan:
    """Return `fan`, if it is one."""
    if not isinstance(fan, Fan):
        raise InputError(
            f"a Fan is needed, but a {type(fan).__name__} was given; "
            + (
                "pass its .fan"
                if isinstance(getattr(fan, "fan", None), Fan)
                else "make one with Fan(values), Fan.from_frame(frame), Fan.from_tree(tree) or "
                "read_fan(path)"
            )
        )
    return fan


def nodes_of(tree: nx.DiGraph[Any] | Fan) -> tuple[Any, ...]:
    """Return the fields of `Nodes` for a checked graph, or for a fan's tree of tolerance 0."""
    if not isinstance(tree, Fan):
        from .graph_checks import checked_graph

        return checked_graph(tree)
    fan = rooted(tree, say=True)
    possible = fan.probabilities > 0
    parents, chances, values, _ = merged_histories(
        fan.values[possible], fan.probabilities[possible]
    )
    labels = range(len(parents))
    return labels, parents, chances, values, fan.components, fan.simulated, fan.calendar


def by_name(given: Any, names: Sequence[str]) -> Any:
    """Return a pandas object in the order of `names`, along each axis that is labelled by them."""
    for axis, labels in enumerate(getattr(given, "axes", ())):
        place = {str(label): k for k, label in enumerate(labels)}
        if len(labels) == len(names) and place.keys() == set(names):
            given = given.take([place[name] for name in names], axis=axis)
    return given


def with_values(fan: Fan, values: Floats) -> Fan:
    """Return a fan with the labels and probabilities of `fan`, and other values."""
    other = _restored(values, fan.probabilities, fan.components, fan.names, *fan._fitted_years)
    other._calendar = fan.calendar
    return other


def root_foresees(fan: Fan) -> bool:
    """Return whether `with_root` has copied the first values of a lone path into its root."""
    return fan._root_foresees


def first_period_mean(fan: Fan) -> Floats:
    """Return the mean of period 0; where the paths agree it is their value to the last bit."""
    first = fan.values[:, 0]
    likeliest = first[np.argmax(fan.probabilities)]
    return np.asarray(likeliest + fan.probabilities @ (first - likeliest))


def rooted(fan: Fan, say: bool = False) -> Fan:
    """Return the fan with period 0 replaced by its mean: itself, if the paths agree there."""
    if (fan.values[:, 0] == fan.values[0, 0]).all():
        return fan
    if say:
        warn(
            "the paths differ in period 0, so the tree's root takes their mean; to decide before "
            "the first value is known, put a root in front with fan.with_root()",
            Note,
        )
    values = fan.values.copy()
    values[:, 0] = first_period_mean(fan)
    return with_values(fan, values)


def per_component(name: str, given: object, components: tuple[str, ...]) -> Floats:
    """Return one number for each component, from a dict, a sequence or a lone number."""
    if isinstance(given, Mapping):
        if set(given) != set(components):
            raise InputError(
                f"{name} are given for {listed(given)}, but the components are {listed(components)}"
            )
        items = [given[component] for component in components]
    else:
        items = np.ravel(np.asarray(given, dtype=object)).tolist()
        if len(items) != len(components):
            raise InputError(
                f"{name} are {counted(len(items), 'number')}, "
                f"but one is needed for each of {listed(components)}"
            )
    return np.array([number(f"{name}: {c!r}", x) for c, x in zip(components, items, strict=True)])


def _restored(
    values: Floats,
    probabilities: Floats,
    components: tuple[str, ...],
    names: tuple[str, ...],
    *years: int,
) -> Fan:
    return Fan(values, probabilities, components=components, names=names, fitted_years=years)


def _calendar_in_names(names: Sequence[str], values: Floats) -> Calendar | None:
    """Return the first month of paths that are named by it, as in a file of `cut_paths`' fan."""
    if not _FIRST_OF_A_MONTH.fullmatch(names[0]):
        return None
    dates = [_FIRST_OF_A_MONTH.fullmatch(name) for name in names]
    months = {date and date[1] for date in dates}
    # Behind a root, the names are the dates of period 1.
    at_the_start = values[:, 0] if len(values) > 1 else values[0, :2]
    has_root = len(at_the_start) > 1 and (at_the_start == at_the_start[0]).all()
    if len(months) > 1 or has_root:
        return None
    return Calendar(None, int(names[0][5:7]) - 1)


def _as_paths(values: Any) -> Floats:
    if np.ma.isMaskedArray(values):
        values = np.ma.filled(values.astype(np.float64), np.nan)
    try:
        if np.iscomplexobj(values):
            raise TypeError("complex numbers are not ordered; give each part as a component")
        array = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(_unequal_lengths(values) or f"values must be numbers: {error}") from None
    if array.ndim not in (2, 3) or array.size == 0:
        raise InputError(
            f"values have shape {array.shape}, but a fan needs (scenarios, periods) or "
            "(scenarios, periods, components), with at least one of each"
        )
    return array if array.ndim == 3 else array[:, :, np.newaxis]


def _unequal_lengths(paths: object) -> str | None:
    if not isinstance(paths, list | tuple | np.ndarray):
        return None
    lengths = [len(path) if isinstance(path, Sized) else 1 for path in paths]
    for index, length in enumerate(lengths):
        if length != lengths[0]:
            return (
                f"the paths are of unequal length: scenario {index} has "
                f"{counted(length, 'period')}, but scenario 0 has {lengths[0]}; "
                "cut or fill them to one length"
            )
    return None


def _labels(name: str, given: Iterable[object], count: int) -> tuple[str, ...]:
    labels = (given,) if isinstance(given, str) else tuple(map(str, given))
    if len(labels) != count:
        raise InputError(f"{name} has {len(labels)} entries, but the values need {count}")
    if len(set(labels)) < count:
        repeated = [label for label, times in Counter(labels).items() if times > 1]
        raise InputError(f"{name} has {listed(repeated)} more than once; give each its own name")
    return labels
