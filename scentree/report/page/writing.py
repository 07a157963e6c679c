"""What every report has: its frame, its record, and the model's own charts."""

import platform
from collections.abc import Mapping
from datetime import datetime
from importlib.metadata import version
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from ...core.errors import UserCodeError
from ...modelling.charts import Chart
from ...problem import Problem
from ...scenarios.tree import IndexedTree
from ...tables.atomic import atomic_path
from ...tables.text import PathLike

_LIBRARIES = ("pyomo", "highspy", "numpy", "numba", "networkx")


def write_page(
    path: PathLike,
    template: str,
    problem: Problem,
    record: Mapping[str, str],
    fans: Mapping[str, Any],
    **content: Any,
) -> None:
    """Write a report. `record` says how it was made, and `fans` names its paths."""
    versions = [f"scentree {version('scentree-pyomo')}", f"Python {platform.python_version()}"]
    versions += [f"{name} {version(name)}" for name in _LIBRARIES]
    templates = Environment(
        loader=PackageLoader(__package__, ""), autoescape=True, undefined=StrictUndefined
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    page = templates.get_template(template).render(
        goal=_goal(problem),
        currency=problem.currency,
        simulated=[name for name, fan in fans.items() if fan and fan.simulated],
        record={
            **record,
            "Model": repr(problem),
            "Versions": ", ".join(versions),
            "Written": datetime.now().astimezone().isoformat(" ", "seconds"),
        },
        **content,
    )
    with atomic_path(path) as temporary:
        temporary.write_text(page, "utf-8", "backslashreplace")


def charts_of(problem: Problem, tree: IndexedTree, decisions: pd.DataFrame) -> list[Chart]:
    """Return the model's charts, which may be a user's."""
    try:
        return list(problem.charts(tree, decisions))
    except Exception as error:
        raise UserCodeError(f"the model's charts failed: {error!r}") from error


def _goal(problem: Problem) -> str:
    risk = problem.risk
    better = "more" if problem.sense == "max" else "less"
    measure = (
        f"{risk}, node by node"
        if risk and risk.nested
        else f"{risk or 'the mean'} of the paths' totals"
    )
    unit = f", in {problem.currency}" if problem.currency else ""
    return f"The objective is {measure}{unit}; {better} is better"
