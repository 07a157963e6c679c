"""A model on a lattice with memory: the data become part of the state.

The memory m = (x, s) of a `Recursion` joins each program as fixed columns. A limit that depends on
today's values, ℓ = ℓ₀ + D x, becomes the term −D x in its row. All the outcomes of a period then
have one and the same program Q, and differ only in the state at which they solve it:

    V(y, m) = Σ_k p_k Q(y, A_k m + d_k),

where y is the rule's own state. Q is convex in m too, so its reduced costs are slopes, and the
chain rule through A_k turns them into a cut on the memory before (Infanger and Morton 1996). A
plane below Q serves every outcome.

In a cost or a coefficient, x would multiply a variable, and Q would not be convex.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ...core.arrays import Floats
from ...core.errors import InputError
from ...modelling.by_period import NUMBERS
from ...modelling.compilers import Compiler
from ...scenarios.memory_lattice import MemoryLattice
from ...scenarios.tree import IndexedTree
from ...solvers.matrix_form import entry_rows
from ..engine.family import Family
from .lattice_model import LatticeModel
from .policy_graph import Arrival, PolicyGraph

_LINEAR = 1e-7
"""The share by which a limit may miss the line through the first probes."""


class MemoryModel(LatticeModel):
    """Its `layers` and `written` programs are those of the lattice's probes."""

    lattice: MemoryLattice

    def __init__(
        self,
        compiler: Compiler,
        maximise: bool,
        lattice: MemoryLattice,
        check: Callable[[IndexedTree], None],
        earliest_cycle: int = 1,
    ) -> None:
        probes = lattice.probes()
        super().__init__(compiler, maximise, probes, check, earliest_cycle)
        self.lattice = lattice
        self.recursion = lattice.recursion
        if any(len(layer.periods) > 1 for layer in self.layers):
            raise _refusal("it reads the data of an earlier node", "keep that value in a variable")
        probes = probes.unrolled(len(self.layers))
        probed = self.families
        self.families = [self._with_memory(probed[0])]
        for period, family in enumerate(probed[1:], start=1):
            self._refuse_data_in_terms(family, period)
            usual = self.recursion.usual
            memory = [
                self.recursion.after_observing(usual, period, x) for x in probes.values[period]
            ]
            x = np.array(memory)[:, : len(lattice.components)]
            single = _with_data_as_state(self._with_memory(family), x, period)
            # The probes' bounds on the state do not hold for all the values that may come.
            before = self.families[-1]
            single.lower[0, : single.states] = before.lower[0, before.outgoing]
            single.upper[0, : single.states] = before.upper[0, before.outgoing]
            self.families.append(_repeated(single, self.recursion.outcomes, period))

    def graph(self) -> PolicyGraph:
        """Return the graph for the passes, in which a node is an outcome."""
        outcomes = self.recursion.outcomes
        return PolicyGraph(
            [
                replace(
                    layer,
                    group_of=np.zeros(len(layer.family), dtype=np.int64),
                    transitions=layer.transitions
                    if layer.successor is None
                    else np.full((1, outcomes), 1 / outcomes),
                    arrival=self._arrival(layer.period),
                )
                for layer in super().graph().layers
            ]
        )

    def _arrival(self, period: int) -> Arrival:
        """The rule's own state is handed on as it is. The root gets the usual memory."""
        usual = self.recursion.usual
        if period == 0:
            return Arrival(np.zeros((1, len(usual), 0)), usual[np.newaxis])
        of_memory, constants = self.recursion.maps(period)
        own = len(self.states[period - 1])
        matrices = np.tile(np.eye(own + len(usual)), (len(constants), 1, 1))
        matrices[:, own:, own:] = of_memory
        return Arrival(matrices, np.pad(constants, ((0, 0), (own, 0))))

    def _with_memory(self, family: Family) -> Family:
        is_positive = np.tile(self.recursion.is_positive, 2)
        widened = family.with_memory(len(is_positive))
        widened.lower[:, family.states + np.flatnonzero(is_positive)] = 0
        return widened

    def _refuse_data_in_terms(self, family: Family, period: int) -> None:
        programs = self.written[period]
        if len(family.varying.costs):
            names = [*(place.name for place in programs.incoming), *programs.columns]
            name = names[family.varying.costs[0]]
            raise _refusal(f"in period {period}, the cost of {name} depends on the data")
        if len(family.varying.entries):
            name = programs.rows[entry_rows(family.pattern)[family.varying.entries[0]]]
            raise _refusal(f"in period {period}, a coefficient of {name} depends on the data")


def _refusal(reason: str, mend: str = "") -> InputError:
    return InputError(
        "SDDP with memory needs a rule in which today's data stand only in sides and bounds, and "
        f"linearly, but {reason}; {mend and mend + ', or '}train on a lattice, such as "
        "build_lattice(model.simulate(5000, 24), states=30)"
    )


def _with_data_as_state(probed: Family, x: Floats, period: int) -> Family:
    """Return one program for all the members, with the data in the columns of the memory's x.

    Args:
        probed: it has the memory's columns, and a member for each probe.
        x: by probe, its data.
    """
    # A bound that depends on the data becomes a row.
    bounded = probed.varying.bounds
    matrix = sparse.vstack(
        [probed.matrix(0), sparse.eye_array(probed.width, format="csr")[bounded]]
    )
    names = [*probed.row_names, *["a variable's bound"] * len(bounded)]
    lower, lower_slopes = _line(np.c_[probed.row_lower, probed.lower[:, bounded]], x, names, period)
    upper, upper_slopes = _line(np.c_[probed.row_upper, probed.upper[:, bounded]], x, names, period)

    # A row whose two limits move differently becomes two rows.
    slopes = np.where(np.isfinite(lower)[:, np.newaxis], lower_slopes, upper_slopes)
    is_split = np.isfinite(upper) & ~np.isclose(slopes, upper_slopes, _LINEAR, 0).all(axis=1)
    rows = np.r_[np.arange(len(lower)), np.flatnonzero(is_split)]
    row_lower = np.r_[lower, np.full(is_split.sum(), -np.inf)]
    row_upper = np.r_[np.where(is_split, np.inf, upper), upper[is_split]]

    x_columns = probed.states - 2 * x.shape[1] + np.arange(x.shape[1])
    of_data = np.zeros((len(rows), probed.width))
    of_data[:, x_columns] = -np.vstack([slopes, upper_slopes[is_split]])
    whole = sparse.csr_array(sparse.csr_array(matrix)[rows] + sparse.csr_array(of_data))
    constant, constant_slopes = _line(probed.constant[:, np.newaxis], x, ["the cost"], period)
    cost = probed.cost[:1].copy()
    cost[:, x_columns] = constant_slopes

    def where_steady(bounds: Floats, otherwise: float) -> Floats:
        return np.where((bounds == bounds[0]).all(axis=0), bounds[:1], otherwise)

    return replace(
        probed,
        pattern=sparse.csr_array((np.ones(whole.nnz), whole.indices, whole.indptr), whole.shape),
        entries=whole.data[np.newaxis],
        cost=cost,
        constant=constant,
        lower=where_steady(probed.lower, -np.inf),
        upper=where_steady(probed.upper, np.inf),
        row_lower=row_lower[np.newaxis],
        row_upper=row_upper[np.newaxis],
        integer=probed.integer[:1],
        row_names=[names[row] for row in rows],
    )


def _line(limits: Floats, x: Floats, names: list[str], period: int) -> tuple[Floats, Floats]:
    """Return ℓ₀ and D, for limits by probe and row. An infinite limit has no slopes."""
    width = x.shape[1]
    finite = np.where(np.isfinite(limits), limits, 0.0)
    slopes = finite[1 : 1 + width] - finite[0]
    constants = limits[0] - x[0] @ slopes
    noise = _LINEAR * np.abs(finite).max(axis=0)
    is_linear = np.isclose(limits, constants + x @ slopes, rtol=0, atol=noise).all(axis=0)
    if not is_linear.all():
        raise _refusal(f"in period {period}, {names[is_linear.argmin()]} is not linear in the data")
    return constants, slopes.T


def _repeated(single: Family, count: int, period: int) -> Family:
    arrays: dict[str, Any] = {name: getattr(single, name).repeat(count, axis=0) for name in NUMBERS}
    return replace(single, labels=[(period, outcome) for outcome in range(count)], **arrays)
