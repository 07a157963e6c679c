"""Programs that do not depend on how a limit was written, and the check of their decisions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ...core.arrays import Floats, Ints
from ...solvers.matrix_form import entry_rows
from .stages import Programs


class FarLimitError(Exception):
    """A limit that was left out for being far away is needed after all."""


def without_limits_past(programs: Programs, far: float) -> Programs:
    """Return a relaxation without the bounds and limits that leave so much room."""

    def opened(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        return (
            np.where((lower <= -far) & (upper > -far / 1000), -np.inf, lower),
            np.where((upper >= far) & (lower < far / 1000), np.inf, upper),
        )

    lower, upper = opened(programs.lower, programs.upper)
    row_lower, row_upper = opened(programs.row_lower, programs.row_upper)
    return replace(programs, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)


def with_fixed_integers(periods: Sequence[Programs]) -> list[Programs]:
    """Return programs that are the same whether ``fix`` or its bounds hold an integer."""
    marked, whole_state = [], np.empty(0, dtype=bool)
    for programs in periods:
        held = (programs.lower == programs.upper) & (programs.lower == programs.lower.round())
        whole = programs.integer | held
        integer = whole & (programs.integer & ~held).any(axis=0)
        whole[:, : len(whole_state)] = integer[:, : len(whole_state)] = whole_state
        whole_state = whole[:, programs.outgoing].all(axis=0)
        marked.append(replace(programs, integer=integer))
    return marked


def violations(programs: Programs, nodes: Ints, points: Floats) -> Floats:
    """Return by point and row the violation, as a share of the size of the row's terms."""
    sizes = np.maximum(np.abs(points), 0.1 * ~programs.integer[nodes])
    columns, entries = programs.pattern.indices, programs.entries[nodes]
    places = entry_rows(programs.pattern), np.arange(len(columns))
    by_row = sparse.csr_array((np.ones(len(columns)), places), (len(programs.rows), len(columns)))
    sums = (by_row @ (entries * points[:, columns]).T).T
    terms = (by_row @ (np.abs(entries) * sizes[:, columns]).T).T
    excess = np.maximum(programs.row_lower[nodes] - sums, sums - programs.row_upper[nodes])
    shares = np.zeros_like(excess)
    np.divide(excess, np.maximum(terms, excess), out=shares, where=excess > 0)
    return np.asarray(shares)
