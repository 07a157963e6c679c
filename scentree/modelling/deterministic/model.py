"""A user's deterministic model with its data, as the rule of a `Problem`."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from ...core.checks import counted, listed, shown
from ...core.errors import InputError, Note, warn
from ...core.progress import remark
from ...scenarios.calendar import Calendar
from ...scenarios.dates import first_month
from ...scenarios.tree import IndexedTree
from ...solvers.checking import model_violation
from ..compilers import Compiler, CompilingRule
from ..node import Node
from .builds import Build, Builds, built
from .compiler import ModelCompiler, path_through
from .members import Members, members_of
from .statement import Key
from .time_axis import TimeAxis
from .timing import DecisionTimes, VarGroup, checked_decide, checked_time
from .trials import changes_by_component

_MOST_DESCRIBED = 30
"""The columns of the data that a description tries, with four builds each."""

_MISFIT = 1e-3
"""A relative error that no solver's tolerance explains."""


class DeterministicModel(CompilingRule):
    """The arguments of `Problem.from_model`. A first build shows their faults early."""

    def __init__(
        self,
        build: Build,
        data: pd.DataFrame,
        decide: Mapping[str, Any] | None,
        time: Mapping[str, int | None] | None,
    ) -> None:
        self._build = _checked_build(build)
        self._data = _checked_data(data)
        self._decide = checked_decide(decide)
        self._time = checked_time(time)
        self._has_told = False
        self.__name__ = getattr(build, "__name__", type(build).__name__)
        timing, self.sense = self._understood()
        timing.decisions(has_root=True)  # Calls the functions of `decide`.

    def compiler(self) -> Compiler:
        return ModelCompiler(self)

    def __call__(self, block: Any, node: Node, past: Sequence[Any]) -> Any:
        raise InputError(
            "a problem from from_model has no rule that can be called for one node; change the "
            "model in its build function instead"
        )

    def builds(self, components: tuple[str, ...], periods: int) -> Builds:
        """Return the builds for trees with these components and so many periods, or refuse them."""
        rows = len(self._data)
        if periods not in (rows, rows + 1):
            mend = "fan.values[:, :{rows}]" if periods > rows else "data.iloc[:{periods}]"
            raise InputError(
                f"the scenarios have {counted(periods, 'period')}, but data has "
                f"{counted(rows, 'row')}, so they need {rows}, or {rows + 1} with a root in front; "
                f"cut the longer one, as with {mend.format(rows=rows, periods=periods)}"
            )
        timing, sense = self._understood()
        if sense != self.sense:
            raise InputError(
                f"the objective's sense has changed from {self.sense} to {sense}; call from_model "
                "again"
            )
        has_root = periods > rows
        decisions = timing.decisions(has_root)
        return Builds(self._build, self._data, decisions, components, has_root, timing.early())

    def warn_of_other_seasons(self, calendar: Calendar | None, periods: int) -> None:
        """Warn if the data's rows name other months than a tree with this calendar gives them.

        It is no error, since a model that is the same all year may have any labels.
        """
        if calendar is None or calendar.step != "month" or calendar.first is None:
            return
        try:
            labelled = first_month(self._data.index[:1], "month")
        except InputError:
            return
        has_root = periods > len(self._data)
        given = calendar.shifted(1 if has_root else 0).start
        if labelled and given and labelled != given:
            root = ", after their root," if has_root else ""
            warn(
                f"the first row of data is {labelled.title()}, but the scenarios{root} begin with "
                f"{given.title()}; give them the same start. A root counts as the month before, so "
                "a path model for a policy with a root starts a month earlier than the data"
            )

    def scenario_model(
        self, tree: IndexedTree, decisions: pd.DataFrame, leaf: Hashable, total: float
    ) -> Any:
        """Return the user's model on the path to `leaf`, with `decisions` by node loaded.

        They must hold there and give this `total`, unless that is NaN.
        """
        leaves = {tree.labels[node]: node for node in tree.leaves.tolist()}
        if not isinstance(leaf, Hashable) or leaf not in leaves:
            raise InputError(
                f"leaf is {shown(leaf)}, but must be the label of a leaf, as solution.totals.index "
                f"has them: {listed(leaves, 5)}"
            )
        paths = tree.paths()
        path = paths[paths[:, -1] == leaves[leaf]][0]
        builds = self.builds(tree.components, len(path))
        values = path_through(tree, leaves[leaf], builds)
        model = builds.model(values, f"the path to node {shown(leaf)}")
        members = members_of(model)
        builds.read(members, f"the path to node {shown(leaf)}")  # Refuses other variables.
        variables = {member.name: member.pyomo for member in members.variables}
        taken = decisions.iloc[path].to_dict("records")
        for decision in builds.decisions:
            if decision.column not in decisions:
                raise InputError(
                    f"the solution has no column {decision.column!r}; give one that this problem "
                    "found on this tree"
                )
            value = taken[decision.period][decision.column]
            if not variables[decision.name].fixed and not np.isnan(value):
                variables[decision.name].set_value(value, skip_validation=True)
        if not math.isnan(total):
            _refuse_another_trees(members, total, leaf)
        return model

    def description(self) -> str:
        """Return what was understood: the periods, the decisions, and where the data enter."""
        timing, _ = self._understood()
        labels = timing.axis.labels
        span = f"{labels[0]} to {labels[-1]}" if len(labels) > 1 else f"{labels[0]}"
        decided = {group.name: _when(group, timing) for group in timing.groups}
        lines = [
            f"periods: {len(labels)}, labelled {span}; a tree may have a root in front of them",
            "decided:",
            *_aligned(decided),
            "data enter:",
            *_aligned(self._places_of_data(timing)),
        ]
        return "\n".join(lines)

    def _places_of_data(self, timing: DecisionTimes) -> dict[str, str]:
        numeric = [str(name) for name in self._data.select_dtypes("number").columns]
        decisions = timing.decisions(has_root=False)
        places = dict.fromkeys(numeric, "not tried, since there are so many columns")
        for name in numeric[:_MOST_DESCRIBED]:
            builds = Builds(self._build, self._data, decisions, [name], has_root=False)
            own = builds.trial(builds.own_values())
            places[name] = _places(changes_by_component(builds, own)[name] if own else None)
        return places

    def _understood(self) -> tuple[DecisionTimes, str]:
        members = members_of(built(self._build, self._data.copy(), "data"))
        axis = TimeAxis(self._data.index)
        return DecisionTimes(
            variables=members.variables, axis=axis, decide=self._decide, time=self._time
        ), members.sense

    def tell_of_slow_builds(self, obstacle: str) -> None:
        """Say once why the model is built for each path."""
        if not self._has_told:
            self._has_told = True
            note = (
                f"the model is built once for each path, since {obstacle}; with plain arithmetic "
                "on the data a few builds would do, so you could make what it derives a component"
            )
            remark(f"note: {note}")
            warn(note, Note)

    def _identity(self) -> dict[str, Any]:
        """Return what a saved sweep's rows depend on."""
        return {name: value for name, value in vars(self).items() if name != "_has_told"}


def _refuse_another_trees(members: Members, total: float, leaf: Hashable) -> None:
    violation = model_violation(members.model, relax=True)
    value = pyo.value(members.objective, exception=False)
    if violation.size > _MISFIT:
        fault = violation.fault
    elif value is not None and not math.isclose(value, total, rel_tol=_MISFIT, abs_tol=_MISFIT):
        fault = f"the objective is {value:.8g}, and not the solution's {total:.8g}"
    else:
        return
    raise InputError(
        f"the solution does not fit the path to node {shown(leaf)}: {fault}; give the tree on "
        "which it was found, and leave the model and its data as they were"
    )


def _checked_build(build: Any) -> Build:
    if not callable(build) or hasattr(build, "ctype"):
        raise InputError(
            f"build is a {type(build).__name__}, but must be a function that makes the model "
            "from its data; put the model's lines under `def build(data):`, and end them with "
            "`return model`"
        )
    return build  # type: ignore[no-any-return]


def _checked_data(data: object) -> pd.DataFrame:
    if not isinstance(data, pd.DataFrame) or not len(data):
        given = "empty" if isinstance(data, pd.DataFrame) else f"a {type(data).__name__}"
        raise InputError(
            f"data is {given}, but must be a DataFrame with a row for each period, such as "
            "pd.DataFrame({'demand': [40, 60]}, index=[1, 2])"
        )
    for kind, labels in (("rows", data.index), ("columns", data.columns.astype(str))):
        if labels.has_duplicates:
            twice = labels[labels.duplicated()].unique()
            raise InputError(
                f"data has several {kind} labelled {listed(twice, 3)}; "
                "give each period one row, and each column a name of its own"
            )
    return data


def _when(group: VarGroup, timing: DecisionTimes) -> str:
    """Say in words when a variable is decided."""
    if group.rule is None:
        return "in its own period"
    if not callable(group.rule):
        words = {"first": "first, at the root", "last": "last, when all is known"}
        return words.get(group.rule, f"in period {group.rule}")
    pairs = dict(timing.own_and_decided(group, member) for member in group.members)
    last = len(timing.axis) - 1
    leads = {
        own - decided for own, decided in pairs.items() if own is not None and -1 < decided < last
    }
    if len(leads) == 1 and all(
        decided == min(max((own or 0) - min(leads), -1), last) for own, decided in pairs.items()
    ):
        [lead] = leads
        if lead == 0:
            return "in its own period"
        return f"{counted(abs(lead), 'period')} {'before' if lead > 0 else 'after'} its own"
    owns: dict[int, list[Any]] = defaultdict(list)
    for own, decided in pairs.items():
        owns[decided].append(own)
    parts = [
        f"{_periods(own)} {'at the root' if decided < 0 else f'in period {decided}'}"
        for decided, own in sorted(owns.items())
    ]
    return "; ".join(parts[:4] + (["and so on"] if len(parts) > 4 else []))


def _periods(periods: list[int]) -> str:
    if len(periods) == 1:
        return f"that of period {periods[0]}"
    if len(periods) == max(periods) - min(periods) + 1:
        return f"those of periods {min(periods)} to {max(periods)}"
    return f"those of periods {listed(sorted(periods), 3)}"


def _places(keys: Iterable[Key] | None) -> str:
    if keys is None:
        return "cannot be random: build fails, or has other variables, on other values"
    places = set()
    for kind, name in keys:
        if kind == "cost":
            places.add("the objective")
        else:
            group = ".".join(part.partition("[")[0] for part in name.split("]."))
            places.add(group if kind == "constraint" else f"the bounds of {group}")
    return ", ".join(sorted(places)) or "nowhere"


def _aligned(lines: Mapping[str, str]) -> list[str]:
    width = max(map(len, lines), default=0)
    return [f"  {name:<{width}}  {text}" for name, text in lines.items()]
