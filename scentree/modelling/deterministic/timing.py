"""When each variable of a model is decided: its own time, and what the user's `decide` makes of it.

Nothing here guesses. A capacity belongs first, but a peak belongs last, and put first it would
silently become the worst case.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, NamedTuple

from ...core.checks import listed, shown, suggestion
from ...core.errors import InputError, UserCodeError
from .members import Member, name_of
from .time_axis import TimeAxis


class Decision(NamedTuple):
    """A variable of the model, at the nodes of one period of the tree.

    Attributes:
        name: in the model, such as ``on[coal,3]``.
        column: in `Solution.decisions`, such as ``on[coal]``.
        component, indices: the two parts of `column`.
    """

    name: str
    period: int
    column: str
    component: str
    indices: tuple[Any, ...]


@dataclass(frozen=True)
class VarGroup:
    """The variables of one ``Var``, in all the blocks that have it.

    Attributes:
        position: of time in their index, if they have any.
        periods: of each value at that position.
        rule: the entry of `decide` for them, if there is one.
    """

    name: str
    members: list[Member]
    position: int | None = None
    periods: Mapping[Hashable, int] | None = None
    rule: Any = None

    @property
    def local_name(self) -> str:
        """The name of the ``Var`` alone."""
        return self.members[0].path[-1][0]


class DecisionTimes:
    """The periods of a model's variables, or an `InputError` that shows the line to write."""

    def __init__(
        self,
        variables: Sequence[Member],
        axis: TimeAxis,
        decide: Mapping[str, Any],
        time: Mapping[str, int | None],
    ) -> None:
        self.axis = axis
        self._variables = variables
        members: dict[str, list[Member]] = defaultdict(list)
        for variable in variables:
            members[variable.var_name].append(variable)
        groups = [VarGroup(name, own) for name, own in members.items()]
        rules = _matched("decide", decide, groups)
        positions = _matched("time", time, groups)
        groups = [replace(group, rule=rules.get(group.name)) for group in groups]
        self.groups = _with_times(groups, axis, positions)
        _refuse_shifted_times(self.groups, axis)
        _refuse_unplaced(self.groups, axis, decide)

    def decisions(self, has_root: bool) -> list[Decision]:
        """Return each variable's place on a tree with a root in front of the data, or without."""
        found = {}
        for group in self.groups:
            for variable in group.members:
                found[variable.name] = self._decision(group, variable, has_root)
        return [found[variable.name] for variable in self._variables]

    def early(self) -> list[str]:
        """Return the variables that `decide` puts before the first period."""
        return [
            group.name
            for group in self.groups
            if group.rule is not None
            and any(self.own_and_decided(group, member)[1] < 0 for member in group.members)
        ]

    def own_and_decided(self, group: VarGroup, variable: Member) -> tuple[int | None, int]:
        """Return a variable's own period, and that in which it is decided: -1 or later."""
        own = None
        if group.position is not None and group.periods is not None:
            own = group.periods[self.axis.label_in(variable.indices, group.position)]
        last = len(self.axis) - 1
        decided: Any
        if callable(group.rule):
            decided = _called(group, own)
        elif group.rule is None:
            decided = own
        else:
            decided = {"first": -1, "last": last}.get(group.rule, group.rule)
        return own, min(max(decided, -1), last)

    def _decision(self, group: VarGroup, variable: Member, has_root: bool) -> Decision:
        own, decided = self.own_and_decided(group, variable)
        if not has_root:
            decided = max(decided, 0)
        path = variable.path
        if decided == own and group.position is not None:
            path = variable.path_without(range(group.position, group.position + self.axis.width))
        *blocks, (local_name, index) = path
        return Decision(
            name=variable.name,
            period=decided + 1 if has_root else decided,
            column=name_of(path),
            component=name_of((*blocks, (local_name, ()))),
            indices=index,
        )


def checked_decide(decide: object) -> dict[str, Any]:
    """Return the user's `decide`, if all its entries are of a kind that it may have."""
    entries = _checked_mapping("decide", decide, '{"capacity": "first"}')
    for name, rule in entries.items():
        is_word = isinstance(rule, str) and rule in ("first", "last")
        if not (is_word or callable(rule) or _is_whole(rule)):
            raise InputError(
                f'decide has {shown(rule)} for {name!r}, but needs "first", "last", a period, or a '
                f'function of the variable\'s own period: decide={{"{name}": lambda t: t - 1}}'
            )
    return entries


def checked_time(time: object) -> dict[str, int | None]:
    """Return the user's `time`, if all its entries are positions."""
    entries = _checked_mapping("time", time, '{"flow": 1}')
    for name, position in entries.items():
        if position is not None and not _is_whole(position):
            raise InputError(
                f"time has {shown(position)} for {name!r}, but needs the position of time in its "
                f'index, counted from 0, or None if it has no time: time={{"{name}": 0}}'
            )
    return entries


def _checked_mapping(keyword: str, given: object, example: str) -> dict[str, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise InputError(
            f"{keyword} is {shown(given)}, but must be a dict under the variables' names, such as "
            f"{keyword}={example}"
        )
    return dict(given)


def _is_whole(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _matched(keyword: str, entries: Mapping[str, Any], groups: list[VarGroup]) -> dict[str, Any]:
    """Return each group's entry: by its name, or else by the longest pattern that fits."""
    found: dict[str, Any] = {}
    for key in sorted(entries, key=lambda key: ("*" not in key, len(key.replace("*", "")))):
        pattern = re.compile(".*".join(map(re.escape, key.split("*"))))
        matching = [x for x in groups if any(map(pattern.fullmatch, (x.name, x.local_name)))]
        if not matching:
            known = list(dict.fromkeys(group.local_name for group in groups))
            raise InputError(
                f"{keyword} names {key!r}, which matches no variable. The model has "
                f"{listed(known, 30)}; write one of these without an index, as in "
                f'{keyword}={{"{known[0] if known else "x"}": ...}}' + suggestion(key, known)
            )
        found |= {group.name: entries[key] for group in matching}
    return found


def _with_times(groups: list[VarGroup], axis: TimeAxis, given: Mapping[str, Any]) -> list[VarGroup]:
    """Return the groups with the position of time, where they have one."""
    found = {x.name: _at_position(x, axis, given[x.name]) for x in groups if x.name in given}
    # A set that the user has passed over in one variable is no time in the others.
    of_time: set[Hashable] = set()
    passed_over: set[Hashable] = set()
    for group in found.values():
        for position in _timelike_positions(group, axis):
            marks = of_time if position == group.position else passed_over
            marks.update(_marks(group, position, axis))
    passed_over -= of_time
    ambiguous = {}
    for group in groups:
        if group.name in found:
            continue
        candidates = {
            position: periods
            for position, periods in _timelike_positions(group, axis).items()
            if axis.is_covered_by(set(periods.values()))
            and not (passed_over and passed_over & _marks(group, position, axis))
        }
        found[group.name] = group
        if len(candidates) == 1:
            [(position, periods)] = candidates.items()
            found[group.name] = replace(group, position=position, periods=periods)
        elif candidates:
            ambiguous[group.local_name] = list(candidates)
    if ambiguous:
        places = "; ".join(f"{name} at {listed(own)}" for name, own in ambiguous.items())
        line = ", ".join(f'"{name}": {own[-1]}' for name, own in ambiguous.items())
        raise InputError(
            f"several positions of an index, counted from 0, could be time: {places}. Say which "
            f"one is, as with time={{{line}}}"
        )
    return [found[group.name] for group in groups]


def _timelike_positions(group: VarGroup, axis: TimeAxis) -> dict[int, dict[Hashable, int]]:
    """Return the positions whose values are all times, with the period of each value."""
    indices = [member.indices for member in group.members]
    is_ordered = _has_ordered_sets(group.members[0].pyomo)
    found = {}
    for position in range(min(map(len, indices)) - axis.width + 1):
        values = dict.fromkeys(axis.label_in(index, position) for index in indices)
        if periods := axis.periods_of(list(values), is_ordered):
            found[position] = periods
    return found


def _has_ordered_sets(part: Any) -> bool:
    """Return whether the sets of a variable and of its blocks all have an order of their own."""
    while part is not None:
        component = part.parent_component()
        if component.is_indexed() and not component.index_set().isordered():
            return False
        part = part.parent_block()
    return True


def _at_position(group: VarGroup, axis: TimeAxis, position: int | None) -> VarGroup:
    if position is None:
        return group
    if position < 0:
        position += len(group.members[0].indices)
    candidates = _timelike_positions(group, axis)
    if position not in candidates:
        mend = f'time={{"{group.local_name}": {next(iter(candidates), None)}}}'
        raise InputError(
            f"time puts that of {group.local_name} at position {position}, but "
            f"{group.members[0].name} and its like do not have the labels of data there, which "
            f"are {listed(axis.labels, 4)}; count from 0, a block's index first: {mend}"
        )
    return replace(group, position=position, periods=candidates[position])


def _marks(group: VarGroup, position: int, axis: TimeAxis) -> set[Hashable]:
    """Return what the set at a position is known by: its values, and any Pyomo object."""
    values = frozenset(axis.label_in(member.indices, position) for member in group.members)
    sets = _sets_by_position(group)
    return {values, id(sets[position])} if position in sets else {values}


def _sets_by_position(group: VarGroup) -> dict[Any, Any]:
    """Return the Pyomo set behind each position of the ``Var``'s own index, where it has one."""
    first = group.members[0]
    variable = first.pyomo.parent_component()
    if not variable.is_indexed():
        return {}
    sets = {}
    position = len(first.indices) - len(first.path[-1][1])
    for factor in variable.index_set().subsets():
        if not isinstance(factor.dimen, int):
            break
        if factor.dimen == 1:
            sets[position] = factor
        position += factor.dimen
    return sets


def _refuse_shifted_times(groups: list[VarGroup], axis: TimeAxis) -> None:
    """A model that counts from 1 on data that count from 0 would see one period ahead."""
    spans = {x.local_name: set(x.periods.values()) for x in groups if x.periods}
    exact = set(range(len(axis)))
    if exact in spans.values():
        return
    for shift in (1, -1):
        shifted = [name for name, span in spans.items() if span == {t + shift for t in exact}]
        if shifted:
            group = next(x for x in groups if x.local_name == shifted[0])
            times = list(group.periods or ())
            raise InputError(
                f"the times of {listed(shifted)} run from {shown(times[0])} to {shown(times[-1])}, "
                f"but the labels of data from {shown(axis.labels[0])} to {shown(axis.labels[-1])}, "
                "so it is not known which row belongs to which time; give data the model's own "
                f"labels, as with {_labelling(times)}"
            )


def _labelling(times: list[Any]) -> str:
    if all(map(_is_whole, times)) and times == list(range(times[0], times[-1] + 1)):
        return f"data.index = range({times[0]}, {times[-1] + 1})"
    return f"data.index = [{shown(times[0])}, ..., {shown(times[-1])}]"


def _refuse_unplaced(groups: list[VarGroup], axis: TimeAxis, decide: Mapping[str, Any]) -> None:
    timeless = [group for group in groups if group.position is None]
    unplaced = [group for group in timeless if group.rule is None or callable(group.rule)]
    if not unplaced:
        return
    if len(timeless) == len(groups):
        _refuse_other_labels(groups, axis)
    names = list(dict.fromkeys(group.local_name for group in unplaced))
    line = ", ".join([*(f'"{name}": "first"' for name in names), *(["..."] if decide else [])])
    message = (
        f"{listed(names, 30)} {'has' if len(names) == 1 else 'have'} no time, so it is not known "
        f'in which period to decide. Write decide={{{line}}}, with "first" for what is settled '
        'before anything is seen, such as a capacity, and "last" for what follows from the whole '
        "path, such as a peak or a total cost"
    )
    for group in unplaced:
        if positions := _timelike_positions(group, axis):
            message += (
                f". If {group.local_name} exists at some times only, write "
                f'time={{"{group.local_name}": {next(iter(positions))}}}'
            )
    raise InputError(message)


def _refuse_other_labels(groups: list[VarGroup], axis: TimeAxis) -> None:
    """If no variable has time but some have a long index, the data's labels are at fault."""
    counts: Counter[tuple[Any, ...]] = Counter()
    for group in groups:
        if _timelike_positions(group, axis):
            return
        for values in zip(*(member.indices for member in group.members), strict=False):
            counts[tuple(dict.fromkeys(values))] += 1
    long_enough = [values for values in counts if len(values) >= max(len(axis), 2)]
    if not long_enough:
        return
    times = list(max(long_enough, key=lambda values: (len(values) == len(axis), counts[values])))
    mend = f"give data the model's own labels, as with {_labelling(times)}"
    if len(times) != len(axis):
        mend = f"give data a row for each of the model's periods, and then {_labelling(times)}"
    raise InputError(
        f"no variable is indexed by the labels of data, {listed(axis.labels, 3)}, so none has a "
        f"time. If the model's times are {listed(times, 3)}, {mend}. If it has no time at all, say "
        'when each variable is decided, as with decide={"x": "first", "*": "last"}'
    )


def _called(group: VarGroup, own: int | None) -> int:
    try:
        decided = group.rule(own)
    except Exception as error:
        raise UserCodeError(
            f"decide's function for {group.local_name} failed in period {own}: "
            f"{type(error).__name__}: {error}"
        ) from error
    if not _is_whole(decided):
        raise InputError(
            f"decide's function for {group.local_name} returned {shown(decided)} in period {own}, "
            "but must return a period as a whole number, as `lambda t: t - 1` does"
        )
    return int(decided)
