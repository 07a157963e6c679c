"""Solving a Pyomo model."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..core.errors import InputError
from ..core.memory import collector_paused
from ..core.progress import progress
from .highs_solver import solve_with_highs
from .layout import node_objectives, table_by_node, tree_of
from .linear_terms import dual_sign
from .pyomo_form import PyomoForm, matrix_form, only_objective
from .pyomo_solver import form_for, solve_nonlinear, solve_with_pyomo
from .solution import (
    Answer,
    Settings,
    Solution,
    checked_settings,
    earnings,
    per_probability,
)
from .temporary import load


def solve(
    model: Any,
    *,
    solver: Any = "highs",
    gap: float = 1e-4,
    time_limit: float | None = None,
    relax: bool = False,
    options: Mapping[str, Any] | None = None,
    start: bool = False,
    bound: float | None = None,
    duals: bool = False,
    diagnose: float = 5.0,
) -> Solution:
    """Solve a Pyomo model, such as an extensive form, and load the solution into it.

    Args:
        model: a ``ConcreteModel`` with one active objective.
        solver: ``"highs"``, the name of any other solver that Pyomo knows, or an object from
            its ``SolverFactory``.
        gap: stop once the objective is proven to be within this share of the optimum.
        time_limit: seconds for the solver, not counting the hand-over.
        relax: drop integrality; the model itself is left as it is.
        options: the solver's own options.
        start: offer the variables' present values to the solver as a first solution.
        bound: a bound on the optimum that you have proven otherwise. It counts toward `gap`, so
            HiGHS stops at the first solution that is near enough to it.
        duals: also give `Solution.duals`. Integers are fixed at their values for that, and the
            rest is solved once more, without a time limit. A ``dual`` or ``rc`` Suffix on the
            model is filled too.
        diagnose: the most seconds spent on naming the constraints that make a model infeasible;
            0 for none.

    Raises:
        InfeasibleError, UnboundedError, SolveError: there is no solution, and nothing is loaded.

    >>> model = pyo.ConcreteModel()
    >>> model.x = pyo.Var(domain=pyo.Integers, bounds=(0, 2.5))
    >>> model.gain = pyo.Objective(expr=3 * model.x + 1, sense=pyo.maximize)
    >>> solve(model).objective, model.x.value
    (7.0, 2.0)
    """
    given = dict(locals())
    return solve_model(given.pop("model"), checked_settings(given))


def solve_model(model: Any, settings: Settings) -> Solution:
    """Solve `model`, load its solution, and make tables of it."""
    if getattr(model, "ctype", None) is not pyo.Block or not model.is_constructed():
        raise InputError(
            f"solve needs a Pyomo ConcreteModel, but a {type(model).__name__} was given; "
            "for a Problem, call problem.solve(tree)"
        )
    answer = run_solver(model, settings)
    tree = tree_of(model)

    def dual_of(row: Any) -> float | None:
        return answer.duals.get(id(row), 0.0) if row.active else None

    @collector_paused()
    def tables() -> dict[str, Any]:
        found = earnings(tree, node_objectives(model)) if tree else {}
        if settings.duals:
            found["duals"] = per_probability(table_by_node(model, pyo.Constraint, dual_of), tree)
        return found | {"decisions": table_by_node(model, pyo.Var, lambda x: x.value)}

    return answer.solution(settings, tables)


def run_solver(model: Any, settings: Settings) -> Answer:
    """Solve `model` and load its checked solution, or raise and load nothing."""
    began = time.perf_counter()
    is_default = settings.solver == "highs"
    with progress("handing the model over"):
        form = matrix_form(model) if is_default else form_for(model, settings)
    if form is None:
        answer = solve_nonlinear(model, settings)
        return replace(answer, duals=answer.duals or {})
    reading = time.perf_counter() - began
    answer = (solve_with_highs if is_default else solve_with_pyomo)(form, settings)
    answer.seconds["hand_over"] += reading
    load(form.variables, answer.values.tolist())
    if form.hessian is not None:  # Multiplied out, a square such as (x - 1e7)² loses its digits.
        answer = answer.valued(float(pyo.value(only_objective(model))))
    if answer.duals is None:
        return replace(answer, duals={})
    _fill_suffixes(form, answer)
    priced = np.flatnonzero(answer.duals) if settings.duals else ()
    rows = ((form.constraints[k], answer.duals[k]) for k in priced)
    return replace(answer, duals={id(row): dual_sign(row) * dual for row, dual in rows})


def _fill_suffixes(form: PyomoForm, answer: Answer) -> None:
    """Give the model's own ``dual`` and ``rc`` what Pyomo would."""
    for name, parts in (("dual", form.constraints), ("rc", form.variables)):
        suffix = form.model.component(name)
        if not isinstance(suffix, pyo.Suffix) or not suffix.import_enabled():
            continue
        if name == "dual":
            values = answer.duals * [dual_sign(row) for row in parts]
        else:
            values = form.slopes(answer.values) - answer.duals @ form.matrix
        suffix.clear()
        suffix.update(zip(parts, (values + 0.0).tolist(), strict=True))
