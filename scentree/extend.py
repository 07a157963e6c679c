"""For authors of models with a method or a file of their own, such as the hydro-thermal one."""

from .core.kernels import in_parallel, kernel
from .core.progress import clock, progress
from .modelling.charts import Chart
from .scenarios.calendar import common_calendar
from .scenarios.tree import IndexedTree, index_tree
from .solvers.solution import Settings, checked_settings, earnings, status_for
from .tables.text import read_text

__all__ = [
    "Chart",
    "IndexedTree",
    "Settings",
    "checked_settings",
    "clock",
    "common_calendar",
    "earnings",
    "in_parallel",
    "index_tree",
    "kernel",
    "progress",
    "read_text",
    "status_for",
]
