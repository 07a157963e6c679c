"""Reading the terms of Pyomo expressions into the arrays of a sparse matrix.

Pyomo's general walkers spend most of their time on cases that a linear model does not have. So
plain sums and multiples are read here, and anything else is left to `generate_standard_repn`.
"""

import math
from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.base.expression import ExpressionData, ScalarExpression
from pyomo.core.base.var import ScalarVar, VarData
from pyomo.core.expr import EqualityExpression, InequalityExpression, numeric_expr
from pyomo.core.expr.numvalue import is_potentially_variable
from pyomo.repn import generate_standard_repn

_VARIABLES = {VarData, ScalarVar}
_SUMS = {numeric_expr.LinearExpression, numeric_expr.SumExpression}
_NAMED = {ExpressionData, ScalarExpression}
_MONOMIAL = numeric_expr.MonomialTermExpression
_PRODUCT = numeric_expr.ProductExpression
_NEGATION = numeric_expr.NegationExpression
_DEEPEST = 100


class NonlinearError(Exception):
    """An expression is neither linear nor, where that is allowed, quadratic."""


class Terms:
    """Collects linear terms, and quadratic ones if `quadratic`.

    `value` gives the number for an expression without variables; in a trace that may be a symbol.
    """

    def __init__(self, quadratic: bool = False, value: Callable[[Any], Any] = pyo.value) -> None:
        self.variables: list[Any] = []
        self.coefficients: list[float] = []
        self.products: list[tuple[Any, Any, float]] = []
        self._quadratic = quadratic
        self._value = value

    def add_row(self, constraint: Any) -> tuple[float, float]:
        """Add a constraint's terms, left side minus right, and return its lower and upper limit."""
        relation = constraint.expr
        kind = relation.__class__
        if kind is InequalityExpression or kind is EqualityExpression:
            left, right = relation.args
            if kind is EqualityExpression and not is_potentially_variable(left):
                left, right = right, left  # As Python does for a plain number.
            limit = -self.add(left, 1.0) - self.add(right, -1.0)
            return limit if kind is EqualityExpression else -math.inf, limit
        low, body, high = constraint.to_bounded_expression(self._value is pyo.value)
        constant = self.add(body, 1.0)
        return (
            -math.inf if low is None else self._value(low) - constant,
            math.inf if high is None else self._value(high) - constant,
        )

    def add(self, expression: Any, factor: Any, depth: int = 0) -> Any:
        """Add the terms of `factor` times `expression`, and return its constant."""
        kind = expression.__class__
        if kind in _VARIABLES:
            self.variables.append(expression)
            self.coefficients.append(factor)
            return 0.0
        if kind in native_numeric_types:
            return factor * float(expression)
        if kind in _SUMS and depth < _DEEPEST:
            constant = 0.0
            variables = self.variables
            coefficients = self.coefficients
            for term in expression.args:
                if term.__class__ in _VARIABLES:
                    variables.append(term)
                    coefficients.append(factor)
                elif term.__class__ is _MONOMIAL and term.args[0].__class__ in native_numeric_types:
                    coefficient, variable = term.args
                    variables.append(variable)
                    coefficients.append(factor * coefficient)
                else:
                    constant += self.add(term, factor, depth + 1)
            return constant
        if depth < _DEEPEST:
            if kind is _MONOMIAL or kind is _PRODUCT:
                left, right = expression.args
                if left.__class__ in native_numeric_types:
                    return self.add(right, factor * left, depth + 1)
                if right.__class__ in native_numeric_types:
                    return self.add(left, factor * right, depth + 1)
                if not left.is_potentially_variable():
                    factor *= self._value(left)
                    vanishes = factor.__class__ is float and not factor
                    return 0.0 if vanishes else self.add(right, factor, depth + 1)
            elif kind is _NEGATION:
                return self.add(expression.args[0], -factor, depth + 1)
            elif kind in _NAMED:
                return self.add(expression.expr, factor, depth + 1)
        return self._add_any(expression, factor)

    def _add_any(self, expression: Any, factor: Any) -> Any:
        value = self._value
        if not expression.is_potentially_variable():
            return factor * value(expression)
        general = generate_standard_repn(
            expression, compute_values=value is pyo.value, quadratic=self._quadratic
        )
        if general.nonlinear_expr is not None:
            raise NonlinearError
        self.variables.extend(general.linear_vars)
        self.coefficients.extend(factor * value(x) for x in general.linear_coefs)
        for (a, b), x in zip(general.quadratic_vars, general.quadratic_coefs, strict=True):
            self.products.append((a, b, factor * x))
        return factor * value(general.constant)


def dual_sign(constraint: Any) -> int:
    """Our rows are left side minus right; Pyomo turns ``constant ≤ body`` around."""
    relation = constraint.expr
    if relation.__class__ is not InequalityExpression:
        return 1
    return -1 if constraint.to_bounded_expression()[1] is relation.args[1] else 1
