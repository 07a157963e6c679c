"""The report of a comparison of plans, and its pictures."""

import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from ...core.arrays import Floats
from ...problem import Problem
from ...scenarios.calendar import Calendar
from ...scenarios.tree import chain
from ...studies.backtest_result import Backtest
from ...studies.comparing import FORESIGHT
from ...tables.atomic import atomic_path
from ..canvas import FAINT, MAIN, tidy
from ..figures import amounts, comparison_cells, plan_label, subject_of
from ..path_plots import date_periods
from .pictures import drawn
from .writing import charts_of, write_page

_MOST_PATHS = 5
_MOST_STORES = 4
_STORAGE = re.compile("stor|level|volume|stock", re.IGNORECASE)


def write_comparison(
    folder: Path,
    table: pd.DataFrame,
    results: Mapping[str, Backtest],
    problem: Problem,
    options: Mapping[str, Any],
    record: Mapping[str, str],
) -> None:
    """Write ``compare.png`` and ``report.html``."""
    first = next(iter(results.values()))
    height = 1.3 + 0.45 * len(table)
    totals = pd.DataFrame({name: x.objectives for name, x in results.items()}, first.fan.names)
    totals[FORESIGHT] = first.foresight
    figure = Figure(figsize=(7.5, height), layout="constrained")
    unit = f" in {problem.currency}" if problem.currency else ""
    path = "simulated test path" if first.fan.simulated else "test path"
    draw_gains = partial(_draw_gains, table, f"gain{unit} per {path}")
    draw_gains(figure.subplots())
    with atomic_path(folder / "compare.png") as temporary:
        figure.savefig(temporary, dpi=130)
    costs = totals * (1 if problem.sense == "min" else -1)
    worst = totals.loc[costs.fillna(np.inf).max(axis=1).nlargest(_MOST_PATHS).index]
    money = iter(amounts(worst.to_numpy().ravel().tolist()))
    title, stores = _storage(problem, results)
    shown = list(stores.items())[:_MOST_STORES]
    write_page(
        folder / "report.html",
        "compare.html",
        problem,
        record,
        {"the test paths": first.fan},
        title="Which plan to use",
        subject=subject_of(record.get("Test paths", "Test paths"), first.fan, options),
        findings=table.attrs["advice"],
        gains=drawn(draw_gains, 1, height),
        spread=drawn(partial(_draw_totals, totals, f"total{unit}"), 1, height),
        rows=comparison_cells(table.to_dict("index")),
        worst=[{"path ": x} | {str(plan): next(money) for plan in worst} for x in worst.index],
        storage_title=title,
        storage_count=len(stores),
        storage=[
            (name, drawn(partial(_draw_bands, x, first.fan.calendar), 1, 3.4)) for name, x in shown
        ],
    )


def _by_plan(ax: Axes, names: Any, title: str) -> None:
    ax.set_yticks(range(len(names)), list(map(str, names)), parse_math=False)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.xaxis.set_major_formatter(EngFormatter())
    ax.set_title(title, loc="left", parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="x", alpha=0.25)


def _draw_gains(table: pd.DataFrame, label: str, ax: Axes) -> None:
    table = table.replace([np.inf, -np.inf], np.nan)
    colours = [FAINT if name == FORESIGHT else MAIN for name in table.index]
    reach = table["gain_high"] - table["gain"]
    ax.barh(range(len(table)), table["gain"], 0.6, xerr=reach, color=colours, capsize=3)
    gaps = table.reindex(columns=["training_gap"])["training_gap"]
    labels = [plan_label(name, gap) for name, gap in gaps.items()]
    _by_plan(ax, labels, f"Gain over {table.index[0]}, with 95 % intervals")
    ax.set_xlabel(label, parse_math=False)


def _draw_totals(totals: pd.DataFrame, label: str, ax: Axes) -> None:
    jitter = np.random.default_rng(0).uniform(-0.25, 0.25, len(totals))
    for place, (name, column) in enumerate(totals.replace([np.inf, -np.inf], np.nan).items()):
        colour = FAINT if name == FORESIGHT else MAIN
        ax.plot(column.to_numpy(), place + jitter, "o", color=colour, alpha=0.5, markersize=4)
        ax.vlines(column.mean(skipna=False), place - 0.35, place + 0.35, color="black")
    _by_plan(ax, totals.columns, "Each test path's total, and their mean")
    ax.set_xlabel(label, parse_math=False)


def _storage(problem: Problem, results: Mapping[str, Backtest]) -> tuple[str, dict[str, Any]]:
    """Return the model's chart of storage, or its first: by line and plan, a row for each path."""
    title = ""
    stores: dict[str, dict[str, list[Floats]]] = {}
    for plan, result in results.items():
        fan = result.fan
        for name, path in zip(fan.names, fan.values, strict=True):
            if result.paths["periods"][name] < fan.periods:
                continue
            tree = chain(range(fan.periods), path, fan.components)
            decisions = result.decisions.loc[[name]].droplevel(0)
            charts = [chart for chart in charts_of(problem, tree, decisions) if chart.lines]
            if not charts:
                continue
            chart = next((x for x in charts if _STORAGE.search(x.title)), charts[0])
            title = chart.title
            for line, values in chart.lines.items():
                stores.setdefault(line, {}).setdefault(plan, []).append(np.asarray(values, float))
    return title, stores


def _draw_bands(plans: Mapping[str, list[Floats]], calendar: Calendar | None, ax: Axes) -> None:
    lines = []
    for paths in plans.values():
        lines += ax.plot(np.mean(paths, axis=0))
        low, high = np.quantile(paths, [0.1, 0.9], axis=0)
        ax.fill_between(
            range(len(low)), low, high, color=lines[-1].get_color(), alpha=0.12, linewidth=0
        )
    tidy(ax, "period", "")
    date_periods(ax, len(low), calendar)
    legend = ax.legend(
        lines,
        list(map(str, plans)),
        frameon=False,
        ncols=3,
        loc="lower left",
        bbox_to_anchor=(0, 1),
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
