"""The plot of a sweep."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..core.arrays import Floats
from ..core.checks import listed
from ..core.errors import InputError
from .canvas import FAINT, MAIN, SECOND, THIRD, axes_or_new, tidy

_NEEDED = ("tolerance", "nodes", "objective", "bound")
_MOST_TICKS = 9
_AXES = {
    "tolerance": "tolerance (finer trees to the right)",
    "keep": "scenarios kept",
    "nodes": "nodes",
}


def plot_sweep(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Plot each tree's optimum and its bound, from coarse to fine, and its backtest if it has one.

    The horizontal axis is the tolerance, or the count of scenarios kept, or for a table with rows
    of several kinds the count of nodes.

    >>> table = pd.DataFrame(
    ...     {"tolerance": [0.9, 0.5], "nodes": [8, 30], "objective": [7, 9], "bound": [8, 9]}
    ... )
    >>> plot_sweep(table).get_ylabel()
    'objective'
    """
    if not isinstance(table, pd.DataFrame) or table.empty or not set(_NEEDED) <= set(table):
        raise InputError(f"plot_sweep needs the table of a sweep, with {listed(_NEEDED)}")
    along = next((name for name in _AXES if name in table and table[name].notna().all()), "nodes")
    if along == "tolerance" and len(kinds_of(table)) > 1:
        along = "nodes"
    table = table.reset_index(drop=True).sort_values(along, ascending=along != "tolerance")
    ax = axes_or_new(ax)
    kinds = kinds_of(table)
    for kind, rows, style in kinds:
        named = f", {kind}" if len(kinds) > 1 else ""
        _draw_optima(ax, _finite(rows[along]), rows, style, named)
        if "backtest" in rows:
            _draw_backtests(ax, _finite(rows[along]), rows, style, named)
    if "random" in table:
        _draw_random_samples(ax, table, along)
    # The held schedule's figure is the risk measure, which shares this axis only as a mean.
    if "hold" in table and np.allclose(table["risk"], table["backtest"], equal_nan=True):
        held = _finite(table["hold"])[0]
        ax.axhline(
            held, color="black", linestyle="-.", lw=1, label="the mean path's schedule, held"
        )
    foresight = table["foresight"].iloc[0] if "foresight" in table else np.nan
    if np.isfinite(foresight):
        ax.axhline(foresight, color=FAINT, linestyle=":", label="test paths with foresight")
    tidy(ax, _AXES[along], "objective")
    if not any(
        np.isfinite(_finite(table[n])).any() for n in ("objective", "backtest") if n in table
    ):
        ax.set_yticks([])
    _mark_sizes(ax, _finite(table[along]), table["nodes"].tolist(), along)
    ax.xaxis.set_inverted(along == "tolerance")
    title = "Optimum on each tree" + (", and its backtest" if "backtest" in table else "")
    simulated = "simulated" in table and table["simulated"].any()
    ax.set_title(title + (" (simulated data)" if simulated else ""), loc="left")
    entries = dict(zip(*reversed(ax.get_legend_handles_labels()), strict=True))
    below: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.2), "ncols": 2}
    below |= {"fontsize": "x-small"} if max(map(len, entries), default=0) > 36 else {}
    ax.legend(entries.values(), entries, frameon=False, **(below if len(entries) > 2 else {}))
    return ax


def kinds_of(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame, dict[str, Any]]]:
    """Return each kind of row of a sweep: its name, its rows and the style of its line."""
    variants = table.reindex(columns=["construction", "values", "reduction"])
    variants = variants.astype(object).fillna("")
    trees = (variants["construction"] + " " + variants["values"]).str.strip().replace("", "trees")
    fans = variants["reduction"].replace("", "reduced fans")
    is_fan = table["tolerance"].isna()
    # By name, the trees first: a kind keeps its style however a plot has sorted the rows.
    groups = list(table[~is_fan].groupby(trees))
    if not is_fan.all():  # A construction and a reduction may have the same name.
        fans = fans.where(fans == "reduced fans", "reduced by " + fans)
    groups += list(table[is_fan].groupby(fans))
    styles = zip(cycle("osD^vP"), cycle(["-", "--", ":", "-."]))
    return [
        (str(name), rows, {"marker": marker, "linestyle": line})
        for (name, rows), (marker, line) in zip(groups, styles, strict=False)
    ]


def _finite(column: pd.Series) -> Floats:
    values = column.to_numpy(dtype=float)
    return np.where(np.isfinite(values), values, np.nan)


def _draw_optima(ax: Axes, x: Floats, rows: pd.DataFrame, style: Any, kind: str) -> None:
    objective = _finite(rows["objective"])
    bound = _finite(rows["bound"])
    label = "best solution" + (kind or " on the tree")
    ax.fill_between(x, objective, bound, color=MAIN, alpha=0.15, linewidth=0)
    ax.plot(x, objective, color=MAIN, label=label, zorder=3, **style)
    ax.plot(x, bound, "_--", color=SECOND, markersize=10, label="proven bound")
    for place in x[np.isnan(objective)]:
        _note(ax, place, "no solution", MAIN, at_top=False)


def _draw_backtests(ax: Axes, x: Floats, rows: pd.DataFrame, style: Any, kind: str) -> None:
    mean = _finite(rows["backtest"])
    reach = _finite(rows["backtest_high"] - rows["backtest"])
    label = f"backtest with 95 % interval{kind}"
    ax.errorbar(x, mean, reach, color=THIRD, capsize=3, elinewidth=0.8, label=label, **style)
    # Most of the wide interval is the paths' own variation, which all the trees share.
    paired = _finite(rows["regret_high"] - rows["regret"])
    thick: dict[str, Any] = {"color": THIRD, "linewidth": 9, "alpha": 0.35}
    ax.vlines(x, mean - paired, mean + paired, label="interval, paired with foresight", **thick)
    for place, count in zip(
        x[np.isnan(mean)], rows["infeasible_paths"][np.isnan(mean)], strict=True
    ):
        _note(ax, place, f"{count} infeasible" if count else "no backtest", THIRD, at_top=True)


def _draw_random_samples(ax: Axes, table: pd.DataFrame, along: str) -> None:
    # Their figure is the risk measure, which shares an axis with the backtests only as a mean.
    rows = table[table["random"].notna()].drop_duplicates("keep")
    if np.allclose(rows["risk"], rows["backtest"], equal_nan=True):
        label = "backtest, random samples"
        ax.plot(_finite(rows[along]), _finite(rows["random"]), "x-", color="black", label=label)


def _note(ax: Axes, x: float, text: str, color: str, at_top: bool) -> None:
    y, side = (0.97, "top") if at_top else (0.03, "bottom")
    ax.text(
        x,
        y,
        text,
        transform=ax.get_xaxis_transform(),
        rotation=90,
        ha="center",
        va=side,
        color=color,
    )
    ax.update_datalim([(x, 0)], updatey=False)


def _mark_sizes(ax: Axes, x: Floats, nodes: list[int], along: str) -> None:
    if x.min() > 0 and x.max() > 20 * x.min():
        ax.set_xscale("log")
        ax.minorticks_off()
    place = np.log(x) if ax.get_xscale() == "log" else x
    shown = [0]
    for k in range(1, len(x)):
        if abs(place[k] - place[shown[-1]]) > np.ptp(place) / _MOST_TICKS:
            shown.append(k)
    labels = [f"{x[k]:,g}" + ("" if along == "nodes" else f"\n{nodes[k]:,} nodes") for k in shown]
    ax.set_xticks(x[shown], labels, fontsize="small")
    ax.autoscale_view()
