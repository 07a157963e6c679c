"""The branches' live solvers, which price one state after another.

At the state ŝ, branch k gives its cost Q_k(ŝ) and the slopes π_k of a plane that lies below Q_k:

    Q_k(s) ≥ Q_k(ŝ) + π_k · (s − ŝ).

If it is infeasible there, it gives a feasibility cut instead (`engine/subproblem.py`). A chunk of
branches shares one solver, and each branch starts from its own last basis. A chunk is always solved
in the same order by the same solver, so the number of threads changes no result.
"""

import math
import struct
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...solvers.layout import Place
from ..engine.cuts import NO_SLOPE, Cuts
from ..engine.family import Family
from ..engine.highs_models import SolverSetup
from ..engine.pipeline import Pipeline
from ..engine.subproblem import Result, Subproblem
from .split import Split

_UNPERTURBED = {"dual_simplex_cost_perturbation_multiplier": 0.0}
"""From a branch's own basis, perturbed costs only add pivots: a quarter more on a network."""


@dataclass(frozen=True, kw_only=True)
class Prices:
    """What the branches make of one state, in the units of their families.

    Attributes:
        costs: by branch; infinite if it is infeasible, minus that if it is unbounded, and NaN if
            HiGHS failed.
        gaps: by how much the optimum of an integer branch may lie under its cost.
        slopes: by branch and state: of the cost, or of a feasibility cut. NaN if there are none.
        depths: by how much the state breaks a branch's feasibility cut; else 0.
        violations: the least total violation of a branch's rows; NaN if no cut can tell it.
        points: by chunk, the branches' columns, which begin with the chunk's state.
        duals: by chunk, those of the branches' rows, if they were asked for.
    """

    costs: Floats
    gaps: Floats
    slopes: Floats
    depths: Floats
    violations: Floats
    points: list[Floats]
    duals: list[Floats]


class Chunk(NamedTuple):
    """Some branches of one kind, the trunk's variables that they read, and their solver."""

    branches: Ints
    state: list[Place]
    family: Family
    subproblem: Subproblem


class Branches:
    """All the branches of a `split`, ready to be solved on the `pipeline`'s threads.

    Args:
        meanwhile: another task, for one of the threads, while the others set up the chunks.

    Attributes:
        state: the trunk's variables that any branch reads.
        units: what 1 in each of them is in the user's model.
    """

    def __init__(
        self,
        split: Split,
        pipeline: Pipeline,
        setup: SolverSetup,
        *,
        relax: bool = False,
        duals: bool = False,
        meanwhile: Callable[[], None] = lambda: None,
    ) -> None:
        self.split = split
        self._pipeline = pipeline
        self._setup = replace(setup, live_options=_UNPERTURBED)
        self._relax = relax
        self._with_duals = duals
        tasks: list[Callable[[], Any]] = [partial(self._chunk, x) for x in split.chunks]
        tasks.insert(0, meanwhile)
        self.chunks: list[Chunk] = pipeline.side_by_side(tasks)[1:]
        self.state = list(dict.fromkeys(place for chunk in self.chunks for place in chunk.state))
        self.units = split.conditioning.units_of(self.state)
        position = {place: k for k, place in enumerate(self.state)}
        self._columns = [
            np.array([position[place] for place in chunk.state], dtype=np.int64)
            for chunk in self.chunks
        ]

    def price(self, state: Floats) -> Prices:
        """Solve every branch at `state`."""
        count = len(self.split)
        prices = Prices(
            costs=np.empty(count),
            gaps=np.zeros(count),
            slopes=np.zeros((count, len(state))),
            depths=np.zeros(count),
            violations=np.zeros(count),
            points=[np.empty(0)] * len(self.chunks),
            duals=[np.empty(0)] * len(self.chunks),
        )
        numbers = range(len(self.chunks))
        self._pipeline.side_by_side([partial(self._solve, k, state, prices) for k in numbers])
        prices.slopes[np.abs(prices.slopes) < NO_SLOPE] = 0
        return prices

    def _chunk(self, branches: Ints) -> Chunk:
        form = self.split.form(branches, trunk_is_decided=True)
        family = self.split.family(form, self.split.weights_within(branches), len(branches))
        if self._relax:
            family = replace(family, integer=np.broadcast_to(False, family.integer.shape))
        dual_rows = range(family.height) if self._with_duals else ()
        subproblem = Subproblem(
            family, Cuts.zero(), self._setup, keep_bases=True, dual_rows=dual_rows
        )
        return Chunk(branches=branches, state=form.state, family=family, subproblem=subproblem)

    def _solve(self, number: int, state: Floats, prices: Prices) -> None:
        """Fill in one chunk's share of `prices`."""
        branches, _, family, subproblem = self.chunks[number]
        columns = self._columns[number]
        own_state = state[columns]
        solve = subproblem.decide if family.has_integers else subproblem.price
        results = solve(range(len(family)), [own_state] * len(family))

        dual_count = family.states + (family.height if self._with_duals else 0)
        duals = _table([result.duals for result in results], dual_count) / self._setup.weight
        prices.points[number] = _table([x.point for x in results], family.width + 1)[:, :-1]
        # A view would keep all the slopes alive, for as long as any cut of this round is.
        prices.duals[number] = duals[:, family.states :].copy()
        prices.slopes[np.ix_(branches, columns)] = duals[:, : family.states]
        prices.costs[branches] = [result.value for result in results]
        prices.gaps[branches] = [result.gap for result in results]
        for member in np.flatnonzero(~np.isfinite(prices.costs[branches])).tolist():
            _note_failure(prices, branches[member], results[member], own_state)
            if _has_crossed_limits(family, member):
                prices.costs[branches[member]] = math.inf


def _note_failure(prices: Prices, branch: Any, result: Result, state: Floats) -> None:
    if result.cut is None:
        prices.violations[branch] = math.nan
    else:
        prices.violations[branch] = result.cut.violation
        prices.depths[branch] = result.cut.row[1] + result.cut.row[2:] @ state


def _has_crossed_limits(family: Family, member: int) -> bool:
    """Such a member is infeasible at any state, and has no elastic program that could show it."""
    in_columns = (family.lower[member] > family.upper[member]).any()
    return bool(in_columns or (family.row_lower[member] > family.row_upper[member]).any())


def _table(rows: list[Any], width: int) -> Floats:
    """Return lists as the rows of an array. An empty one becomes NaN."""
    packer = struct.Struct(f"{width}d")  # It holds the interpreter lock a third as long as numpy.
    missing = [math.nan] * width
    packed = b"".join(packer.pack(*(row or missing)) for row in rows)
    return np.frombuffer(packed).reshape(len(rows), width)
