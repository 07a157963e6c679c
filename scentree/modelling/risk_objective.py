"""Applying a risk measure over a tree, in Pyomo."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..core.arrays import Floats
from ..core.checks import listed, shown
from ..core.errors import InputError, UserCodeError, warn
from ..scenarios.tree import IndexedTree
from ..solvers.linear_terms import NonlinearError, Terms
from ..solvers.solving import solve
from .risk import RiskMeasure


def risk_objective(block: Any, risk: RiskMeasure, tree: IndexedTree, costs: Sequence[Any]) -> Any:
    """Return the risk of the nodes' own `costs`; `block` takes all that it adds to the model."""
    block.cost = pyo.Var(pyo.Any, dense=False)
    block.cost_is = pyo.Constraint(pyo.Any)
    block.at = pyo.Block(pyo.Any)
    children: list[list[int]] = [[] for _ in costs]
    for node in np.flatnonzero(tree.probabilities[1:] > 0).tolist():
        children[tree.parents[node + 1]].append(node + 1)
    return (_nested if risk.nested else _of_totals)(block, risk, tree, costs, children)


def objective_value(
    risk: RiskMeasure | None, sense: str, tree: IndexedTree, own: Floats, solver: Any = "highs"
) -> float:
    """Return the expected sum of the nodes' `own` objectives, or its risk measure."""
    if risk is None:
        return float(tree.probabilities @ own)
    sign = 1 if sense == "min" else -1
    model = pyo.ConcreteModel()
    model.risk = pyo.Block()
    goal = risk_objective(model.risk, risk, tree, (sign * own).tolist())
    model.objective = pyo.Objective(expr=goal)
    return sign * solve(model, solver=solver, gap=0).objective


def check_periods(risk: RiskMeasure, tree: IndexedTree) -> None:
    """Refuse a nested measure that names a period without children."""
    last = int(tree.periods.max())
    if risk.nested and risk.periods and max(risk.periods) >= last:
        raise InputError(
            f"the risk measure names period {max(risk.periods)}, but the tree ends in period "
            f"{last}; a node applies it to its children, so name periods from 0 to {last - 1}"
        )


def warn_if_idle(risk: RiskMeasure, tree: IndexedTree) -> None:
    """Warn if a nested measure names only periods in which no node has a choice of children."""
    if not risk.nested or risk.periods is None:
        return
    forks = [period - 1 for period in tree.forks()]
    if forks and not set(forks) & set(risk.periods):
        warn(
            f"{risk} gives the plain mean: it acts at nodes with several children, and this tree "
            f"has those in the periods {listed(forks)}; name some of them"
        )


def _of_totals(
    block: Any, risk: RiskMeasure, tree: IndexedTree, costs: Sequence[Any], children: list[Any]
) -> Any:
    totals = []
    probabilities = []
    waiting: list[tuple[int, list[Any]]] = [(0, [])]
    for node, terms in waiting:
        while len(children[node]) == 1:
            terms.append(costs[node])
            node = children[node][0]
        so_far = _held(block, node, [*terms, costs[node]])
        waiting.extend((child, [so_far]) for child in children[node])
        if not children[node]:
            totals.append(so_far)
            probabilities.append(float(tree.probabilities[node]))
    return _measured(risk, block.at[0], totals, probabilities)


def _nested(
    block: Any, risk: RiskMeasure, tree: IndexedTree, costs: Sequence[Any], children: list[Any]
) -> Any:
    check_periods(risk, tree)
    onward: dict[int, list[Any]] = {}
    for node in np.flatnonzero(tree.probabilities > 0)[::-1].tolist():
        terms = onward.pop(children[node][0]) if len(children[node]) == 1 else []
        if len(children[node]) > 1:
            values = [_held(block, child, onward.pop(child)) for child in children[node]]
            weights = tree.weights[children[node]].tolist()
            if risk.periods is None or tree.periods[node] in risk.periods:
                terms = [_measured(risk, block.at[node], values, weights)]
            else:
                terms = [weight * value for weight, value in zip(weights, values, strict=True)]
        terms.append(costs[node])
        onward[node] = terms
    return pyo.quicksum(onward[0])


def _held(block: Any, node: int, terms: list[Any]) -> Any:
    """Return a variable that equals the sum, so that no cost enters the matrix more than once."""
    total = pyo.quicksum(terms)
    try:
        Terms().add(total, 1.0)
    except (NonlinearError, ValueError, ArithmeticError):
        return total  # As an equation, a convex cost would no longer be convex.
    block.cost_is[node] = block.cost[node] == total
    return block.cost[node]


def _measured(risk: RiskMeasure, block: Any, costs: list[Any], probabilities: list[float]) -> Any:
    name = type(risk).__name__
    whole = sum(probabilities)
    try:
        value = risk.measure(block, costs, [p / whole for p in probabilities])
    except Exception as error:
        raise UserCodeError(f"{name}.measure failed: {type(error).__name__}: {error}") from error
    if not is_objective(value):
        raise InputError(
            f"{name}.measure returned {shown(str(value))}, but must return one Pyomo expression"
        )
    return value


def is_objective(value: Any) -> bool:
    """Return whether `value` is a finite number or one numeric Pyomo expression."""
    if isinstance(value, Real):
        return not isinstance(value, bool) and bool(np.isfinite(float(value)))
    return hasattr(value, "is_numeric_type") and value.is_numeric_type() and not value.is_indexed()
