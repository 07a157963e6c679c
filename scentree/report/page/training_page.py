"""The report of a trained policy: its water values, its simulated storage, and its bound."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, PowerNorm
from matplotlib.ticker import FuncFormatter, MultipleLocator

from ...core.checks import counted
from ...policies.trained import TrainedPolicy
from ...policies.water_values import discount_of, seasonal_values, simulation_of
from ...scenarios.calendar import Calendar
from ...tables.atomic import replaced_together
from ...tables.writing import write_csv
from ..canvas import MAIN, tidy
from ..figures import LARGE_GAP, amounts, money
from ..path_plots import date_periods
from ..sddp_plots import plot_training
from .pictures import drawn
from .writing import write_page

_LEVELS = 21
"""Those of the CSV: every twentieth of the range."""

_LEVELS_IN_TABLES = [2, 5, 10, 15, 18]
_MOST_ROWS, _MOST_STORES = 13, 12

_MONEY_CONTRAST = 0.5
"""Colours go by this power of the value, or a few near shortage would leave the rest all alike."""


def write_training_report(folder: Path, policy: TrainedPolicy, record: Mapping[str, str]) -> None:
    """Write ``water_values.csv`` and ``report.html``."""
    simulation = simulation_of(policy.stages, policy.outcome)
    table = seasonal_values(policy.outcome, simulation, policy.calendar, _LEVELS)
    states = list(dict.fromkeys(table["state"]))
    shown = table
    if (cycle := policy.stages.cycle) and policy.calendar and cycle.length > 1:
        shown = table.assign(period=table["period"] % cycle.length)  # From period 0's season on.
    names = _names(states)
    stores = []
    for state in states[:_MOST_STORES]:
        own = shown[shown["state"] == state]
        spells = own["spell"].nunique()
        values = partial(_draw_values, own, policy.problem.currency)
        storage = partial(_draw_storage, simulation.of(state), own["level"], policy.calendar)
        stores.append(
            {
                "name": names[state],
                "values_picture": drawn(values, spells, 2.0 + 1.2 * spells),
                "storage_picture": drawn(storage, 1, 2.0 + 1.2 * spells),
                "rows": _rows(own),
                "has_unvisited": not own["visited"].all(),
            }
        )
    with replaced_together():
        write_csv(table, folder / "water_values.csv")
        write_page(
            folder / "report.html",
            "training.html",
            policy.problem,
            {**record, **{name.capitalize(): fact for name, fact in policy.facts().items()}},
            {"the training paths": policy.lattice},
            title="Water values",
            subject=_subject(policy),
            findings=_findings(policy, table),
            stores=stores,
            spells=", after a dry / usual / wet spell" if table["spell"].nunique() > 1 else "",
            training=drawn(partial(plot_training, policy), 1, 3.6),
        )


def _names(states: Sequence[str]) -> dict[str, str]:
    """Return "Pukaki" for ``level[Pukaki]``, if all the states are of one indexed variable."""
    parts = [re.fullmatch(r"([^[]+)\[(.+)\]", state) for state in states]
    if len({part and part[1] for part in parts}) > 1:
        parts = [None] * len(states)
    return {state: part[2] if part else state for state, part in zip(states, parts, strict=True)}


def _subject(policy: TrainedPolicy) -> str:
    step = (policy.calendar and policy.calendar.step) or "period"
    if policy.periods is None:
        return f"A policy for each {step}, without end"
    return f"A policy for {counted(policy.periods, step)}"


def _findings(policy: TrainedPolicy, table: pd.DataFrame) -> list[str]:
    bound, mean = (money(x, policy.problem) for x in amounts([policy.bound, policy.estimate.mean]))
    if math.isfinite(policy.gap):
        sentences = [
            f"Training has left a gap of {policy.gap:.1%}. On its model of the future, the "
            f"policy's mean is {mean}, and none does better than {bound}."
        ]
    else:
        sentences = [f"The bound is {bound}. How near the policy comes to it is not known."]
    if policy.gap > LARGE_GAP:
        sentences[0] += " The values may still move, so train for longer."
    if table.empty:
        return [*sentences, "No period reads an earlier one's decisions, so nothing is stored."]
    discount = discount_of(policy.stages)
    if discount is None:
        sentences.append("The values are in the objective's money, with any discounting in it.")
    else:
        sentences.append(
            f"Each value is in its own period's money, at a discount of {discount:.6g} a period."
        )
    states = table["state"].nunique()
    if states > 1:
        sentences[-1] += " The other stores are at their median level for the season."
    if states > _MOST_STORES:
        sentences.append(f"Only {_MOST_STORES} of {states} stores are shown; the CSV has all.")
    if unvisited := (~table["visited"]).mean():
        sentences.append(
            f"Training never visited {unvisited:.0%} of the levels, by season. They are hatched, "
            "and their values may be far off. More iterations, or a larger spread, fill them in."
        )
    if policy.periods is not None:
        sentences.append("The horizon ends, so the last periods' values depend on how it ends.")
    return sentences


def _rows(own: pd.DataFrame) -> list[dict[str, str]]:
    """Return some seasons and levels of one state, with the spells side by side in each cell."""
    levels = np.unique(own["level"])
    if len(levels) == _LEVELS:
        levels = levels[_LEVELS_IN_TABLES]
    periods = np.unique(own["period"])
    periods = periods[:: math.ceil(len(periods) / _MOST_ROWS)]
    shown = own[own["level"].isin(levels) & own["period"].isin(periods)]
    usual = shown["value"].abs().mean()
    decimals = int(np.clip(2 - np.floor(np.log10(usual)), 0, 12)) if usual > 0 else 0
    rows = []
    for _, of_period in shown.groupby("period"):
        row = {"period": of_period["season"].iloc[0]}
        for level, cell in of_period.groupby("level"):
            text = " / ".join(
                "–" if math.isnan(x) else f"{x:z,.{decimals}f}" for x in cell["value"]
            )
            row[f"at {level:,.6g}"] = text if cell["visited"].all() else f"{text} *"
        rows.append(row)
    return rows


def _draw_values(own: pd.DataFrame, currency: str | None, axes: Any) -> None:
    """Draw a map of the values by period and level for each spell, with one scale of colours."""
    panels = np.ravel(axes)
    known = own["value"][own["visited"]].dropna()
    scale = PowerNorm(_MONEY_CONTRAST, min(known, default=0), max(known, default=1), clip=True)
    for ax, (spell, rows) in zip(panels, own.groupby("spell", sort=False), strict=True):
        values = rows.pivot_table("value", "level", "period", dropna=False)
        is_visited = rows.pivot_table("visited", "level", "period", "all").to_numpy(bool)
        places = values.columns, values.index
        mesh = ax.pcolormesh(*places, values, norm=scale, cmap="YlOrRd", shading="nearest")
        if not is_visited.all():
            unvisited = np.ma.masked_array(is_visited, is_visited, dtype=float)
            hatched = ax.pcolor(*places, unvisited, shading="nearest", hatch="////", linewidth=0)
            hatched.set(cmap=ListedColormap(["none"]), edgecolor="black")
        tidy(ax, "", "level")
        ax.grid(False)
        ax.set_title(f"After a {spell} spell" if len(panels) > 1 else "The value", loc="left")
    seasons = own.groupby("period")["season"].first()
    ticks = seasons[:: math.ceil(len(seasons) / 4)]
    panels[-1].set_xticks(ticks.index, ticks)
    numbers = FuncFormatter(lambda value, _: f"{value + 0.0:,.6g}")
    bar = panels[0].figure.colorbar(mesh, ax=list(panels), format=numbers)
    bar.set_label(
        f"value of one more unit{f' in {currency}' if currency else ''}", parse_math=False
    )


def _draw_storage(
    paths: pd.DataFrame, levels: "pd.Series[float]", calendar: Calendar | None, ax: Axes
) -> None:
    low, median, high = np.quantile(paths, [0.1, 0.5, 0.9], axis=1)
    ax.plot(paths.index, median, color=MAIN, label="median")
    ax.fill_between(paths.index, low, high, color=MAIN, alpha=0.15, lw=0, label="middle 80 %")
    ax.update_datalim([(paths.index[0], levels.min()), (paths.index[0], levels.max())])
    tidy(ax, "period", "level")
    date_periods(ax, paths.index[-1] + 1, calendar)
    if calendar and calendar.step == "week" and len(paths) > 52:  # The same weeks then recur.
        ax.xaxis.set_major_locator(MultipleLocator(26 * math.ceil(len(paths) / 160)))
    ax.set_title(f"Storage on {paths.shape[1]} simulated paths", loc="left")
    ax.legend(frameon=False, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.18))
