"""What one file says of a fan, and how several such parts become a `Fan`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from ...core.arrays import Floats, Ints
from ...core.checks import counted, listed
from ...core.errors import InputError, warn
from ...scenarios.calendar import Calendar, common_calendar
from ...scenarios.dates import calendar_of_paths
from ...scenarios.fan import Fan
from ...scenarios.probabilities import checked_probabilities
from ...tables.times import month_number
from ...tables.words import folded, meant, positions, resembling
from ..file_formats import naming

DROP_MEND = "fill it in, or leave such scenarios out with missing='drop'"


@dataclass(frozen=True, eq=False)
class Draft:
    """A fan that may lack values, and has None for whatever its file does not say.

    Attributes:
        source: the file's name, for messages.
        values: of shape (scenarios, periods, components), with NaN where missing.
        probabilities: one for each scenario.
        names: the scenarios'.
        components: their names.
        periods: their times, or else their labels.
        gap: where the first value is missing, as a message.
        calendar: what the periods are.
    """

    source: str
    values: Floats
    probabilities: Floats | None = None
    names: Sequence[str] | None = None
    components: Sequence[str] | None = None
    periods: Sequence[object] | None = None
    gap: str | None = None
    calendar: Calendar | None = None

    @property
    def labels(self) -> Sequence[str]:
        """The scenarios' names, or else their numbers."""
        return self.names or [str(k) for k in range(len(self.values))]


def default_components(count: int) -> list[str]:
    """Return the names that a `Fan` gives to components without any."""
    return list(Fan(np.zeros((1, 1, count))).components)


def joined(parts: list[Draft]) -> Draft:
    """Return the components of all parts side by side; named scenarios are matched by name."""
    if len(parts) == 1:
        return parts[0]
    lead = next((part for part in parts if part.names), parts[0])
    orders = [_order(part, lead) for part in parts]
    _warn_of_other_periods(parts)
    stated = [
        (part.source, part.probabilities[order])
        for part, order in zip(parts, orders, strict=True)
        if part.probabilities is not None
    ]
    for source, probabilities in stated[1:]:
        if not np.allclose(probabilities, stated[0][1], rtol=1e-4, atol=0):
            raise InputError(
                f"{stated[0][0]} and {source} give the scenarios different probabilities; "
                "correct them, or give the right ones with probabilities="
            )
    return Draft(
        source=", ".join(part.source for part in parts),
        values=np.concatenate(
            [x.values[order] for x, order in zip(parts, orders, strict=True)], axis=2
        ),
        probabilities=stated[0][1] if stated else None,
        names=lead.names,
        components=_joined_components(parts),
        gap=next((part.gap for part in parts if part.gap), None),
        calendar=common_calendar({part.source: _calendar(part) for part in parts}),
    )


def chosen_components(
    source: str, own: Sequence[str], wanted: Sequence[str] | int | None
) -> dict[str, int]:
    """Return each component's position by its name: `wanted` picks from `own`, or renames all."""
    if wanted is None or wanted == len(own):
        wanted = own
        if len(set(own)) < len(own):
            raise InputError(
                f"{source}: the components would be {listed(own)}; give each its own name with "
                "components="
            )
    if not isinstance(wanted, int):
        found = meant(wanted, own)
        if None not in found or len(wanted) == len(own):
            # A name that the file has stays with its values.
            free = (k for k in range(len(own)) if k not in found)
            chosen = {x: next(free) if k is None else k for x, k in zip(wanted, found, strict=True)}
            for name, k in chosen.items():
                rivals = [x for x in resembling(name, own) if x not in found]
                if k not in found and rivals and k not in rivals:
                    raise InputError(
                        f"{source} has several components that {name!r} could mean: "
                        f"{listed(own[x] for x in rivals)}; give more of the name in components="
                    )
            renamed = [f"{own[k]!r} as {x!r}" for x, k in chosen.items() if k not in found]
            if 0 < len(renamed) < len(own):
                warn(f"{source}: components= was taken to rename {', '.join(renamed)}")
            return chosen
    raise InputError(
        f"{source} has {counted(len(own), 'component')} ({listed(own)}), but components= asks "
        f"for {wanted if isinstance(wanted, int) else listed(wanted)}; pick among them, or give "
        "a new name for each"
    )


def finished(draft: Draft, components: Sequence[str] | int | None, missing: str) -> Fan:
    """Return the fan, without its incomplete scenarios if `missing` is "drop"."""
    own = draft.components or default_components(draft.values.shape[2])
    chosen = chosen_components(draft.source, own, components)
    if list(chosen.values()) != list(range(len(own))):
        gap = draft.gap if len(chosen) == len(own) else None
        draft = replace(draft, values=draft.values[:, :, list(chosen.values())], gap=gap)
    if np.isnan(draft.values).any():
        if missing != "drop":
            scenario, period, component = np.argwhere(np.isnan(draft.values))[0]
            gap = draft.gap or (
                f"{draft.source}: {list(chosen)[component]!r} is missing (NaN) in scenario "
                f"{draft.labels[scenario]!r}, period {period}"
            )
            raise InputError(f"{gap}; {DROP_MEND}")
        draft = _complete_scenarios(draft)
    with naming(draft.source):
        return Fan(
            draft.values,
            draft.probabilities,
            components=chosen,
            names=draft.labels,
            calendar=_calendar(draft),
        )


def _calendar(draft: Draft) -> Calendar | None:
    """Return the calendar that a file states, or that the dates of its periods show.

    A table of hours or days is mostly one day's forecast, and may be tested on another day's.
    """
    labels = [] if draft.periods is None else list(draft.periods)
    if draft.calendar or not labels or not all(isinstance(x, pd.Timestamp) for x in labels):
        return draft.calendar
    calendar = calendar_of_paths([pd.DatetimeIndex(labels)], None)
    return Calendar(calendar.step) if calendar and calendar.step in ("hour", "day") else calendar


def matched(names: Sequence[str], source: str, wanted: Draft) -> Ints:
    """Return where each of a draft's scenarios stands among the `names` in another file."""
    if len(set(names)) < len(names):
        raise InputError(f"{source} names a scenario twice; give each its own name")
    found = positions(wanted.labels, names)
    spare = sorted(set(range(len(names))) - set(found))
    for lacking, where, other in (
        (
            [x for x, k in zip(wanted.labels, found, strict=True) if k is None],
            source,
            wanted.source,
        ),
        ([names[k] for k in spare], wanted.source, source),
    ):
        if lacking:
            raise InputError(
                f"{where} lacks {counted(len(lacking), 'scenario')} of {other}: {listed(lacking)}; "
                "give both files the same scenarios"
            )
    return np.array(found)


def _order(part: Draft, lead: Draft) -> Ints:
    order = matched(part.names, part.source, lead) if part.names else np.arange(len(part.values))
    if part.values.shape[:2] != lead.values.shape[:2]:
        sizes = [
            f"{x.source} has {counted(len(x.values), 'scenario')} of "
            f"{counted(x.values.shape[1], 'period')}"
            for x in (lead, part)
        ]
        raise InputError(f"{sizes[0]}, but {sizes[1]}; files of components must agree in both")
    return order


def _warn_of_other_periods(parts: list[Draft]) -> None:
    labelled = [(part.source, part.periods) for part in parts if part.periods]
    for (first, ours), (second, theirs) in pairwise(labelled):
        for a, b in zip(ours, theirs, strict=True):
            if a != b and _period_key(a) != _period_key(b):
                warn(
                    f"{first} and {second} have different "
                    f"{'periods' if isinstance(a, str) else 'times'}, such as '{a}' and '{b}'; "
                    "they were joined in order"
                )
                break


def _period_key(label: object) -> object:
    """Jan, Januar, t1 and 01 are one period."""
    if not isinstance(label, str):
        return label
    numbers = [x.lstrip("0") for x in re.findall("[0-9]+", label)]
    months = [month_number(x) for x in re.findall(r"[^\W\d_]+", label)]
    return [*(str(x) for x in months if x), *numbers] or folded(label)


def _joined_components(parts: list[Draft]) -> list[str]:
    """A component without a name of its own gets its file's."""
    stated = [name for part in parts for name in part.components or ()]
    names: list[str] = []
    for part in parts:
        stem = Path(part.source).stem
        own = part.components or ()
        if own and all(stated.count(name) == 1 and name != "value" for name in own):
            names += own
        elif (width := part.values.shape[2]) == 1:
            names.append(stem)
        else:
            names += [f"{stem}_{name}" for name in own or range(width)]
    return names


def _complete_scenarios(draft: Draft) -> Draft:
    source = draft.source
    names = np.array(draft.labels, dtype=object)
    complete = ~np.isnan(draft.values).any(axis=(1, 2))
    if not complete.any():
        raise InputError(f"{source}: every scenario lacks a value or a period; fill them in")
    probabilities = draft.probabilities
    if probabilities is not None:
        checked_probabilities(probabilities, [f"scenario {x!r}" for x in names], f" in {source}")
        if not (left := probabilities[complete].sum()):
            raise InputError(f"{source}: every complete scenario has probability 0; fill in others")
        probabilities = probabilities[complete] / left
    warn(
        f"{source}: left out {counted(int((~complete).sum()), 'scenario')} with missing values "
        f"({listed(names[~complete])}); the others share the probability"
    )
    return Draft(
        source=source,
        values=draft.values[complete],
        probabilities=probabilities,
        names=list(names[complete]),
    )
