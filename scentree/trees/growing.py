"""Growing a tree from a rule for one node's children."""

from collections.abc import Callable, Iterable, Mapping
from itertools import islice
from math import isfinite
from typing import Any

import numpy as np

from ..core.checks import number, shown, whole_number
from ..core.errors import InputError, UserCodeError
from ..scenarios.probabilities import EXACT, checked_probabilities
from ..scenarios.tree import Graph, IndexedTree

Values = Mapping[str, float] | float
Branch = Callable[[int, Any], Iterable[tuple[float, Values]]]

MAX_NODES = 1_000_000


def grow_tree(root: Values, branch: Branch, periods: int, *, max_nodes: int = MAX_NODES) -> Graph:
    """Grow a tree of `periods` periods, the root's included.

    Args:
        root: the root's values: a dict by component, or a number for the component ``value``.
        branch: ``branch(period, parent_values)`` gives the parent's children, which lie in
            `period`, as pairs of conditional probability and values.
        periods: the number of levels.
        max_nodes: a larger tree is refused as soon as its size shows.

    >>> def up_or_down(period, parent):
    ...     return [(0.5, {"price": parent["price"] + step}) for step in (1, -1)]
    >>> tree = grow_tree({"price": 30}, up_or_down, periods=3)
    >>> len(tree), tree.nodes[3]
    (7, {'values': {'price': 32.0}, 'probability': 0.25, 'period': 2})
    """
    periods = whole_number("periods", periods, 1)
    max_nodes = whole_number("max_nodes", max_nodes, 1)
    values = [_checked_values(root, 0)]
    parents = [-1]
    probabilities = [1.0]
    level = range(1)
    for period in range(1, periods):
        for parent in level:
            # Each node of this period has a descendant in each later one.
            room = (max_nodes - level.stop) // (periods - period) - (len(values) - level.stop)
            children = _children(branch, period, parent, values[parent], room + 1)
            if len(children) > room:
                raise InputError(
                    f"the tree would have more than {max_nodes:,} nodes, as period {period} shows; "
                    "use fewer periods or children, simulate a fan and call build_tree, "
                    "or raise max_nodes"
                )
            for weight, (_, child) in zip(
                _weights(children, parent, len(values)), children, strict=True
            ):
                values.append(_checked_values(child, len(values)))
                parents.append(parent)
                probabilities.append(probabilities[parent] * weight)
        level = range(level.stop, len(values))

    rows = [row if isinstance(row, dict) else {"value": row} for row in values]
    components = tuple(dict.fromkeys(name for row in rows for name in row))
    matrix = np.array([[row.get(name, np.nan) for name in components] for row in rows])
    labels = range(len(rows))
    return IndexedTree(
        labels, np.array(parents), np.array(probabilities), matrix, components
    ).to_graph()


def _children(
    branch: Branch, period: int, parent: int, values: dict[str, float] | float, most: int
) -> list[tuple[float, Values]]:
    place = f"for period {period} at node {parent}"
    try:
        given = branch(period, dict(values) if isinstance(values, dict) else values)
        children = list(islice(given, max(most, 1))) if isinstance(given, Iterable) else []
    except Exception as error:
        raise UserCodeError(f"branch failed {place}: {error!r}") from error
    if not children or not all(isinstance(c, tuple | list) and len(c) == 2 for c in children):
        raise InputError(
            f"branch gave {shown(children or given)} {place}, but must give at least one pair "
            "(probability, values)"
        )
    return children


def _weights(children: list[tuple[float, Values]], parent: int, first: int) -> list[float]:
    weights = [weight for weight, _ in children]
    plain = all(type(weight) in (float, int) and weight >= 0 for weight in weights)
    if plain and abs(sum(weights) - 1) <= EXACT:
        return weights
    owners = [f"node {first + k}" for k in range(len(weights))]
    return list(checked_probabilities(weights, owners, f" below node {parent}").tolist())


def _checked_values(given: object, node: int) -> dict[str, float] | float:
    if not isinstance(given, dict | Mapping):
        return number(f"the value of node {node} (give a dict by component, or one number)", given)
    return {
        str(name): x if type(x) is float and isfinite(x) else number(f"{name!r} at node {node}", x)
        for name, x in given.items()
    }
