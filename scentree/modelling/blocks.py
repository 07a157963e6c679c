"""From a rule to Pyomo blocks, node by node."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from numbers import Real
from typing import Any

import pyomo.environ as pyo

from ..core.checks import shown
from ..core.errors import InputError, UserCodeError, warn
from ..core.memory import collector_paused
from ..core.progress import progress
from ..scenarios.tree import IndexedTree
from ..solvers.layout import parts
from .node import MissingComponentError, Node, Past
from .risk import RiskMeasure
from .risk_objective import is_objective, risk_objective

Rule = Callable[[Any, Node, Sequence[Any]], Any]


def empty_model(nodes: Any) -> Any:
    """Return a model with room for the blocks and the objectives of these nodes."""
    model = pyo.ConcreteModel("extensive form")
    model.node = pyo.Block(nodes)
    model.node_objective = pyo.Expression(nodes)
    model.has_cost = False
    return model


# Pyomo makes millions of lasting objects, which the collector would scan again and again.
@collector_paused()
def add_nodes(model: Any, rule: Rule, tree: IndexedTree, nodes: range) -> None:
    """Call `rule` on the blocks of `nodes`. The model has those before them already."""
    blocks = [model.node[index] for index in range(nodes.stop)]
    model.tree = tree
    model.block_of = dict(zip(tree.labels, blocks, strict=False))
    pasts = {-1: Past()}
    with progress("building the model", len(nodes)) as task:
        for index, parent in enumerate(tree.parents[: nodes.stop].tolist()):
            if index >= nodes.start:
                own = apply_rule(rule, blocks[index], node_at(tree, index), pasts[parent])
                model.node_objective[index] = 0.0 if own is None else own
                if own is not None and not model.has_cost:
                    model.has_cost = True
                task.advance()
            pasts[index] = Past(blocks[index], pasts[parent])


@collector_paused()
def set_objective(model: Any, sense: str, risk: RiskMeasure | None) -> None:
    """Give the model the mean of its nodes' objectives, or their `risk`."""
    own = list(model.node_objective.values())
    sign = 1 if sense == "min" else -1
    if risk is None:
        terms = zip(model.tree.probabilities.tolist(), own, strict=True)
        goal = pyo.quicksum(probability * value for probability, value in terms)
    else:
        model.risk = pyo.Block()
        goal = sign * risk_objective(model.risk, risk, model.tree, [sign * x for x in own])
    model.objective = pyo.Objective(expr=goal, sense=pyo.minimize if sign > 0 else pyo.maximize)


def warn_of_no_cost() -> None:
    """Tell the user that the rule gave None at every node."""
    warn(
        "no node has a cost: the rule returned None everywhere, so any feasible decisions are "
        "optimal; end it with `return` and the node's cost, or with `return 0` if that is meant"
    )


def node_at(tree: IndexedTree, index: int) -> Node:
    """Return what a rule is told of a node."""
    values = zip(tree.components, tree.values[index].tolist(), strict=True)
    return Node(
        label=tree.labels[index],
        values={name: value for name, value in values if not math.isnan(value)},
        period=tree.periods.item(index),
        probability=tree.probabilities.item(index),
        is_leaf=tree.is_leaf.item(index),
    )


def apply_rule(rule: Rule, block: Any, node: Node, past: Past) -> Any:
    """Return the node's own objective, or None; or say at which node the rule failed."""
    try:
        own = rule(block, node, past)
    except MissingComponentError as error:
        raise InputError(str(error)) from error
    except Exception as error:
        raise UserCodeError(
            f"the rule failed at {_place(node)}: {type(error).__name__}: {error}"
        ) from error
    if own is None:
        return None
    if is_objective(own):
        return float(own) if isinstance(own, Real) else own
    raise InputError(
        f"the rule returned {shown(str(own))} at {_place(node)}, but must return the node's "
        "cost or reward: a finite number, one Pyomo expression, or None"
    )


def state_of(components: Iterable[Any]) -> list[Any]:
    """Return all that a later node's rule could change in these components."""
    return list(_facts(components))


def same_state(one: list[Any], other: list[Any]) -> bool:
    """Compare two results of `state_of`. Pyomo's ``==`` would make constraints of them."""
    return len(one) == len(other) and all(
        a is b or (type(a) in (int, float) and type(b) in (int, float) and a == b)
        for a, b in zip(one, other, strict=True)
    )


def _facts(components: Iterable[Any]) -> Iterator[Any]:
    for component in components:
        kind = component.ctype
        yield component
        if kind is pyo.Var:
            for x in parts(component):
                yield from (x._lb, x._ub, x.fixed, x.value, x.domain)
        elif kind is pyo.Block:
            for block in parts(component):
                yield block.active
                yield from _facts(block.component_map().values())
        elif kind in (pyo.Constraint, pyo.Expression):
            yield from (x for part in parts(component) for x in (part.expr, part.active))
        elif kind is pyo.Param and component.mutable:
            yield from (getattr(part, "_value", part) for part in component.sparse_values())


def _place(node: Node) -> str:
    return f"node {shown(node._label)} (period {node.period})"
