"""`CVaR` on branches that fork again, as a model without a risk measure.

The tail then consists of leaves, and not of whole branches. With Z for the total cost of the path
to a leaf, the measure is (Rockafellar and Uryasev 2000)

    min over η of  weight · η + E[(1 − weight) Z + weight · u / tail],    u ≥ Z − η,   u ≥ 0.

That is a plain mean. The threshold η is one more decision of the root, and each leaf gets its u.
"""

import math
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from ...core.cvar import cvar
from ...modelling.formulas import Formula, Number
from ...modelling.program import Column, Program, Row, Template, Templates, Term
from ...modelling.risk import CVaR
from ...solvers.solution import Solution, earnings, status_for
from .split import Split

_THRESHOLD, _EXCESS = "the threshold of the tail", "the excess over the threshold"


def with_tail_rows(split: Split, risk: CVaR) -> Split:
    """Return the split whose expected objective is the measure of this one's."""
    program, tree = split.program, split.tree
    sign = -1.0 if split.maximise else 1.0
    templates = [_weighted(template, 1 - risk.weight) for template in program.templates]
    template_of = program.template_of.copy()

    root = templates[template_of[0]]
    threshold = len(root.columns)
    template_of[0] = len(templates)
    templates.append(_with_column(root, _THRESHOLD, Column(-math.inf, math.inf), risk.weight))

    made: dict[tuple[int, ...], int] = {}
    for leaf in tree.leaves[tree.probabilities[tree.leaves] > 0]:
        lags = np.arange(tree.periods[leaf] + 1)
        upwards = tuple(program.template_of[tree.ancestors(np.full(len(lags), leaf), lags)])
        if upwards not in made:
            made[upwards] = len(templates)
            path = [program.templates[number] for number in upwards]
            templates.append(_with_excess(templates[upwards[0]], path, threshold, risk, sign))
        template_of[leaf] = made[upwards]
    return Split(Program(Templates(templates), template_of), tree, split.maximise, split.trunk)


def without_tail_rows(solution: Solution, split: Split, risk: CVaR, gap: float) -> Solution:
    """Return a solution of `with_tail_rows` as one of the `split` itself."""
    decisions = solution.decisions.drop(columns=[_THRESHOLD, _EXCESS])
    own = np.empty(len(split.tree))
    for chunk in split.chunks:
        form, nodes = split.form(chunk), split.nodes(chunk)
        own[nodes] = form.node_objectives(form.values_in(decisions.iloc[nodes]))
    tables = earnings(split.tree, own)

    # Short of the optimum, η may not be the best one for these decisions.
    sign = -1 if split.maximise else 1
    costs = sign * tables["totals"]["total"].to_numpy()
    chances = tables["totals"]["probability"].to_numpy()
    cost = (1 - risk.weight) * float(chances @ costs) + risk.weight * cvar(
        costs, chances, risk.tail
    )
    bound = cost if solution.gap == 0 else min(sign * solution.bound, cost)
    return replace(
        solution,
        status=status_for(cost, bound, gap),
        objective=sign * cost,
        bound=sign * bound,
        decisions=decisions,
        duals=None if solution.duals is None else solution.duals.drop(columns=_EXCESS),
        **tables,
    )


def _with_excess(
    leaf: Template, path: list[Template], threshold: int, risk: CVaR, sign: float
) -> Template:
    """Add u, and the row  u + sign · (η − Z) ≥ 0.  The `path` runs from the leaf to the root."""
    terms = [Term(1.0, 0, len(leaf.columns)), Term(sign, len(path) - 1, threshold)]
    for steps, template in enumerate(path):
        terms += [Term(_times(x, -sign), lag + steps, column) for x, lag, column in template.costs]
    constant = reduce(partial(_applied, np.add), (template.constant for template in path))
    if risk.tail:
        leaf = _with_column(leaf, _EXCESS, Column(0.0, math.inf), sign * risk.weight / risk.tail)
    else:  # No excess is allowed, so η is the worst total.
        leaf = _with_column(leaf, _EXCESS, Column(0.0, 0.0), 0.0)
    return replace(
        leaf,
        rows=(*leaf.rows, Row(_times(constant, sign), math.inf, tuple(terms))),
        row_names=(*leaf.row_names, _EXCESS),
        constraint_names=(*leaf.constraint_names, _EXCESS),
    )


def _with_column(template: Template, name: str, column: Column, cost: float) -> Template:
    return replace(
        template,
        column_names=(*template.column_names, name),
        columns=(*template.columns, column),
        costs=(*template.costs, Term(cost, 0, len(template.columns))),
    )


def _weighted(template: Template, weight: float) -> Template:
    costs = (term._replace(coefficient=_times(term.coefficient, weight)) for term in template.costs)
    return replace(template, costs=tuple(costs), constant=_times(template.constant, weight))


def _times(number: Number, factor: float) -> Number:
    return _applied(np.multiply, number, factor)


def _applied(function: np.ufunc, first: Number, second: Number) -> Number:
    if isinstance(first, Formula) or isinstance(second, Formula):
        return Formula.of(function, first, second)
    return float(function(first, second))
