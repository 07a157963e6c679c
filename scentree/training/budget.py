"""The memory that a training will need, told from two nodes of each period."""

import warnings

from ..core.checks import counted, positive
from ..core.errors import InputError, SolveError
from ..core.memory import require_memory
from ..policies.trained import model_on
from ..problem import Problem
from ..scenarios.lattice import Lattice

_FEW_NODES = 2000
"""On a smaller lattice, the default budget is not worth a second tracing of the rule."""

# In bytes, as measured at the peak of a training.
_PER_NUMBER = 70
_PER_NODE = 3000
_PER_SOLVER = 150_000
_PER_SOLVERS_NUMBER = 250
_PER_OWN_SLOPE = 64 * 8


def require_training_memory(problem: Problem, lattice: Lattice, memory: float | None) -> None:
    """Refuse a training that would pass the budget, before its programs are built."""
    nodes = sum(map(len, lattice.values))
    if memory is not None:
        positive("memory", memory)
    elif nodes < _FEW_NODES:
        return
    require_memory(
        _needed_bytes(problem, lattice),
        memory,
        f"training on {counted(nodes, 'node')} in {counted(lattice.periods, 'period')}",
        "take fewer outcomes in each period, as build_lattice(fan, states=100) does, or fewer "
        "periods",
    )


def _needed_bytes(problem: Problem, lattice: Lattice) -> float:
    ends = [values[[0, -1]] if len(values) > 1 else values for values in lattice.values]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            sample = Lattice.independent(ends, components=lattice.components)
            periods = model_on(Problem(problem.rule, sense=problem.sense), sample).families
    except (InputError, SolveError):
        return 0.0  # The whole lattice will show the same fault, with the right nodes' names.
    solvers = [*(len(rows) for rows, _ in lattice.moves), 1][: lattice.periods]
    total = 0.0
    for family, values, count in zip(periods, lattice.values, solvers, strict=True):
        numbers = family.width + family.height + family.pattern.nnz
        per_node = _PER_NODE + _PER_NUMBER * numbers
        if len(family.varying.costs) or len(family.varying.entries):
            per_node += _PER_OWN_SLOPE * family.states  # Such nodes share no planes.
        total += len(values) * per_node + count * (_PER_SOLVER + _PER_SOLVERS_NUMBER * numbers)
    return total
