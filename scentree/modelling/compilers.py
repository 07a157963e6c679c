"""Making a model's `Program`: one interface for a rule, a deterministic model and an SMPS file.

A compiler keeps what it has learnt of the model, so it serves one public call and is then dropped.
The next call makes a new one, and so sees the model as it is then. Only a rule with the attribute
``unchanging`` keeps its compiler.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from ..core.errors import InputError
from ..core.memory import collector_paused
from ..core.progress import progress
from ..scenarios.tree import IndexedTree
from .blocks import Rule, apply_rule, node_at
from .formulas import UntraceableError
from .node import Node
from .partial_trees import PartialTree
from .program import NoProgramError, Program, Templates
from .rule_calls import CHANGES_THE_PAST, RuleCall
from .symbols import obstacles, refuse
from .tracing import Tracer

Taken: TypeAlias = Mapping[str, float]
"""One node's decisions by name."""

NO_PROBABILITY = "uses node.probability, which on a lattice depends on the path to the node"
NO_LABEL = "uses node.label, which on a lattice names no node of any tree"


class Compiler(ABC):
    """Turns one model into programs, or into Pyomo blocks.

    Attributes:
        obstacle: why the model could not be traced, once that has been tried.
    """

    obstacle = ""
    _is_untraceable = False

    @abstractmethod
    def traced(self, tree: IndexedTree) -> Program:
        """Return a program in formulas, or raise `UntraceableError`."""

    @abstractmethod
    def node_by_node(self, tree: IndexedTree) -> Program:
        """Return a program with a template for each node, or raise `NoProgramError`."""

    @abstractmethod
    def rule_on(self, tree: IndexedTree) -> Rule:
        """Return the rule that fills the Pyomo blocks of this tree."""

    def quick_program(self, tree: IndexedTree) -> Program | None:
        """Return a program, unless it would take as long to make as the Pyomo blocks do."""
        return self.traced_if_possible(tree)

    def traced_if_possible(self, tree: IndexedTree) -> Program | None:
        """Return the program in formulas, or note the `obstacle` and try no more."""
        if self._is_untraceable:
            return None
        try:
            with progress("tracing the model"):
                program = self.traced(tree)
        except UntraceableError as error:
            self.obstacle = str(error)
            self._is_untraceable = not self._outlives_the_call()
            return None
        self.obstacle = ""
        return program

    def _outlives_the_call(self) -> bool:
        """If so, one tree that lacks a component must not end the tracing for all."""
        return False

    def by_period(self) -> "Compiler":
        """Return the compiler for a method that solves period by period."""
        return self

    def completed(self, program: Program, path: IndexedTree, taken: Sequence[Taken]) -> list[Taken]:
        """Return the first decisions along a path, with the variables that `by_period` added."""
        return list(taken)

    def may_move_costs(self) -> bool:
        """Return whether a cost or a row may belong to another period on another tree."""
        return False

    def may_read_earlier_data(self) -> bool:
        """Return whether the last program made `node_by_node` could depend on ancestors' data."""
        return True


class CompilingRule:
    """A rule that knows a better way to its program than to be called."""

    # No ABC: a saved sweep's digest of an SMPS problem includes the type of the rule's class.
    def compiler(self) -> Compiler:
        """Return a new compiler."""
        raise NotImplementedError


class _LatticeNode(Node):
    __slots__ = ()
    label = property(lambda _: refuse(NO_LABEL), lambda *_: None)
    probability = property(lambda _: refuse(NO_PROBABILITY), lambda *_: None)


class RuleCompiler(Compiler):
    """The compiler of a rule for one node.

    Args:
        may_trace: whether the user has given their word that it depends on its arguments alone.
    """

    def __init__(self, rule: Rule, may_trace: bool) -> None:
        self.rule = rule
        self._may_trace = may_trace
        self._tracer = Tracer(rule)
        self._last_tree: IndexedTree | None = None
        self._last_calls: list[RuleCall] = []

    def __reduce__(self) -> tuple[Any, ...]:
        return RuleCompiler, (self.rule, self._may_trace)  # Live Pyomo blocks are not sent along.

    def traced(self, tree: IndexedTree) -> Program:
        return self._tracer.program(tree)

    def quick_program(self, tree: IndexedTree) -> Program | None:
        return super().quick_program(tree) if self._may_trace else None

    @collector_paused()
    def node_by_node(self, tree: IndexedTree) -> Program:
        calls = self._last_calls if self._continues_last_path(tree) else []
        is_new = not calls
        self._last_tree = None
        with progress("building the model", len(tree)) as task:
            for index in range(len(calls), len(tree)):
                parent = calls[tree.parents[index]] if index else None
                calls.append(self._plain_call(tree, index, parent))
                task.advance()
        if is_new and not all(call.is_unchanged() for call in calls):
            raise NoProgramError(CHANGES_THE_PAST)
        if isinstance(tree, PartialTree):  # Only a lattice's calls are asked about again.
            self._last_tree = tree
            self._last_calls = calls
        return Program(Templates(call.template for call in calls), np.arange(len(tree)))

    def rule_on(self, tree: IndexedTree) -> Rule:
        return self.rule

    def may_read_earlier_data(self) -> bool:
        return any(call.holds_data() for call in self._last_calls)

    def _outlives_the_call(self) -> bool:
        return bool(getattr(self.rule, "unchanging", False))

    def _continues_last_path(self, tree: IndexedTree) -> bool:
        """Return whether `tree` is the last one with one more node, as in a policy's next step."""
        last = self._last_tree
        return (
            last is not None
            and np.array_equal(last.parents, tree.parents[:-1])
            and np.array_equal(last.values, tree.values[:-1])
            and np.array_equal(last.is_leaf, tree.is_leaf[:-1])
        )

    def _plain_call(self, tree: IndexedTree, index: int, parent: RuleCall | None) -> RuleCall:
        node = node_at(tree, index)
        is_of_lattice = isinstance(tree, PartialTree) and tree.is_of_lattice
        if is_of_lattice:
            node = _LatticeNode(node.label, dict(node), node.period, math.nan, node.is_leaf)

        def rule(block: Any, node: Node, past: Any) -> Any:
            if not is_of_lattice:
                block.model().tree = tree  # As the extensive form has it.
            return apply_rule(self.rule, block, node, past)

        withheld: list[str] = []  # What the rule asked for and a lattice lacks, even if it went on.
        token = obstacles.set(withheld if is_of_lattice else [])
        try:
            call = RuleCall(rule, node, parent)
        except NoProgramError as error:
            raise NoProgramError(f"in period {node.period}, {error}") from None
        except InputError:
            if not withheld:
                raise
        except (ValueError, ArithmeticError) as error:
            reason = f"it has data that is no finite number: {error}"
            raise NoProgramError(f"in period {node.period}, {reason}") from None
        finally:
            obstacles.reset(token)
        if withheld:
            raise NoProgramError(f"in period {node.period}, {withheld[0]}")
        return call


def new_compiler(rule: Rule, may_trace: bool) -> Compiler:
    """Return a compiler that knows nothing of the model yet."""
    if isinstance(rule, CompilingRule):
        return rule.compiler()
    return RuleCompiler(rule, may_trace)
