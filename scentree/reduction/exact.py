"""The best reduction for a count: the p-median 0-1 program, solved by HiGHS.

Each scenario is offered only its nearest few servers, and may instead pay the cost of the next
one. That is a relaxation, so its bound is valid; where its solution pays so, the offer is widened.
"""

import time

import highspy
import numpy as np
from scipy import sparse

from ..core.arrays import Floats, Ints
from ..core.highs_thread import run
from .lower_bound import certificate
from .swap import improve_by_swaps

PROVEN = 1e-7
"""A bound within this share of the cost proves it."""

_MOST_PAIRS = 400_000
"""HiGHS would not keep its time limit on a larger program."""


def solve_exactly(
    serving: Floats, probabilities: Floats, start: Ints, deadline: float
) -> tuple[Ints, float, float]:
    """Return the best set found by `deadline`, its expected cost, and a bound on any set's."""
    kept, total = improve_by_swaps(serving, probabilities, start)
    if len(kept) == 1 or total == 0:
        return kept, total, total
    proof = certificate(serving, probabilities, kept, deadline)
    bound = proof.bound
    # Forcing a scenario in lowers the sum of gains, which may lift the bound past what we have.
    forced_in = bound + np.sort(proof.gains)[-len(kept)] - proof.gains
    servers = np.union1d(np.flatnonzero(forced_in <= total * (1 + PROVEN)), kept)
    costs = serving[servers].T
    ranked = np.argsort(costs, axis=1, kind="stable")
    ascending = np.take_along_axis(costs, ranked, axis=1)
    offered = (costs <= serving[kept].min(axis=0)[:, np.newaxis]).sum(axis=1) + 2

    while bound < total * (1 - PROVEN) and time.monotonic() < deadline:
        offered = np.minimum(offered, len(servers))
        if offered.sum() > _MOST_PAIRS:
            break
        weighted = ascending * (probabilities / total * len(probabilities))[:, np.newaxis]
        opened, relaxed = _solve(weighted, ranked, offered, np.isin(servers, kept), deadline)
        bound = max(bound, relaxed * total / len(probabilities))
        if len(opened) != len(kept):
            break
        found, cost = improve_by_swaps(serving, probabilities, servers[opened])
        if cost < total * (1 - PROVEN):
            kept = found
            total = cost
        needed = np.isin(ranked, opened).argmax(axis=1) + 1
        if (needed <= offered).all():
            break
        offered = np.where(needed > offered, needed + offered // 2, offered)
    return kept, total, min(bound, total)


def _solve(
    costs: Floats, ranked: Ints, offered: Ints, start: np.ndarray, deadline: float
) -> tuple[Ints, float]:
    """Minimise by saving: a scenario pays its fallback cost, less what an open offer saves."""
    count, servers = costs.shape
    fallback = costs[np.arange(count), np.minimum(offered, servers - 1)]
    served, rank = np.nonzero(costs < fallback[:, np.newaxis])
    pairs = len(served)
    each = np.arange(len(served))
    by_server = sparse.csr_array((np.ones(pairs), (each, ranked[served, rank])), (pairs, servers))
    by_served = sparse.csr_array((np.ones(pairs), (served, each)), (count, pairs))
    blocks = [
        [np.ones((1, servers)), None],
        [None, by_served],
        [-by_server, sparse.eye_array(pairs)],
    ]
    matrix = sparse.block_array(blocks, format="csr")  # type: ignore[call-overload]

    highs = highspy.Highs()
    seconds = max(deadline - time.monotonic(), 0.01)
    options = {"output_flag": False, "mip_rel_gap": PROVEN / 10, "time_limit": seconds}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    highs.passModel(
        servers + pairs,
        matrix.shape[0],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        float(fallback.sum()),
        np.r_[np.zeros(servers), costs[served, rank] - fallback[served]],
        np.zeros(servers + pairs),
        np.ones(servers + pairs),
        np.r_[start.sum(), np.full(count + pairs, -np.inf)],
        np.r_[start.sum(), np.ones(count), np.zeros(pairs)],
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        (np.arange(servers + pairs) < servers).astype(np.int32),
    )
    taken = rank == start[ranked].argmax(axis=1)[served]
    columns = np.arange(servers + pairs, dtype=np.int32)
    highs.setSolution(len(columns), columns, np.r_[start, taken].astype(np.float64))
    run(highs)
    opened = np.flatnonzero(np.array(highs.getSolution().col_value[:servers]) > 0.5)
    info = highs.getInfo()
    return opened, info.mip_dual_bound if info.valid else 0.0
