"""A user's deterministic model with its data, as the rule of a `Problem`."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...core.checks import counted, listed, shown
from ...core.errors import InputError, Note, warn
from ...core.progress import remark
from ...scenarios.tree import IndexedTree
from ..compilers import Compiler, CompilingRule
from ..node import Node
from .builds import Build, Builds, built
from .compiler import ModelCompiler, path_through
from .members import members_of
from .statement import Key
from .time_axis import TimeAxis
from .timing import DecisionTimes, VarGroup, checked_decide, checked_time
from .trials import changes_by_component

_MOST_DESCRIBED = 30
"""The columns of the data that a description tries, with three builds each."""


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
        return ModelCompiler(self.builds, self._tell)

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
        return Builds(self._build, self._data, timing.decisions(has_root), components, has_root)

    def scenario_model(self, tree: IndexedTree, decisions: pd.DataFrame, leaf: Hashable) -> Any:
        """Return the user's model on the path to `leaf`, with `decisions` by node loaded."""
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
            *_aligned(self._places_of_data()),
        ]
        return "\n".join(lines)

    def _places_of_data(self) -> dict[str, str]:
        numeric = [str(name) for name in self._data.select_dtypes("number").columns]
        builds = self.builds(tuple(numeric[:_MOST_DESCRIBED]), len(self._data))
        own = builds.trial(builds.own_values())
        changes = changes_by_component(builds, own) if own else {}
        return {name: _places(changes.get(name)) for name in numeric}

    def _understood(self) -> tuple[DecisionTimes, str]:
        members = members_of(built(self._build, self._data.copy(), "data"))
        axis = TimeAxis(self._data.index)
        return DecisionTimes(
            variables=members.variables, axis=axis, decide=self._decide, time=self._time
        ), members.sense

    def _tell(self, obstacle: str) -> None:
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
        return "not tried"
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
