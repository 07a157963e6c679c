"""The program on a window of a horizon that has no end, at a cost that does not grow with time.

A *window* is a tree whose root lies in a late period: a few decided periods, today, and a tree of
the future. The rule is called for those periods alone, with their true `node.period`. Its `past`
has the true length too, but before the window one block stands in for all.

That is exact as long as no open node reaches back beyond the window, and as long as blocks hand on
nothing but variables. Both are checked, and if either fails, a wider window is asked for.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.expr import ProductExpression
from pyomo.repn import generate_standard_repn

from ..core.arrays import Floats, Ints
from ..core.errors import InputError
from ..core.memory import collector_paused
from ..scenarios.tree import IndexedTree, chain
from .blocks import Rule, apply_rule, node_at
from .compilers import Compiler
from .formulas import UntraceableError
from .node import Node
from .partial_trees import PartialTree
from .program import NoProgramError, Program, Template, Templates
from .rule_calls import CHANGES_THE_PAST, RuleCall
from .tracing import Tracer

_STAND_INS = 2
"""The first periods, whose blocks stand in for the unseen past: a root is often unlike the rest."""

_LARGEST_COST = 1e4
"""In a step's unit. Costs a million times smaller then still lie above a solver's tolerance."""

_SMALLEST_UNIT = 1e-280
"""Not far below this, floating point takes a cost for 0."""


class NarrowWindowError(Exception):
    """The model cannot be built without more of the past."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Window(IndexedTree):
    """A tree that begins with a chain.

    Attributes:
        first: the period of its root.
        decided: how many nodes of the chain are decided.
        observed: how many are observed; the last of these is today.
    """

    first: int
    decided: int
    observed: int

    @cached_property
    def periods(self) -> Ints:
        depths = self.accumulated(np.minimum(np.arange(len(self)), 1))
        return np.asarray(self.first + depths)


class _Called(NamedTuple):
    """A call of the rule, with the earliest periods whose variables and whose data it reads."""

    call: RuleCall
    earliest_variable: int
    earliest_datum: int


class WindowCompiler(Compiler):
    """Makes the programs of the windows along one path, and keeps the calls that the next needs.

    Args:
        may_trace: whether the rule depends on its arguments alone.
        may_scale: whether the Pyomo blocks' costs may be divided by a common `unit`.

    Attributes:
        unit: what the costs of the last Pyomo blocks were divided by.
    """

    def __init__(self, rule: Rule, may_trace: bool, may_scale: bool) -> None:
        self.unit = 1.0
        self._rule = rule
        self._may_trace = may_trace
        self._may_scale = may_scale
        self._is_linear = True
        self._tracer = Tracer(rule)
        self._chain: dict[int, _Called] = {}
        self._has_stand_ins = False

    def quick_program(self, tree: IndexedTree) -> Program | None:
        program = self.traced_if_possible(tree) if self._may_trace else None
        if program is None and self._is_linear:
            try:
                return self.node_by_node(tree)
            except NoProgramError:
                self._is_linear = False
        return program

    def traced(self, tree: IndexedTree) -> Program:
        return self._program(tree, is_traced=True)

    def node_by_node(self, tree: IndexedTree) -> Program:
        return self._program(tree, is_traced=False)

    def rule_on(self, tree: IndexedTree) -> Rule:
        assert isinstance(tree, Window)
        self.unit = 1.0

        def rule(block: Any, node: Node, past: Any) -> Any:
            own = self._rule(block, node, past)
            if not hasattr(own, "is_expression_type") and not isinstance(own, float | int):
                return own
            if node.period == tree.decided:
                self.unit = _unit_of_expression(own)
            return own / self.unit

        return rule if self._may_scale else self._rule

    @collector_paused()
    def _program(self, window: IndexedTree, is_traced: bool) -> Program:
        """Any fault may be that of a stand-in, so it counts only on a window that has none."""
        assert isinstance(window, Window)
        try:
            if window.first not in self._chain:
                self._chain = {}
                self._has_stand_ins = window.first > 0
            self._chain = {t: x for t, x in self._chain.items() if t >= window.first}
            return self._by_period(window) if is_traced else self._by_node(window)
        except (NarrowWindowError, UntraceableError, NoProgramError, InputError) as error:
            self._chain = {}
            if window.first:
                raise NarrowWindowError from None
            if is_traced:
                raise UntraceableError(str(error)) from None
            raise NoProgramError(str(error)) from None

    def _by_period(self, window: Window) -> Program:
        """Trace the periods that are new: as a rule the last but one, and the last as a leaf."""
        steps = window.periods - window.first
        *inner, leaf = np.unique(steps, return_index=True)[1].tolist()
        called = [self._chained(window, node, is_traced=True) for node in inner]
        called.append(_called(self._tracer.checked_call(window, leaf, called[-1].call)))
        self._check(window, called)
        called[-1].call.discard()
        return Program(Templates(x.call.template for x in called), steps)

    def _by_node(self, window: Window) -> Program:
        """Call the rule for each node from today on, and take the future away again."""
        called = [self._chained(window, node, is_traced=False) for node in range(window.observed)]
        for node in range(window.observed, len(window)):
            called.append(
                _called(self._plain_call(window, node, called[window.parents[node]].call))
            )
        self._check(window, called)
        for future in reversed(called[window.observed :]):
            future.call.discard()
        return Program(Templates(x.call.template for x in called), np.arange(len(window)))

    def _chained(self, window: Window, node: int, is_traced: bool) -> _Called:
        """Return the call for a node whose period later windows have too."""
        period = window.periods.item(node)
        if period not in self._chain:
            parent = self._chain[period - 1].call if node else self._stand_in(window)
            call = self._tracer.checked_call if is_traced else self._plain_call
            self._chain[period] = _called(call(window, node, parent))
        return self._chain[period]

    def _stand_in(self, window: Window) -> RuleCall | None:
        """Return a call that passes for that of the period before the window."""
        count = min(window.first, _STAND_INS)
        values = np.repeat(window.values[:1], count, axis=0)
        start = PartialTree(**vars(chain(range(count), values, window.components)), last=count)
        call = None
        for node in range(count):
            call = self._plain_call(start, node, call)
            if call.holds_data():
                raise NarrowWindowError
        return call and call.standing_for(window.first - count)

    def _plain_call(self, tree: IndexedTree, node: int, parent: RuleCall | None) -> RuleCall:
        def rule(block: Any, node: Node, past: Any) -> Any:
            return apply_rule(self._rule, block, node, past)

        try:
            return RuleCall(rule, node_at(tree, node), parent)
        except (ValueError, ArithmeticError) as error:
            raise NoProgramError(str(error)) from None

    def _check(self, window: Window, called: list[_Called]) -> None:
        """`called` begins with the chain, so its first entries are the decided periods'."""
        if not all(x.call.is_unchanged() for x in called):
            raise NoProgramError(CHANGES_THE_PAST)
        if self._has_stand_ins and any(x.call.holds_data() for x in called):
            raise NarrowWindowError
        earliest = min(x.earliest_variable for x in called[window.decided :])
        if earliest < window.first:
            raise NarrowWindowError
        if min(x.earliest_datum for x in called[earliest - window.first :]) < window.first:
            raise NarrowWindowError


def _called(call: RuleCall) -> _Called:
    template: Template = call.template
    terms = [*template.costs, *(term for row in template.rows for term in row.terms)]
    return _Called(
        call=call,
        earliest_variable=template.period - max((term.lag for term in terms), default=0),
        earliest_datum=min((period for _, period in template.data()), default=template.period),
    )


def unit_of(costs: Floats) -> float:
    """Return a unit for these costs. Divided by it, they are alike in every year."""
    unit = float(np.abs(costs).max(initial=0)) / _LARGEST_COST or 1.0
    if unit < _SMALLEST_UNIT:
        raise InputError(
            f"discounting has brought the costs down to {unit:.0e}, and soon they will be 0; give "
            "a shorter path, or only recent observations with their dates"
        )
    return unit


def _unit_of_expression(cost: Any) -> float:
    terms = generate_standard_repn(cost, quadratic=True)
    factors = [*terms.linear_coefs, *terms.quadratic_coefs]
    if isinstance(cost, ProductExpression) and isinstance(cost.args[0], float) and not factors:
        factors = [cost.args[0]]  # A discount factor, in front of a cost that is not linear.
    return unit_of(np.array(factors, dtype=float))


def window_of(history: Floats, future: IndexedTree, decided: int, width: int) -> Window:
    """Return the last `width` decided periods and the open ones, with `future` behind them.

    Args:
        history: the values of periods 0 to today.
        future: a tree whose root is today.
        decided: how many periods of the history are decided.
    """
    first = max(decided - width, 0)
    before = len(history) - 1 - first
    return Window(
        labels=range(first, first + before + len(future)),
        parents=np.append(np.arange(before) - 1, future.parents + before),
        probabilities=np.append(np.ones(before), future.probabilities),
        values=np.vstack([history[first:], future.values[1:]]),
        components=future.components,
        first=first,
        decided=decided - first,
        observed=before + 1,
    )
