"""The report of a sweep, with the decisions along each path as data for its script."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ...core.arrays import Ints
from ...modelling.charts import Chart
from ...problem import Problem
from ...scenarios.fan import Fan
from ...scenarios.tree import index_tree
from ...studies.sweep_rows import Case, first_decisions, sweep_table
from ...tables.atomic import atomic_path
from ...tables.text import PathLike
from ..figures import backtest_cells, first_cells, random_cells, subject_of, sweep_cells
from . import pictures
from .sweep_findings import Findings, named
from .writing import charts_of, write_page

_MOST_DECISIONS = 24
_ZERO = 1e-9
"""A decision below this is a solver's noise."""


def write_report(
    path: PathLike,
    cases: Sequence[Case],
    found: Findings,
    problem: Problem,
    fan: Fan,
    options: Mapping[str, Any],
    record: Mapping[str, str],
) -> None:
    """Write the report of a sweep's `cases`; `record` says how they were made."""
    rows = [case.row for case in cases]
    table = sweep_table(rows)
    tested = cases[0].backtest
    write_page(
        path,
        "sweep.html",
        problem,
        record,
        {"the fan": fan, "the test paths": tested and tested.fan},
        title="What the sweep found",
        subject=subject_of(record.get("Fan"), fan, options),
        findings=found.sentences,
        now=_now(found.chosen),
        firsts=first_cells(rows),
        optima=pictures.of_optima(table, problem.currency),
        effort=pictures.of_effort(table),
        rows=sweep_cells(rows),
        messages=[(case.target, case.row["message"]) for case in cases if case.row["message"]],
        backtests=backtest_cells(rows) if tested else None,
        randoms=random_cells(rows),
        fan=pictures.of_paths(fan),
        trees=[(case.target, pictures.of_paths(fan, case.tree)) for case in cases],
        paths=[data for case in cases if (data := path_data(case, problem))],
    )


def _now(case: Case | None) -> dict[str, Any] | None:
    """Return a tree's first decisions that are not 0, and how many others it has."""
    if case is None:
        return None
    first = first_decisions(case.solution)
    if first.empty:
        return None
    taken = first[first.abs() > _ZERO]
    return {
        "tree": named(case),
        "decisions": [(name, _figure(x)) for name, x in taken.iloc[:_MOST_DECISIONS].items()],
        "omitted": max(len(taken) - _MOST_DECISIONS, 0),
        "zeros": len(first) - len(taken),
    }


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.6g}"


def save_plot(path: PathLike, cases: Sequence[Case], currency: str | None) -> None:
    """Write the picture of a sweep."""
    figure = Figure(figsize=(7.5, 4.8 if cases[0].backtest else 4.2), layout="constrained")
    pictures.draw_optima(sweep_table(case.row for case in cases), currency, figure.subplots())
    with atomic_path(path) as temporary:
        figure.savefig(temporary, dpi=130)


MOST_PATHS = 60
_MOST_VALUES = 300_000
_MOST_SERIES = 48
_MOST_COMPONENTS = 4


def path_data(case: Case, problem: Problem) -> dict[str, Any] | None:
    """Return the likeliest paths of a solved case, and every chart's values at their nodes."""
    if case.solution is None:
        return None
    tree = index_tree(case.tree)
    charts = charts_of(problem, tree, case.solution.decisions)
    components = zip(tree.components[:_MOST_COMPONENTS], tree.values.T, strict=False)
    charts = [*charts, *(Chart(f"The path's {name}", {name: x}) for name, x in components)]
    series = sum(min(len(c.lines), _MOST_SERIES) + min(len(c.areas), _MOST_SERIES) for c in charts)
    paths = tree.paths()
    most = min(MOST_PATHS, max(_MOST_VALUES // (max(series, 1) * paths.shape[1]), 1))
    chosen = np.argsort(-tree.probabilities[tree.leaves], kind="stable")[:most]
    nodes, places = np.unique(paths[chosen], return_inverse=True)
    return {
        "name": f"{case.target} ({len(tree):,} nodes)",
        "scenarios": len(paths),
        "paths": [
            {
                "name": f"to node {tree.labels[leaf]}, probability {tree.probabilities[leaf]:.3g}",
                "nodes": path.tolist(),
            }
            for leaf, path in zip(tree.leaves[chosen], places.reshape(len(chosen), -1), strict=True)
        ],
        "charts": [
            {
                "title": chart.title,
                "lines": _at(chart.lines, nodes),
                "areas": _at(chart.areas, nodes),
                "omitted": sum(max(len(x) - _MOST_SERIES, 0) for x in (chart.lines, chart.areas)),
            }
            for chart in charts
        ],
    }


def _at(series: Mapping[str, ArrayLike], nodes: Ints) -> list[dict[str, Any]]:
    return [
        {"name": name, "values": list(map(_short, np.asarray(values, float)[nodes].tolist()))}
        for name, values in list(series.items())[:_MOST_SERIES]
    ]


def _short(value: float) -> float | None:
    if not math.isfinite(value):
        return None
    rounded = 0.0 if abs(value) < _ZERO else float(f"{value:.6g}")
    return int(rounded) if rounded.is_integer() and abs(rounded) < 1e15 else rounded
