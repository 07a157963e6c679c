"""Convex quadratic programs, by Clarabel's interior point method.

HiGHS's own method changes the Hessian, can cycle for ever, and does not hear Ctrl-C.
"""

import math
import threading
import time
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from ..core.arrays import Floats, first_true
from ..core.highs_thread import on_own_thread
from ..core.progress import progress
from .matrix_form import MatrixForm
from .solution import NumericalError, out_of_time, unbounded

_FAR = 1e9
"""A limit this far off spoils an interior point's path, so it is left out; the check knows it."""


def nonconvex_column(form: MatrixForm) -> int | None:
    """Return a variable in which the objective bends the wrong way, if there is one."""
    if form.hessian is None:
        return None
    hessian = -form.hessian if form.maximise else form.hessian
    squares = hessian.diagonal()
    column = first_true((squares <= 0) & (abs(hessian).sum(axis=1) > 0))
    if column is not None:
        return column
    # With 1 along the diagonal, the test does not depend on the variables' units.
    units = sparse.diags_array(1 / np.sqrt(np.where(squares, squares, 1)))
    hessian = sparse.csr_array(units @ hessian @ units)
    if _is_convex(hessian):
        return None
    block_of = csgraph.connected_components(hessian, directed=False)[1]
    order = np.argsort(block_of, kind="stable")
    blocks = np.split(order, np.flatnonzero(np.diff(block_of[order])) + 1)
    return next((int(x[0]) for x in blocks if len(x) > 1 and not _is_convex(hessian[x][:, x])), 0)


def _is_convex(hessian: Any) -> bool:
    """A symmetric matrix is positive definite if elimination along its diagonal stays positive."""
    try:
        factors = _factors(hessian + 1e-9 * sparse.eye_array(hessian.shape[0]))
    except RuntimeError:  # Singular.
        return False
    return bool((factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all())


def _factors(symmetric: Any) -> Any:
    return splu(
        sparse.csc_array(symmetric),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        options={"SymmetricMode": True},
    )


def minimise_quadratic(
    form: MatrixForm, factor: float, time_limit: float | None
) -> tuple[Floats, Floats]:
    """Return the values that minimise `factor` times the objective, and the rows' duals."""
    import clarabel

    assert form.hessian is not None
    hessian = sparse.csc_array(factor * form.hessian)
    cost = factor * form.cost
    rows = sparse.csr_array(sparse.vstack([form.matrix, sparse.eye_array(len(cost))]))
    lower, upper = np.r_[form.row_lower, form.lower], np.r_[form.row_upper, form.upper]
    equal = np.flatnonzero(lower == upper)
    below, above = (np.flatnonzero((lower != upper) & (x < _FAR)) for x in (upper, -lower))
    # Clarabel wants ``matrix x + slack = sides``, with the slack 0 at first and then ≥ 0.
    origin = np.r_[equal, below, above]
    signs = np.where(np.arange(len(origin)) < len(equal) + len(below), 1.0, -1.0)
    matrix = sparse.csr_array(sparse.diags_array(signs) @ rows[origin])
    sides = np.where(signs > 0, upper[origin], -lower[origin])
    cones = [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(len(origin) - len(equal))]
    stop = threading.Event()
    deadline = time.perf_counter() + (time_limit or math.inf)

    def work(weight: float) -> Any:
        options = clarabel.DefaultSettings()
        options.verbose = False
        options.max_threads = 1
        options.time_limit = max(deadline - time.perf_counter(), 0)
        options.tol_gap_abs = options.tol_gap_rel = options.tol_feas = 1e-11
        goal = sparse.triu(weight * hessian, format="csc"), weight * cost
        solver = clarabel.DefaultSolver(*goal, matrix.tocsc(), sides, cones, options)
        solver.set_termination_callback(lambda _: stop.is_set())
        return solver.solve()

    weight = 1.0
    rough = None
    exact = None
    for _ in range(3):
        with progress("solving with Clarabel"):
            found = on_own_thread(partial(work, weight), stop, "Clarabel")
        status = str(found.status)
        values = np.array(found.x)
        prices = np.array(found.z)
        if status.endswith(("Infeasible", "Time")) or not np.isfinite(np.r_[values, prices]).all():
            break
        if status.endswith("Solved"):
            rough = values, prices / weight
        exact = _polished(
            weight * hessian, weight * cost, matrix, sides, len(equal), values, prices
        )
        # Its tolerances are absolute for a small objective, so that is solved again, magnified.
        terms = weight * float((np.abs(cost) + np.abs(hessian @ values)) @ np.abs(values))
        if exact or not 0 < terms < 1:
            break
        weight *= min(100 / terms, 1e8)
    if not (best := (exact[0], exact[1] / weight) if exact else rough):
        if status == "MaxTime":
            raise out_of_time("Clarabel")
        if status.endswith("DualInfeasible"):
            raise unbounded()
        raise NumericalError(f"Clarabel stopped without a solution: {status}")
    values, prices = best
    # A bound that binds is met exactly, not to a rounding error.
    if exact:
        at_bound = (origin >= len(form.row_lower)) & (prices != 0)
        values[origin[at_bound] - len(form.row_lower)] = (signs * sides)[at_bound]
    duals = np.bincount(origin, -signs * prices, len(lower)).astype(np.float64)
    return values, duals[: len(form.row_lower)]


def _polished(
    hessian: Any,
    cost: Floats,
    matrix: Any,
    sides: Floats,
    equations: int,
    values: Floats,
    prices: Floats,
) -> tuple[Floats, Floats] | None:
    """Return the exact optimum near an interior point, if the limits that bind can be told.

    With those as equations the optimum solves a linear system. That may be singular, so it is
    regularised, and refined from the point given (Stellato et al. 2020, section 4).
    """
    is_equation = np.arange(len(sides)) < equations
    width = len(cost)
    binds = is_equation | (prices > sides - matrix @ values)
    squares = hessian.diagonal()
    for _ in range(6):
        active = matrix[np.flatnonzero(binds)]
        system = sparse.block_array([[hessian, active.T], [active, None]], format="csc")
        nudge = (
            1e-8 * np.r_[np.where(squares > 0, np.minimum(squares, 1), 1), -np.ones(binds.sum())]
        )
        try:
            factors = _factors(system + sparse.diags_array(nudge))
        except RuntimeError:
            return None
        point = np.r_[values, prices[binds]]
        wanted = np.r_[-cost, sides[binds]]
        for _ in range(10):
            point += factors.solve(wanted - system @ point)
        exact = point[:width]
        duals = np.zeros(len(sides))
        duals[binds] = point[width:]
        broken = matrix @ exact - sides > 1e-11 * (1 + abs(matrix) @ np.abs(exact))
        idle = ~is_equation & (duals < -1e-11)
        if not (broken & ~binds).any() and not idle.any():
            error = np.abs(wanted - system @ point)
            return (
                (exact, duals) if (error <= 1e-10 * (1 + abs(system) @ abs(point))).all() else None
            )
        binds = (binds | broken) & ~idle
    return None
