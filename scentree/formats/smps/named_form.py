"""An extensive form as arrays, with the node and the name of each variable and constraint."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from ...core.errors import InputError
from ...modelling.on_tree import TreeForm
from ...problem import arrays_of, checked_problem
from ...scenarios.tree import IndexedTree, TreeLike, index_tree
from ...solvers.layout import members
from ...solvers.linear_terms import Terms
from ...solvers.matrix_form import INFINITE, MatrixForm, check_numbers
from ...solvers.pyomo_form import NotLinearError, PyomoForm, matrix_form
from ...solvers.solution import Settings
from .mps import Column, unused

NO_NODE = -1
_NEARLY_WHOLE = 1e-9


class FilePlace(NamedTuple):
    """The node whose block holds something, or `NO_NODE`, and a name that is unique there."""

    node: int
    name: str


@dataclass(frozen=True)
class NamedForm:
    """An extensive form's arrays, and the place of each of their columns and rows."""

    tree: IndexedTree
    form: MatrixForm
    columns: list[FilePlace]
    rows: list[FilePlace]

    def each_column(self) -> Iterator[Column]:
        """Yield each column, without its cost. An integer's bounds are whole, as GLPK demands."""
        form = self.form
        lower = np.where(form.integer, np.ceil(form.lower - _NEARLY_WHOLE), form.lower)
        upper = np.where(form.integer, np.floor(form.upper + _NEARLY_WHOLE), form.upper)
        lower[lower <= -INFINITE] = -np.inf
        upper[upper >= INFINITE] = np.inf
        for low, high, whole in zip(
            lower.tolist(), upper.tolist(), form.integer.tolist(), strict=True
        ):
            yield Column(lower=low, upper=high, integer=whole)

    def each_row(self) -> Iterator[tuple[dict[int, float], float, float]]:
        """Yield each row's coefficients by column, and its lower and upper limit."""
        form = self.form
        starts = self.form.matrix.indptr.tolist()
        columns = form.matrix.indices.tolist()
        values = form.matrix.data.tolist()
        limits = form.row_lower.tolist(), form.row_upper.tolist()
        for start, stop, lower, upper in zip(starts[:-1], starts[1:], *limits, strict=True):
            yield dict(zip(columns[start:stop], values[start:stop], strict=True)), lower, upper

    def each_objective(self) -> Iterator[tuple[dict[int, float], float]]:
        """Yield each node's own linear objective: its costs by column, and its constant."""
        form = self.form
        if isinstance(form, TreeForm):
            starts = form.costs.indptr.tolist()
            columns = form.costs.indices.tolist()
            costs = form.costs.data.tolist()
            for (start, stop), constant in zip(
                pairwise(starts), form.constants.tolist(), strict=True
            ):
                yield _summed(columns[start:stop], costs[start:stop]), constant
            return
        assert isinstance(form, PyomoForm)
        column_of = {id(variable): k for k, variable in enumerate(form.variables)}
        for objective in form.model.node_objective.values():
            terms = Terms()
            constant = terms.add(objective, 1.0)
            yield _summed([column_of[id(x)] for x in terms.variables], terms.coefficients), constant


def _summed(columns: Sequence[int], costs: Sequence[float]) -> dict[int, float]:
    sums: dict[int, float] = defaultdict(float)
    for column, cost in zip(columns, costs, strict=True):
        sums[column] += cost
    return sums


def named_form(problem: object, tree: TreeLike, kind: str) -> NamedForm:
    """Return the checked extensive form, for a file of this `kind`."""
    problem = checked_problem(problem)
    indexed = index_tree(tree)
    # Only in Pyomo do a risk measure's variables have names.
    if problem.risk is None and (arrays := arrays_of(problem, indexed, Settings())):
        check_numbers(arrays)
        templates = [arrays.program.template(node) for node in range(len(indexed))]
        return NamedForm(
            tree=indexed,
            form=arrays,
            columns=[
                FilePlace(k, name) for k, x in enumerate(templates) for name in x.column_names
            ],
            rows=[FilePlace(k, name) for k, x in enumerate(templates) for name in x.row_names],
        )
    model = problem.extensive_form(tree)
    try:
        form = matrix_form(model)
    except NotLinearError as error:
        raise InputError(
            f"{error.args[0]}, so it cannot be written as {kind}; write it linearly, or let "
            "Pyomo write the model: problem.extensive_form(tree).write('model.nl')"
        ) from None
    check_numbers(form)
    return NamedForm(
        tree=model.tree,
        form=form,
        columns=_places(model, pyo.Var, form.variables),
        rows=_places(model, pyo.Constraint, form.constraints),
    )


def sides(lowers: Sequence[float], uppers: Sequence[float]) -> list[tuple[str, str, list[float]]]:
    """Return the rows that state these limits, as the ending of a name, a sense and right sides.

    A range becomes two rows: not all solvers read RANGES, and a width would be rounded.
    """
    if list(lowers) == list(uppers):
        return [("", "E", list(lowers))]
    needed = [
        (ending, sense, list(limits))
        for ending, sense, limits in (("~lower", "G", lowers), ("~upper", "L", uppers))
        if any(abs(limit) < INFINITE for limit in limits)
    ]
    return needed if len(needed) == 2 else [("", sense, limits) for _, sense, limits in needed]


def _places(model: Any, ctype: Any, wanted: list[Any]) -> list[FilePlace]:
    found: dict[int, FilePlace] = {}
    for node, block in model.node.items():
        for name, member in members(block, ctype):
            found.setdefault(id(member), FilePlace(node, name))
    taken: defaultdict[int, set[str]] = defaultdict(set)
    places = []
    for member in wanted:
        node, name = found.get(id(member)) or (NO_NODE, member.name)
        places.append(FilePlace(node, unused(name, taken[node])))
        taken[node].add(places[-1].name)
    return places
