"""Plots of fans and trees."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from ..core.checks import counted, listed, suggestion
from ..core.errors import InputError
from ..scenarios.calendar import Calendar
from ..scenarios.fan import Fan, checked_fan
from ..scenarios.tree import TreeLike, index_tree
from .canvas import FAINT, MAIN, axes_or_new, tidy

_MOST_PATHS = 300
MOST_PANELS = 12
_MOST_DOTS = 150


def plot_fan(fan: Fan, ax: Any = None, *, components: Sequence[str] | None = None) -> Any:
    """Plot a fan's paths, a panel for each component; a likelier path has a wider line.

    Of more than 300 paths, a sample is drawn over the range of all.

    Args:
        fan: the scenarios.
        ax: matplotlib axes, one for each component; by default those of a new figure.
        components: those to plot, by default all.

    Returns:
        The axes: one alone for one component, else an array, as from ``plt.subplots``.

    >>> plot_fan(Fan([[0, 1], [0, 2]], components=["load"])).get_ylabel()
    'load'
    """
    fan = checked_fan(fan)
    names = chosen_components(fan.components, components)
    panels = _panels(ax, names)
    for name, panel in zip(names, panels, strict=True):
        _draw_fan(panel, fan, name, MAIN)
    sampled = f", {_MOST_PATHS} of them drawn" if len(fan) > _MOST_PATHS else ""
    title = counted(len(fan), "simulated scenario" if fan.simulated else "scenario") + sampled
    return _finished(panels, names, fan.periods, title, fan.calendar)


def plot_tree(
    tree: TreeLike,
    ax: Any = None,
    *,
    fan: Fan | None = None,
    values: pd.DataFrame | None = None,
    components: Sequence[str] | None = None,
) -> Any:
    """Plot a tree, a panel for each component; a line's width grows with its probability.

    `fan` is drawn in grey behind it. `values`, a table by node such as `Solution.decisions`, is
    drawn in place of the tree's own. The rest is as for `plot_fan`.

    >>> plot_tree(Fan([[0, 1, 2], [0, 1, 3]])).get_title("left")
    '4 nodes, 2 scenarios'
    """
    indexed = index_tree(tree)
    if values is not None:
        if not isinstance(values, pd.DataFrame) or not values.index.equals(indexed.index()):
            raise InputError("values must have a row for each node, as Solution.decisions has")
        columns = tuple(map(str, values.columns))
        indexed = replace(indexed, values=values.to_numpy(dtype=float), components=columns)
    names = chosen_components(indexed.components, components)
    if fan is not None:
        chosen_components(checked_fan(fan).components, names, "the fan")
    panels = _panels(ax, names)
    nodes = 1 + np.argsort(indexed.probabilities[1:], kind="stable")
    ends = np.column_stack([indexed.parents[nodes], nodes])
    shares = indexed.probabilities[nodes]
    few = len(indexed) <= _MOST_DOTS
    colours = np.repeat(to_rgba_array(MAIN), len(nodes), axis=0)
    colours[:, 3] = 1.0 if few else np.clip(3.2 * shares**0.5, 0.2, 1)
    for name, panel in zip(names, panels, strict=True):
        if fan is not None:
            _draw_fan(panel, fan, name, FAINT)
        points = np.column_stack(
            [indexed.periods, indexed.values[:, indexed.components.index(name)]]
        )
        widths = 0.25 + 3.25 * shares**0.6
        lines = LineCollection(points[ends], linewidths=widths, colors=colours, capstyle="round")
        panel.add_collection(lines)
        if few:
            panel.scatter(
                points[:, 0], points[:, 1], 8 + 40 * indexed.probabilities, color=MAIN, zorder=3
            )
    title = f"{counted(len(indexed), 'node')}, {counted(len(indexed.leaves), 'scenario')}"
    if (distance := getattr(tree, "graph", {}).get("relative_distance")) is not None:
        title += f", relative distance {distance:.3g}"
    title += " (simulated data)" if indexed.simulated else ""
    return _finished(panels, names, int(indexed.periods.max()) + 1, title, indexed.calendar)


def plot_nodes(trees: "TreeLike | Mapping[str, TreeLike]", ax: Axes | None = None) -> Axes:
    """Plot the number of nodes in each period, of one tree or of several by name.

    >>> plot_nodes(Fan([[0, 1, 2], [0, 1, 3]])).lines[0].get_ydata().tolist()
    [1, 1, 2]
    """
    named = trees if isinstance(trees, Mapping) else {"": trees}
    if not named:
        raise InputError("there are no trees to plot; give a tree, or a dict of them by name")
    indexed = [index_tree(tree) for tree in named.values()]
    ax = axes_or_new(ax)
    lines = []
    for tree in indexed:
        counts = np.bincount(tree.periods)
        marker = "o" if len(counts) <= 30 else ""
        lines += ax.plot(counts, drawstyle="steps-post", marker=marker, markersize=4)
    if isinstance(trees, Mapping):
        labels = [
            f"{name}: {counted(len(x), 'node')}" for name, x in zip(named, indexed, strict=True)
        ]
        for text in ax.legend(lines, labels, frameon=False).get_texts():
            text.set_parse_math(False)
    ax.set_ylim(bottom=0)
    ax.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    simulated = " (simulated data)" if any(tree.simulated for tree in indexed) else ""
    periods = 1 + max(int(tree.periods.max()) for tree in indexed)
    calendar = indexed[0].calendar if len({x.calendar for x in indexed}) == 1 else None
    _finished([ax], ["nodes"], periods, "Nodes in each period" + simulated, calendar)
    return ax


def chosen_components(
    present: Sequence[str], wanted: Sequence[str] | None, owner: str = "what is plotted"
) -> list[str]:
    """Return the components that get a panel."""
    names = list(present if wanted is None else [wanted] if isinstance(wanted, str) else wanted)
    for name in names:
        if name not in present:
            raise InputError(
                f"{owner} has no component {name!r}, only {listed(present)}"
                + suggestion(str(name), present)
            )
    if not 1 <= len(names) <= MOST_PANELS:
        raise InputError(
            f"a plot holds 1 to {MOST_PANELS} components, not {len(names)}; choose some of "
            f"{listed(present)} with components="
        )
    return names


def _panels(ax: Any, names: list[str]) -> list[Axes]:
    if ax is None:
        import matplotlib.pyplot as plt

        size = (8, 1.4 + 2.3 * len(names))
        ax = plt.subplots(len(names), sharex=True, figsize=size, layout="constrained")[1]
    panels = list(np.ravel(ax))
    if len(panels) != len(names) or not all(isinstance(panel, Axes) for panel in panels):
        raise InputError(
            f"ax must be {len(names)} matplotlib axes, one for each of {listed(names)}; "
            f"use plt.subplots({len(names)}), or choose with components="
        )
    return panels


def _draw_fan(ax: Axes, fan: Fan, name: str, colour: str) -> None:
    values = fan.values[:, :, fan.components.index(name)]
    periods = np.arange(fan.periods)
    shares = fan.probabilities
    if len(fan) > _MOST_PATHS:
        ax.fill_between(periods, values.min(0), values.max(0), color=colour, alpha=0.12, lw=0)
        places = (np.arange(_MOST_PATHS) + 0.5) / _MOST_PATHS
        values = values[np.searchsorted(shares.cumsum(), places)]
        shares = np.full(_MOST_PATHS, 1 / _MOST_PATHS)
    alpha = float(np.clip(3 / len(values) ** 0.5, 0.2, 0.9))
    if fan.periods == 1:
        ax.scatter(np.zeros(len(values)), values, s=8 + 200 * shares, color=colour, alpha=alpha)
    paths = np.stack(np.broadcast_arrays(periods, values), axis=2)
    widths = 0.3 + 3 * shares**0.6
    ax.add_collection(LineCollection(list(paths), linewidths=widths, color=colour, alpha=alpha))


def _finished(
    panels: list[Axes], names: list[str], periods: int, title: str, calendar: Calendar | None
) -> Any:
    for name, panel in zip(names, panels, strict=True):
        panel.autoscale_view()
        tidy(panel, "period" if panel is panels[-1] else "", name)
        in_days = periods % 24 == 0 and 48 <= periods <= 24 * 14
        whole = MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
        panel.xaxis.set_major_locator(MultipleLocator(24) if in_days else whole)
        date_periods(panel, periods, calendar)
    panels[0].set_title(title, loc="left")
    return panels[0] if len(panels) == 1 else np.array(panels)


def date_periods(ax: Axes, periods: int, calendar: Calendar | None) -> None:
    """Write each period's season below its number, where the calendar tells it."""
    if calendar is None or calendar.first is None or calendar.step in (None, "year"):
        return

    def tick(place: float, _: object) -> str:
        if place % 1 or not 0 <= place < periods:
            return ""
        words = calendar.label(int(place)).removesuffix(" 00:00" if periods > 48 else "").split()
        short = [word[:3] if word.istitle() else word for word in words]
        return f"{place:,.0f}\n{' '.join(short)}"

    if calendar.step == "month":  # By quarters or years, so that the same months recur.
        stride = next((n for n in (1, 3, 6) if periods <= 13 * n), 12 * math.ceil(periods / 144))
        ax.xaxis.set_major_locator(MultipleLocator(stride))
    ax.xaxis.set_major_formatter(FuncFormatter(tick))
