"""Where in the tree a model's variables and constraints stand."""

from collections.abc import Callable, Iterator
from operator import attrgetter, mul
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from ..core.arrays import Floats
from ..core.checks import shown
from ..core.errors import InputError
from ..scenarios.tree import IndexedTree
from .linear_terms import NonlinearError, Terms

_VALUE = attrgetter("value")


class Place(NamedTuple):
    """The node whose block holds a variable or a constraint, if any, and its name in there."""

    node: int | None
    name: str


def tree_of(model: Any) -> IndexedTree | None:
    """Return the tree of an extensive form, or None for any other model."""
    tree = getattr(model, "tree", None)
    return tree if isinstance(tree, IndexedTree) else None


def table_by_node(model: Any, ctype: Any, value_of: Callable[[Any], float | None]) -> pd.DataFrame:
    """Return a row for each node and a column for each name; one row for a plain model."""
    tree = tree_of(model)
    blocks = list(model.node.values()) if tree else [model]
    column_of: dict[str, int] = {}
    rows = []
    columns = []
    values = []
    for row, block in enumerate(blocks):
        for name, member in members(block, ctype):
            rows.append(row)
            columns.append(column_of.setdefault(name, len(column_of)))
            values.append(value_of(member))
    table = np.full((len(blocks), len(column_of)), np.nan)
    table[rows, columns] = np.array(values, dtype=np.float64)
    return pd.DataFrame(table, tree.index() if tree else None, list(column_of))


def members(block: Any, ctype: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each variable or constraint of a block and its inner blocks, under its local name."""
    for component in block.component_map().values():
        kind = component.ctype
        if kind is not ctype and kind is not pyo.Block:
            continue
        name = prefix + component.local_name
        if component.is_indexed():
            named = [(f"{name}[{_index_text(index)}]", x) for index, x in component.items()]
        else:
            named = [(name, component)] * len(component)
        if kind is ctype:
            yield from named
        else:
            for inner_name, inner in named:
                yield from members(inner, ctype, inner_name + ".")


def parts(component: Any) -> Any:
    """Return ``component.values()``, which Pyomo is slow to give for a scalar."""
    return component.values() if component.is_indexed() else [component] * len(component)


def located(member: Any) -> str:
    """Return a variable's or constraint's name for a message, with the node that it belongs to."""
    model = member.model()
    if (tree := tree_of(model)) and member.parent_component() is model.node_objective:
        return f"the objective at node {shown(tree.labels[member.index()])}"
    return described(place_of(member), tree)


def described(place: Place, tree: IndexedTree | None) -> str:
    """Return a name with its node's label and period."""
    if tree is None or place.node is None:
        return place.name
    return (
        f"{place.name} at node {shown(tree.labels[place.node])} (period {tree.periods[place.node]})"
    )


def place_of(member: Any) -> Place:
    """Return where a variable or a constraint stands."""
    model = member.model()
    block = member.parent_block()
    while tree_of(model) and block is not None:
        if block.parent_component() is model.node:
            return Place(block.index(), member.getname(fully_qualified=True, relative_to=block))
        block = block.parent_block()
    return Place(None, str(member.name))


def refuse_strays(model: Any) -> None:
    """Refuse variables outside the nodes' blocks, for a method that must know who decides them."""
    for part in model.component_objects((pyo.Var, pyo.Block), descend_into=False):
        if part is model.node or part.local_name == "risk":
            continue
        if part.ctype is pyo.Var or any(True for b in part.values() for _ in members(b, pyo.Var)):
            raise InputError(
                f"the rule adds {part.name} to the model itself, where its variables belong to no "
                "node and it is not known when they are decided; add it to the root's block, and "
                "use past[-1]"
            )


def node_objectives(model: Any) -> Floats:
    """Return what each node of an extensive form costs or earns at the variables' values."""
    return np.array([_value(own) for own in model.node_objective.values()], dtype=np.float64)


def _value(expression: Any) -> Any:
    """Return what `pyo.value` would, several times sooner for a linear expression."""
    terms = Terms()
    try:
        constant = terms.add(expression, 1.0)
        return sum(map(mul, terms.coefficients, map(_VALUE, terms.variables)), constant)
    except (NonlinearError, TypeError):
        return pyo.value(expression, exception=False)


def _index_text(index: object) -> str:
    return ",".join(map(str, index)) if isinstance(index, tuple) else str(index)
