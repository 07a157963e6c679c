"""Tracing: calling a rule once for each period, with symbols in place of the node's data.

Nodes share a template if they, and all their ancestors, agree in what a rule can tell of a node
without looking at a value: whether it is a leaf, and which components it has. The templates are
then compared with plain calls at a few nodes.
"""

import math
from collections import defaultdict
from contextlib import nullcontext
from typing import Any

import numpy as np
from pyomo.common.log import LoggingIntercept

from ..core.arrays import Ints
from ..core.memory import collector_paused
from ..scenarios.tree import IndexedTree
from .blocks import Rule, node_at
from .formulas import PROBABILITY, Formula, UntraceableError
from .node import Node
from .program import Program, Template, Templates
from .rule_calls import CHANGES_THE_PAST, RuleCall
from .symbols import Symbol, obstacle_in, obstacles, refuse

_MOST_CHECKED = 4
"""Components at whose extremes the templates are compared with a plain call."""


class _StandIn(Node):
    """A node with symbols for its values, and without a label."""

    __slots__ = ()
    label = property(lambda _: refuse("uses node.label"), lambda *_: None)

    def __getitem__(self, component: str) -> float:
        return self._values[component]


class Tracer:
    """Traces a rule. Later trees reuse the periods that it has traced.

    A rule may have the attribute ``steady_from``: its word that from this period on it does the
    same in each, and reads no data but the node's own. It is then not called for the rest.
    """

    def __init__(self, rule: Rule) -> None:
        self._rule = rule
        self._forget()

    def program(self, tree: IndexedTree) -> Program:
        """Return the program for trees like this one, or raise `UntraceableError`."""
        known = len(self._calls)
        try:
            template_of = self._templates_at(tree)
            if len(self._calls) > known:
                self._templates = Templates(call.template for call in self._calls)
                self._check(tree, template_of, known)
        except BaseException:
            self._forget()
            raise
        return Program(self._templates, template_of)

    def checked_call(self, tree: IndexedTree, index: int, parent: RuleCall | None) -> RuleCall:
        """Trace one node for a caller who keeps the calls, and compare it with a plain call."""
        plain = self._plain_template(tree, index, parent)
        call = self._call(_with_symbols(node_at(tree, index), tree.components), parent)
        if not _agree(call.template, plain, tree, index):
            raise UntraceableError(f"it does something else at node {tree.labels[index]!r}")
        return call

    def _forget(self) -> None:
        self._calls: list[RuleCall] = []
        self._templates = Templates()
        # For each call, and for a root by the tree's components: the call for each kind of child.
        self._children: list[dict[Any, int]] = []
        self._roots: dict[tuple[str, ...], dict[Any, int]] = {}

    @collector_paused()
    def _templates_at(self, tree: IndexedTree) -> Ints:
        """Return each node's template, and trace those that are new."""
        kinds: list[Any] = tree.is_leaf.tolist()
        absent = np.isnan(tree.values)
        for node in np.flatnonzero(absent.any(axis=1)).tolist():
            kinds[node] = kinds[node], absent[node].tobytes()
        children = self._children
        roots = self._roots.setdefault(tree.components, {})
        found = [0] * len(tree)
        for node, (parent, kind) in enumerate(zip(tree.parents.tolist(), kinds, strict=True)):
            siblings = children[found[parent]] if node else roots
            if kind not in siblings:
                siblings[kind] = len(self._calls)
                above = self._calls[found[parent]] if node else None
                self._calls.append(self._traced_call(tree, node, above))
                children.append({})
            found[node] = siblings[kind]
        return np.array(found)

    def _traced_call(self, tree: IndexedTree, index: int, parent: RuleCall | None) -> RuleCall:
        node = node_at(tree, index)
        if parent and not node.is_leaf and self._is_steady(tree, index):
            return parent.repeated()
        return self._call(_with_symbols(node, tree.components), parent)

    def _is_steady(self, tree: IndexedTree, index: int) -> bool:
        """Return whether the rule does at this node what it did at the parent."""
        parent = tree.parents[index]
        if tree.periods[parent] < getattr(self._rule, "steady_from", math.inf):
            return False
        return bool((np.isnan(tree.values[index]) == np.isnan(tree.values[parent])).all())

    def _call(self, node: Node, parent: RuleCall | None) -> RuleCall:
        """Call the rule, and raise if it met an obstacle: also one that it caught itself."""
        met: list[str] = []
        token = obstacles.set(met)
        try:
            # Pyomo would log each obstacle as an error.
            with LoggingIntercept(module="pyomo.core") if type(node) is _StandIn else nullcontext():
                call = RuleCall(self._rule, node, parent)
        except Exception as error:
            met.append(obstacle_in(error))
        finally:
            obstacles.reset(token)
        if met:
            raise UntraceableError(met[0])
        return call

    @collector_paused()
    def _check(self, tree: IndexedTree, template_of: Ints, known: int) -> None:
        """Compare new templates with plain calls, at the last node and at the data's extremes."""
        new = np.flatnonzero(template_of >= known)
        data = np.nan_to_num(tree.values[new, :_MOST_CHECKED])
        for node in np.unique(new[np.r_[-1, data.argmin(axis=0), data.argmax(axis=0)]]).tolist():
            parent = self._calls[template_of[tree.parents[node]]] if node else None
            traced = self._templates[template_of[node]]
            if not _agree(traced, self._plain_template(tree, node, parent), tree, node):
                raise UntraceableError(f"it does something else at node {tree.labels[node]!r}")
        if not all(call.is_unchanged() for call in self._calls):
            raise UntraceableError(CHANGES_THE_PAST)

    def _plain_template(self, tree: IndexedTree, node: int, parent: RuleCall | None) -> Template:
        if parent is None:
            return self._call(node_at(tree, node), None).template
        parent.model.tree = tree  # As the extensive form has it.
        call = self._call(node_at(tree, node), parent)
        call.discard()
        del parent.model.tree
        return call.template


def _with_symbols(node: Node, components: tuple[str, ...]) -> Node:
    values: Any = {
        name: Symbol(Formula.datum(components.index(name), node.period)) for name in node
    }
    probability: Any = Symbol(Formula.datum(PROBABILITY, node.period))
    return _StandIn(None, values, node.period, probability, node.is_leaf)


def _agree(traced: Template, plain: Template, tree: IndexedTree, node: int) -> bool:
    """Return whether two templates say the same at `node`."""
    if (traced.column_names, traced.row_names) != (plain.column_names, plain.row_names):
        return False
    ours = _numbers_by_place(traced, tree, node)
    theirs = _numbers_by_place(plain, tree, node)
    pairs = ((ours.get(place, 0), theirs.get(place, 0)) for place in {*ours, *theirs})
    return all(a == b or math.isclose(a, b, abs_tol=1e-12) for a, b in pairs)


def _numbers_by_place(template: Template, tree: IndexedTree, node: int) -> dict[Any, float]:
    """Return a node's numbers under their places, since a plain call may leave out zeros."""
    only = np.zeros(1, dtype=np.int64)
    columns, rows, entries, costs, constant, _ = (
        table.at(only, tree, np.array([node])).fields for table in template.tables
    )
    found: dict[Any, float] = defaultdict(float)
    found["constant"] = constant["value"].item()
    for field in ("lower", "upper", "integer", "fixed"):
        found |= {("column", field, k): x for k, x in enumerate(columns[field].tolist())}
    for field in ("lower", "upper", "sign"):
        found |= {("row", field, k): x for k, x in enumerate(rows[field].tolist())}
    places = [(k, term) for k, row in enumerate(template.rows) for term in row.terms]
    for (row, term), value in zip(places, entries["coefficient"].tolist(), strict=True):
        found["entry", row, term.lag, term.column] += value
    for term, value in zip(template.costs, costs["coefficient"].tolist(), strict=True):
        found["cost", term.lag, term.column] += value
    return found
