"""Reading a Pyomo model into arrays, and back."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from scipy import sparse

from ..core.arrays import Bools, Floats, Ints
from ..core.errors import InputError
from .layout import Place, located, parts, place_of, tree_of
from .linear_terms import NonlinearError, Terms
from .matrix_form import INFINITE, MatrixForm

_PASSIVE = {pyo.Var, pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Expression, pyo.Suffix}


class NotLinearError(InputError):
    """A model that arrays cannot hold, given as what is wrong and the solver that minds it."""

    def __str__(self) -> str:
        fault, solver = (*self.args, "HiGHS")[:2]
        if fault.endswith("SOSConstraint"):  # CBC knows them, but its preprocessing may crash.
            return (
                f"{fault}, which is not passed to {solver}; write it with binaries, or name "
                "another solver with solver=, such as 'scip_direct' or 'gurobi'"
            )
        if fault.endswith(("Disjunct", "Disjunction", "LogicalConstraint")):
            return (
                f"{fault}, which {solver} cannot solve; apply Pyomo's transformation 'gdp.bigm' or "
                "'core.logical_to_linear' to problem.extensive_form(tree), then call solve on that"
            )
        return (
            f"{fault}, which {solver} cannot solve; write it linearly, or name a solver that can "
            "with solver=, such as 'scip_direct' or 'ipopt'"
        )


@dataclass(frozen=True, eq=False)
class PyomoForm(MatrixForm):
    """The arrays of `model`, with the variable of each column and the constraint of each row."""

    model: Any
    variables: list[Any]
    constraints: list[Any]

    def place_of_column(self, column: int) -> Place:
        return place_of(self.variables[column])

    def place_of_row(self, row: int) -> Place:
        return place_of(self.constraints[row])

    def faulty_objective(self) -> str:
        for own in self.model.node_objective.values() if self.tree else ():
            terms = Terms(quadratic=True)
            constant = terms.add(own, 1.0)
            numbers = [constant, *terms.coefficients, *(term[2] for term in terms.products)]
            if not (np.abs(numbers) < INFINITE).all():
                return located(own)
        return "the objective"

    def start(self) -> Floats:
        return np.array([variable.value for variable in self.variables], dtype=np.float64)


def matrix_form(model: Any) -> PyomoForm:
    """Return the arrays of a model with linear constraints and an at most quadratic objective."""
    with PauseGC():
        variables, constraints, objectives = contents(model)
        objective = _the_one(objectives)
        goal = Terms(quadratic=True)
        rows = Terms()
        offset = _read_objective(objective, goal)
        row_starts, row_lower, row_upper = _read_rows(constraints, rows)

        columns = _Columns(variables)
        in_rows = columns.of(rows.variables)
        in_goal = columns.of(goal.variables)
        left, right = (columns.of([term[side] for term in goal.products]) for side in (0, 1))
        variables = columns.variables
        count = len(variables)
        coefficients = np.array(rows.coefficients, dtype=np.float64)
        matrix = sparse.csr_array((coefficients, in_rows, row_starts), (len(constraints), count))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        half = sparse.csr_array(
            ([term[2] for term in goal.products], (left, right)), (count, count)
        )
        hessian = sparse.csr_array(half + half.T)
        lower, upper, integer, fixed = _read_columns(variables)
        return PyomoForm(
            tree=tree_of(model),
            maximise=objective.sense == pyo.maximize,
            offset=offset,
            cost=np.bincount(in_goal, goal.coefficients, count).astype(np.float64),
            hessian=hessian if hessian.count_nonzero() else None,
            matrix=matrix,
            row_lower=row_lower,
            row_upper=row_upper,
            lower=lower,
            upper=upper,
            integer=integer,
            fixed=fixed,
            model=model,
            variables=variables,
            constraints=constraints,
        )


def rebuilt(form: MatrixForm) -> PyomoForm:
    """Return the same arrays with a new model that states them. A row without limits is None."""
    model = pyo.ConcreteModel()
    matrix = form.matrix
    model.x = pyo.Var(range(len(form.cost)))
    model.rows = pyo.ConstraintList()
    x = list(model.x.values())
    start = (form.start() / form.start_units).tolist()

    def limits(lower: float, upper: float) -> tuple[float | None, float | None]:
        return float(lower) if lower > -math.inf else None, float(
            upper
        ) if upper < math.inf else None

    def weighted(columns: Any, weights: Any) -> Any:
        pairs = zip(columns.tolist(), weights.tolist(), strict=True)
        return pyo.quicksum(weight * x[k] for k, weight in pairs)

    for k, variable in enumerate(x):
        variable.bounds = limits(form.lower[k], form.upper[k])
        # Many solvers give no duals while there is an integer, even one that has a single value.
        if form.integer[k] and form.lower[k] != form.upper[k]:
            variable.domain = pyo.Integers
        variable.set_value(start[k] if math.isfinite(start[k]) else None, skip_validation=True)
    model.zero = pyo.Var(bounds=(0, 0))
    rows = []
    for k, (low, high) in enumerate(map(limits, form.row_lower, form.row_upper)):
        own = slice(*matrix.indptr[k : k + 2])
        body = (
            weighted(matrix.indices[own], matrix.data[own]) if own.stop > own.start else model.zero
        )
        relation = (body, low) if low == high else (low, body, high)
        rows.append(None if low is high is None else model.rows.add(relation))
    goal = form.offset + weighted(form.cost.nonzero()[0], form.cost[form.cost != 0])
    if form.hessian is not None:
        square = form.hessian.tocoo()
        products = zip(*square.coords, (square.data / 2).tolist(), strict=True)
        goal += pyo.quicksum(weight * x[i] * x[j] for i, j, weight in products)
    model.goal = pyo.Objective(expr=goal, sense=pyo.maximize if form.maximise else pyo.minimize)
    arrays = {part.name: getattr(form, part.name) for part in fields(MatrixForm)}
    return PyomoForm(**arrays, model=model, variables=x, constraints=rows)


def only_objective(model: Any) -> Any:
    """Return the model's one active objective."""
    return _the_one(list(model.component_data_objects(pyo.Objective, active=True)))


def _the_one(objectives: list[Any]) -> Any:
    if len(objectives) != 1:
        found = ", ".join(located(objective) for objective in objectives[:3]) or "none"
        raise InputError(
            f"a model needs exactly one active objective, but this has {found}; "
            "a rule returns its node's cost, and adds no Objective"
        )
    return objectives[0]


class _Columns:
    """Numbers variables, taking in those that the model uses but does not hold."""

    def __init__(self, variables: list[Any]) -> None:
        self.variables = list({id(variable): variable for variable in variables}.values())
        self._column = {id(variable): k for k, variable in enumerate(self.variables)}

    def of(self, variables: list[Any]) -> Ints:
        columns = list(map(self._column.get, map(id, variables)))
        if None in columns:
            for place, variable in enumerate(variables):
                if id(variable) not in self._column:
                    self._column[id(variable)] = len(self.variables)
                    self.variables.append(variable)
                columns[place] = self._column[id(variable)]
        return np.array(columns, dtype=np.int64)


def contents(model: Any, ordered_sets: bool = False) -> tuple[list[Any], list[Any], list[Any]]:
    """Return the variables, the active constraints and the active objectives; refuse all else."""
    passive = _PASSIVE | {pyo.SOSConstraint} if ordered_sets else _PASSIVE
    variables: list[Any] = []
    active: dict[Any, list[Any]] = {pyo.Block: [model], pyo.Constraint: [], pyo.Objective: []}
    for block in active[pyo.Block]:
        for component in block.component_map().values():
            kind = component.ctype
            if kind is pyo.Var:
                variables.extend(parts(component))
            elif kind in active:
                if not component.is_reference():
                    active[kind].extend([member for member in parts(component) if member.active])
            elif kind not in passive and hasattr(component, "deactivate") and component.active:
                raise NotLinearError(f"{located(component)} is a {kind.__name__}")
    return variables, active[pyo.Constraint], active[pyo.Objective]


def _read_objective(objective: Any, goal: Terms) -> float:
    try:
        return float(goal.add(objective.expr, 1.0))
    except (NonlinearError, ValueError, ArithmeticError) as error:
        model = objective.model()
        culprit = objective
        for own in model.node_objective.values() if tree_of(model) else ():
            try:
                Terms(quadratic=True).add(own, 1.0)
            except type(error):
                culprit = own
                break
        raise _unreadable(culprit, error) from error


def _read_rows(constraints: list[Any], rows: Terms) -> tuple[list[int], Floats, Floats]:
    starts = [0]
    lower = []
    upper = []
    for constraint in constraints:
        try:
            low, high = rows.add_row(constraint)
        except (NonlinearError, ValueError, ArithmeticError) as error:
            raise _unreadable(constraint, error) from error
        lower.append(low)
        upper.append(high)
        starts.append(len(rows.variables))
    return starts, np.array(lower, dtype=np.float64), np.array(upper, dtype=np.float64)


def _read_columns(variables: list[Any]) -> tuple[Floats, Floats, Bools, Bools]:
    lower = []
    upper = []
    integer = []
    fixed = []
    is_integer: dict[int, bool] = {}
    for variable in variables:
        if variable.fixed:
            low = high = math.nan if variable.value is None else variable.value
            whole = False
        else:
            try:
                low, high = variable.bounds
            except (ValueError, ArithmeticError) as error:
                raise _unreadable(variable, error) from error
            domain = id(variable.domain)
            if domain not in is_integer:
                is_integer[domain] = variable.is_integer()
                if not variable.is_integer() and not variable.is_continuous():
                    raise InputError(
                        f"the domain of {located(variable)} is no interval of reals or integers; "
                        "model its values with binary variables"
                    )
            whole = is_integer[domain]
        lower.append(-math.inf if low is None else low)
        upper.append(math.inf if high is None else high)
        integer.append(whole)
        fixed.append(variable.fixed)
    bounds = np.array(lower, dtype=np.float64), np.array(upper, dtype=np.float64)
    return *bounds, np.array(integer, dtype=bool), np.array(fixed, dtype=bool)


def _unreadable(member: Any, error: Exception) -> InputError:
    if isinstance(error, NonlinearError):
        return NotLinearError(f"{located(member)} is not linear")
    return InputError(f"{located(member)} has data that is no finite number: {error}")
