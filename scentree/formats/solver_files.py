"""The extensive form as an MPS or LP file, for any solver.

Pyomo's writers rename the rows and drop fixed and unused variables, and HiGHS's round the numbers;
hence the lines here.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from ..core.checks import choice
from ..core.errors import InputError
from ..tables.atomic import write_together
from ..tables.text import PathLike, checked_path
from .smps.mps import (
    NOTICE,
    OBJECTIVE,
    Column,
    MpsModel,
    Row,
    check_length,
    figure,
    mps_lines,
    spelt,
    unused,
)
from .smps.named_form import NO_NODE, FilePlace, NamedForm, named_form, sides

if TYPE_CHECKING:
    from ..problem import Problem
    from ..scenarios.tree import TreeLike

_FORMATS = ("mps", "lp")
_SIGNS = {"E": "=", "L": "<=", "G": ">="}


def write_extensive_form(
    problem: Problem,
    tree: TreeLike,
    path: PathLike,
    *,
    format: str | None = None,
    minimise: bool = False,
) -> None:
    """Write the whole tree's model, with its risk measure if it has one.

    The variable ``on[coal]`` of node 7, counted with parents first, is the column ``n7_on(coal)``.

    Args:
        problem, tree: linear or mixed-integer, perhaps with a quadratic objective.
        path: the file.
        format: ``"mps"`` (free format) or ``"lp"`` (CPLEX's); by default from the suffix.
        minimise: write a maximisation as the minimisation of its negative. CBC and GLPK need
            that of an MPS file.

    >>> from pathlib import Path
    >>> from scentree import Fan, Problem
    >>> import pyomo.environ as pyo
    >>> def supply(b, node, past):
    ...     b.bought = pyo.Var(bounds=(node["value"], 9))
    ...     return 2 * b.bought
    >>> write_extensive_form(Problem(supply), Fan([[1, 2], [1, 4]]), "supply.lp")
    >>> " 4 <= n2_bought <= 9" in Path("supply.lp").read_text().splitlines()
    True
    """
    file = checked_path(path)
    if format is None and file.suffix.lower()[1:] not in _FORMATS:
        raise InputError(f"{file}: end the name in .mps or .lp, or give format='mps'")
    format = choice("format", format or file.suffix.lower()[1:], _FORMATS)
    model = _mps_model(named_form(problem, tree, format.upper()))
    if minimise:
        model.minimise()
    check_length(max([*model.columns, *model.rows], key=len))
    write_together({file: mps_lines(model, "scentree") if format == "mps" else _lp_lines(model)})


def _word(place: FilePlace) -> str:
    return spelt("all" if place.node == NO_NODE else f"n{place.node}", place.name)


def _mps_model(named: NamedForm) -> MpsModel:
    form = named.form
    words = [_word(place) for place in named.columns]
    model = MpsModel(form.maximise, columns=dict(zip(words, named.each_column(), strict=True)))
    for column, cost in zip(model.columns.values(), form.cost.tolist(), strict=True):
        column.cost = cost
    if form.offset or not words:
        model.columns["constant"] = Column(form.offset, 1.0, 1.0)
    for place, (terms, lower, upper) in zip(named.rows, named.each_row(), strict=True):
        for ending, sense, (limit,) in sides([lower], [upper]):
            by_name = {words[index]: value for index, value in terms.items()}
            model.rows[unused(_word(place) + ending, model.rows)] = Row(sense, limit, by_name)
    if form.hessian is not None:
        squares = form.hessian.tocoo()
        for first, second, value in zip(*squares.coords, squares.data.tolist(), strict=True):
            model.squares[words[first], words[second]] = value
    return model


def _lp_lines(model: MpsModel) -> Iterator[str]:
    """A term has a line of its own, since readers limit a line's length."""
    yield from (f"\\ {NOTICE}", "maximize" if model.maximise else "minimize", f" {OBJECTIVE}:")
    # Every column is named here, which declares it and fixes its place.
    yield from _terms((name, column.cost) for name, column in model.columns.items())
    if model.squares:
        yield "  + ["
        yield from _terms(
            (f"{first} * {second}", value if first == second else 2 * value)  # SCIP fails on `^ 2`.
            for (first, second), value in model.squares.items()
            if first <= second
        )
        yield "  ] / 2"
    yield "subject to"
    # The format has no empty row, and GLPK wants at least one row.
    nothing = {next(iter(model.columns)): 0.0}
    for name, row in (model.rows or {"always": Row("G")}).items():
        yield f" {name}:"
        yield from _terms((row.terms or nothing).items())
        yield f"  {_SIGNS[row.sense]} {figure(row.rhs)}"
    yield "bounds"
    for name, column in model.columns.items():
        if (column.lower, column.upper) == (-math.inf, math.inf):
            yield f" {name} free"
        elif column.upper < math.inf:
            yield f" {figure(column.lower)} <= {name} <= {figure(column.upper)}"
        elif column.lower:
            yield f" {name} >= {figure(column.lower)}"
    if integers := [f" {name}" for name, column in model.columns.items() if column.integer]:
        yield from ("general", *integers)
    yield "end"


def _terms(terms: Iterable[tuple[str, float]]) -> Iterator[str]:
    return (f"  {'-' if value < 0 else '+'}{figure(abs(value))} {name}" for name, value in terms)
