"""A member of a family as a model in HiGHS: relaxed, with its integers, or elastic.

The columns are the family's and last θ, the cost-to-go. The rows are the family's, then the cuts.
"""

from dataclasses import dataclass, field
from threading import Event
from typing import Any

import highspy
import numpy as np

from ...core.arrays import Floats, Ints
from ...solvers.highs_setup import new_highs
from ...solvers.matrix_form import INFINITE
from .family import Family
from .pipeline import StoppedError

Status = highspy.HighsModelStatus

_ALWAYS = {"presolve": "off", "threads": 1, "small_matrix_value": 1e-12}

_LIVE = {
    "simplex_dual_edge_weight_strategy": 0,  # A few pivots do not repay the cost of edge weights.
    "simplex_iteration_limit": 100_000,  # A solve that cycles is then tried afresh.
    "dual_feasibility_tolerance": 1e-9,
}

_LARGE = 20_000
"""Entries from which one solve may last long enough that it must be asked to stop."""


@dataclass(frozen=True, kw_only=True)
class SolverSetup:
    """What all the solves of one method have in common.

    Attributes:
        stop: once it is set, every solve raises `StoppedError`.
        weight: what the objective is multiplied by, to suit HiGHS's tolerances.
        integer_options: HiGHS's, for the integer solves.
        far: the size from which a bound is not one that ties are broken towards.
        primal_tolerance: by how much a live solver may miss a row.
        live_options: any further ones of HiGHS's, for a live solver.
    """

    stop: Event
    weight: float = 1.0
    integer_options: dict[str, Any] = field(default_factory=dict)
    far: float = INFINITE
    primal_tolerance: float = 1e-7
    live_options: dict[str, Any] = field(default_factory=dict)

    def solver(self, family: Family, options: dict[str, Any]) -> Any:
        """Return an empty solver that heeds `stop`."""
        highs = new_highs(_ALWAYS | options)
        if family.pattern.nnz > _LARGE:
            highs.cbSimplexInterrupt.subscribe(self._interrupt)
        return highs

    def live_solver(self, family: Family) -> Any:
        """Return an empty solver for many solves, each from the basis of the one before."""
        tolerance = {"primal_feasibility_tolerance": self.primal_tolerance}
        return self.solver(family, _LIVE | tolerance | self.live_options)

    def solve(self, highs: Any) -> Any:
        """Solve, and return the model's status."""
        if self.stop.is_set():
            raise StoppedError
        highs.run()
        status = highs.getModelStatus()
        if status == Status.kInterrupt:
            raise StoppedError
        return status

    def solve_whole(self, highs: Any, integers: Ints) -> Any:
        """Solve with these columns as integers, and return the model's status."""
        kinds = np.ones(len(integers), dtype=np.uint8)
        highs.changeColsIntegrality(len(integers), integers.astype(np.int32), kinds)
        highs.cbMipInterrupt.subscribe(self._interrupt)
        if self.integer_options.get("threads", 1) == 1:
            return self.solve(highs)
        # HiGHS fixes its number of workers at a thread's first solve, until that is reset.
        highspy.Highs.resetThreadScheduler(True)
        try:
            return self.solve(highs)
        finally:
            highspy.Highs.resetThreadScheduler(True)

    def _interrupt(self, event: Any) -> None:
        event.interrupt(self.stop.is_set())


def load(highs: Any, family: Family, member: int, cost: Floats, has_theta: bool) -> None:
    """Give an empty solver a member's relaxation, with its state free within its bounds.

    Unless it `has_theta`, θ is held at 0: without an optimality cut, it would be unbounded.
    """
    reach = np.inf if has_theta else 0.0
    lower = np.append(family.lower[member], -reach)
    upper = np.append(family.upper[member], reach)
    no_entries = np.empty(0, dtype=np.int32)
    highs.addCols(len(cost), cost, lower, upper, 0, no_entries, no_entries, np.empty(0))
    highs.addRows(
        family.height,
        family.row_lower[member],
        family.row_upper[member],
        family.pattern.nnz,
        family.pattern.indptr[:-1].astype(np.int32),
        family.pattern.indices.astype(np.int32),
        family.entries[member],
    )


def add_cut_rows(highs: Any, cut_columns: Any, cuts: Floats) -> None:
    """Add the rows w θ − g · s ≥ a, in which `cut_columns` are θ and then s."""
    entries = -cuts[:, 1:]
    entries[:, 0] = cuts[:, 0]
    columns = np.empty(entries.shape, dtype=np.int32)
    columns[:] = cut_columns
    starts = np.arange(0, columns.size, len(cut_columns), dtype=np.int32)
    lower, upper = cuts[:, 1].copy(), np.full(len(cuts), np.inf)
    highs.addRows(len(cuts), lower, upper, columns.size, starts, columns.ravel(), entries.ravel())


def make_elastic(highs: Any, rows: Ints) -> None:
    """Let these rows be broken either way, and minimise by how much in place of the cost."""
    width = highs.getNumCol()
    highs.changeColsCost(width, np.arange(width, dtype=np.int32), np.zeros(width))
    count = 2 * len(rows)
    highs.addCols(
        count,
        np.ones(count),
        np.zeros(count),
        np.full(count, np.inf),
        count,
        np.arange(count, dtype=np.int32),
        np.repeat(rows, 2).astype(np.int32),
        np.resize([1.0, -1.0], count),
    )
