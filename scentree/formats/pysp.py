"""A tree, and perhaps a linear problem on it, as the folder that PySP and mpi-sppy read."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from ..core.checks import shown
from ..core.errors import InputError
from ..problem import Problem
from ..scenarios.tree import IndexedTree, TreeLike, index_tree
from ..tables.atomic import write_together
from ..tables.text import PathLike, checked_path
from .smps.mps import NOTICE, Entry
from .smps.random_core import RandomCore, random_core

STRUCTURE = "ScenarioStructure.dat"
MOST_NODES = 100_000
_VARIABLES = ("x[{period},*]",)
_COST = "cost[{period}]"


def write_pysp(
    tree: TreeLike,
    folder: PathLike,
    *,
    problem: Problem | None = None,
    variables: Sequence[str] | None = None,
    cost: str | None = None,
) -> None:
    """Write ``ScenarioStructure.dat`` and a data file for each node, all or none.

    Node k, counted with parents first, is ``nk``, and its file ``nk.dat``.

    Args:
        tree: a tree, or a `Fan` as its tree of tolerance 0.
        folder: made if it is missing.
        problem: a linear `Problem`. It is written too, as ``ReferenceModel.py`` and its data, so
            that the folder can be solved as it is. Without one the data are the tree's values,
            as ``NodeValue[period, component]``, for a reference model of your own.
        variables: that model's variables in a period; by default ``["x[{period},*]"]``. In these
            names ``{period}`` counts from 0 and ``{stage}`` from 1.
        cost: its cost in a period; by default ``"cost[{period}]"``.

    >>> from scentree import Fan
    >>> write_pysp(Fan([[10, 12], [10, 8]], components=["load"]), "pysp", variables=["y[{stage}]"])
    >>> Path("pysp/n2.dat").read_text().split()
    ['param', 'NodeValue', ':=', '1', '"load"', '8.0', ';']
    """
    place = checked_path(folder)
    indexed = index_tree(tree)
    if len(indexed) > MOST_NODES:
        raise InputError(
            f"PySP needs a file for each node, and {len(indexed):,} are past the limit of "
            f"{MOST_NODES:,}; reduce the tree, or write SMPS"
        )
    files: dict[str, Iterable[str]]
    if problem is None:
        if indexed.paths().shape[1] < 2:
            raise InputError("PySP needs a tree of at least two periods; give the root a child")
        files = {f"n{node}.dat": _value_lines(indexed, node) for node in range(len(indexed))}
    elif variables is None and cost is None:
        theirs = place / "ReferenceModel.py"
        if theirs.is_file() and not _is_ours(theirs):
            raise InputError(
                f"{theirs} is a model of your own, and would be replaced; name another folder, or "
                "leave the problem out to write only the tree"
            )
        instance = random_core(problem, indexed, "PySP")
        indexed = instance.tree  # Its paths are of equal length.
        sense = "maximize" if instance.core.maximise else "minimize"
        files = {theirs.name: [_MODEL.format(notice=NOTICE, sense=sense)]}
        files["n0.dat"] = _root_lines(instance)
        files |= {f"n{node}.dat": _node_lines(instance, node) for node in range(1, len(indexed))}
    else:
        raise InputError(
            "variables and cost name the parts of a reference model of your own; "
            "leave them out, or leave the problem out"
        )
    names = [variables] if isinstance(variables, str) else variables or _VARIABLES
    files[STRUCTURE] = list(_structure_lines(indexed, names, cost or _COST))
    _write_folder(place, files)


def _is_ours(model: Path) -> bool:
    """Not through `read_text`, for which this would be an input that must not be replaced."""
    try:
        return NOTICE.encode() in model.read_bytes()
    except OSError:
        return False


def _write_folder(folder: Path, files: dict[str, Iterable[str]]) -> None:
    is_new = not folder.is_dir()
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot make the folder {folder}: {error.strerror}; name another"
        ) from None
    try:
        write_together({folder / name: lines for name, lines in files.items()})
    except BaseException:
        if is_new:
            with suppress(OSError):
                folder.rmdir()
        raise


def _quoted(text: str) -> str:
    if not text.isprintable() or '"' in text:
        raise InputError(
            f"a PySP data file cannot hold the name {shown(text)}; "
            "rename it without double quotes, tabs and line breaks"
        )
    return f'"{text}"'


def _value_lines(tree: IndexedTree, node: int) -> Iterator[str]:
    values = zip(tree.components, tree.values[node].tolist(), strict=True)
    items = (f"{tree.periods[node]} {_quoted(name)} {x!r}" for name, x in values if x == x)
    yield from _statement("param NodeValue", items) or ["# This node has no data."]


def _in_period(template: str, period: int) -> str:
    return _quoted(
        str(template).replace("{period}", f"{period}").replace("{stage}", f"{period + 1}")
    )


def _structure_lines(tree: IndexedTree, variables: Sequence[str], cost: str) -> Iterator[str]:
    periods = range(tree.periods.max() + 1)
    nodes = range(len(tree))
    children = [[f"n{child}" for child in own] for own in tree.children()]
    # mpi-sppy gives each node a slice of the scenarios, so they must be listed depth first.
    leaves = [path[-1] for path in sorted(tree.paths().tolist())]
    statements: dict[str, Iterable[str]] = {
        "param ScenarioBasedData": ["False"],
        "set Stages": (f"t{period}" for period in periods),
        "set Nodes": (f"n{node}" for node in nodes),
        "param NodeStage": (f"n{node} t{tree.periods[node]}" for node in nodes),
        **{f"set Children[n{node}]": children[node] for node in nodes},
        "param ConditionalProbability": (
            f"n{node} {min(weight, 1.0)!r}" for node, weight in enumerate(tree.weights.tolist())
        ),
        "set Scenarios": (f"s{leaf}" for leaf in leaves),
        "param ScenarioLeafNode": (f"s{leaf} n{leaf}" for leaf in leaves),
        **{
            f"set StageVariables[t{period}]": [_in_period(name, period) for name in variables]
            for period in periods
        },
        "param StageCost": (f"t{period} {_in_period(cost, period)}" for period in periods),
    }
    for head, items in statements.items():
        yield from _statement(head, items)


# The same text for every problem: names and numbers stand only in the data files.
_MODEL = '''"""A multistage linear program. The data files of a path's nodes fill it in.

{notice}
"""

import pyomo.environ as pyo

model = pyo.AbstractModel()
model.Periods = pyo.Set()
model.Names = pyo.Set()
model.Columns = pyo.Set(dimen=2)  # period, name
model.Rows = pyo.Set()
model.Terms = pyo.Set(model.Rows, dimen=2, initialize=[])

model.Lower = pyo.Param(model.Names, default=-float("inf"))
model.Upper = pyo.Param(model.Names, default=float("inf"))
model.Integer = pyo.Param(model.Names, default=0)
model.UnitCost = pyo.Param(model.Names, default=0)
model.Sense = pyo.Param(model.Rows, within=pyo.Any)
model.RightSide = pyo.Param(model.Rows, default=0)
model.Coefficient = pyo.Param(model.Rows, model.Names, default=0)

model.x = pyo.Var(
    model.Columns,
    domain=lambda m, period, name: pyo.Integers if m.Integer[name] else pyo.Reals,
    bounds=lambda m, period, name: (m.Lower[name], m.Upper[name]),
)


@model.Constraint(model.Rows)
def row(m, name):
    terms = [m.Coefficient[name, column] * m.x[t, column] for t, column in m.Terms[name]]
    left, right = sum(terms) if terms else 0 * m.x[m.Columns.first()], m.RightSide[name]
    return (None if m.Sense[name] == "L" else right, left, None if m.Sense[name] == "G" else right)


@model.Expression(model.Periods)
def cost(m, period):
    return sum(m.UnitCost[name] * m.x[t, name] for t, name in m.Columns if t == period)


model.objective = pyo.Objective(rule=lambda m: sum(m.cost.values()), sense=pyo.{sense})'''

_PARAMETERS = {"cost": "UnitCost", "rhs": "RightSide", "coefficient": "Coefficient"}


def _statement(head: str, items: Iterable[str]) -> list[str]:
    lines = [f"    {item}" for item in items]
    return [f"{head} :=", *lines, ";"] if lines else []


def _entry_lines(values: list[tuple[Entry, float]]) -> Iterator[str]:
    for kind, parameter in _PARAMETERS.items():
        items = (
            " ".join([*(f'"{name}"' for name in entry[1:] if name), repr(float(value))])
            for entry, value in values
            if entry.kind == kind and value
        )
        yield from _statement(f"param {parameter}", items)


def _node_lines(instance: RandomCore, node: int) -> Iterator[str]:
    yield "# The numbers in which this node differs from others of its period."
    yield from _entry_lines(instance.at(node))


def _root_lines(instance: RandomCore) -> Iterator[str]:
    """The structure, and every number that is not random."""
    rows, columns = instance.core.rows, instance.core.columns
    index = {name: f'{t} "{name}"' for t, names in enumerate(instance.columns) for name in names}
    yield from _statement("set Periods", map(str, range(len(instance.columns))))
    yield from _statement("set Names", (f'"{name}"' for name in columns))
    yield from _statement("set Columns", index.values())
    yield from _statement("set Rows", (f'"{name}"' for name in rows))
    yield from _statement("param Sense", (f'"{name}" {row.sense}' for name, row in rows.items()))
    for name, row in rows.items():
        yield from _statement(f'set Terms["{name}"]', (index[column] for column in row.terms))
    for field in ("lower", "upper", "integer"):
        values = ((name, float(getattr(column, field))) for name, column in columns.items())
        items = (f'"{name}" {value!r}' for name, value in values if math.isfinite(value))
        yield from _statement(f"param {field.title()}", items)
    entries = [
        *(Entry("cost", column=name) for name in columns),
        *(Entry("rhs", name) for name in rows),
        *(Entry("coefficient", name, column) for name, row in rows.items() for column in row.terms),
    ]
    random = {entry for own in instance.random for entry in own}
    yield from _entry_lines([(e, instance.core[e]) for e in entries if e not in random])
