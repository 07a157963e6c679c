"""The compiler of a deterministic model.

With plain arithmetic on the data, one build on traced numbers gives the formulas for all paths, and
a few plain builds check them. Any other model is built once for each path.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.checks import listed, shown
from ...core.errors import InputError, warn
from ...core.progress import progress
from ...scenarios.calendar import Calendar
from ...scenarios.tree import IndexedTree, nodes_down_to
from ..blocks import Rule
from ..compilers import Compiler, Taken
from ..formula_tables import FormulaTable
from ..formulas import Formula, UntraceableError
from ..node import Node
from ..partial_trees import PartialTree
from ..program import NoProgramError, Program, Templates
from .blocks import add_share
from .builds import Builds, first_difference, refuse_other_domains
from .placing import Part, Share, Variables, dated, shares_by_node, shares_by_period
from .running_totals import RunningTotals, with_totals_filled_in
from .statement import Statement, formulas_in
from .traced_numbers import period_of
from .trials import changes_by_component, periods_of_data


class Formulas:
    """A model in formulas, for the trees that have the components and the length of `builds`.

    Raises:
        UntraceableError: it has none, or a plain build on one of the `paths` differs from them.
    """

    def __init__(self, builds: Builds, paths: dict[str, Floats], with_totals: bool) -> None:
        statement, conditions = builds.traced()
        for what, values in paths.items():
            plain = builds.statement(values, what)
            refuse_other_domains(statement, plain, builds.decisions)
            if name := first_difference(statement, plain, values):
                raise UntraceableError(f"build makes something else of {name} on {what}")
        formulas = (x for piece in statement.pieces.values() for x in formulas_in(piece))
        self.used = {component for formula in formulas for component, _ in formula.data()}
        pieces = statement.pieces
        variables = Variables(builds.decisions, statement.domains, builds.periods)
        if with_totals:
            pieces, variables = RunningTotals(pieces, variables, in_formulas=True).applied(pieces)
        self.shares = shares_by_period(pieces, variables)
        self._guards = _guard_table(conditions, builds.periods) if conditions else None

    @cached_property
    def templates(self) -> Templates:
        """One for each period, if the model is linear."""
        return Templates(share.template() for share in self.shares)

    def check_guards(self, tree: IndexedTree) -> None:
        """Raise if a value at some node lies outside a domain that Pyomo has checked."""
        if self._guards:
            fields = self._guards.at(tree.periods, tree, np.arange(len(tree))).fields
            if (fields["outcome"] != fields["expected"]).any():
                raise UntraceableError(
                    "some values fail a check of Pyomo's, such as that of a domain"
                )


def _guard_table(conditions: Sequence[tuple[Formula, bool]], periods: int) -> FormulaTable:
    records: list[list[Any]] = [[] for _ in range(periods)]
    for formula, expected in conditions:
        records[period_of(formula)].append((formula, expected))
    return FormulaTable({"outcome": bool, "expected": bool}, records)


class Model(Protocol):
    """What the compiler needs of a `DeterministicModel`."""

    def builds(self, components: tuple[str, ...], periods: int) -> Builds: ...

    def warn_of_other_seasons(self, calendar: Calendar | None, periods: int) -> None: ...

    def tell_of_slow_builds(self, obstacle: str) -> None: ...


class ModelCompiler(Compiler):
    """The compiler of a `DeterministicModel`.

    Args:
        model: it gives the builds, and speaks to the user.
        with_totals: whether the programs are for a method that solves period by period.
    """

    def __init__(
        self,
        model: Model,
        with_totals: bool = False,
    ) -> None:
        self._model = model
        self._with_totals = with_totals
        self._builds: dict[Any, Builds] = {}
        self._formulas: dict[Builds, Formulas] = {}
        self._tried: dict[Builds, dict[Part, int]] = {}
        self._checked: set[Builds] = set()
        self._calendars: set[Calendar | None] = set()
        self._first_values: Floats | None = None
        self._has_warned_of_root = False
        self._last: tuple[IndexedTree, list[Share]] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return ModelCompiler, (self._model, self._with_totals)

    def traced(self, tree: IndexedTree) -> Program:
        return Program(self._formulas_for(tree).templates, tree.periods)

    def node_by_node(self, tree: IndexedTree) -> Program:
        templates = Templates(share.template() for share in self._shares_by_node(tree))
        return Program(templates, np.arange(len(tree)))

    def quick_program(self, tree: IndexedTree) -> Program | None:
        try:
            return self.traced_if_possible(tree) or self.node_by_node(tree)
        except NoProgramError:
            return None

    def rule_on(self, tree: IndexedTree) -> Rule:
        shares = self._shares(tree)

        def rule(block: Any, node: Node, past: Sequence[Any]) -> Any:
            index = block.index()
            return add_share(block, past, shares[index], tree.values[nodes_down_to(tree, index)])

        return rule

    def by_period(self) -> Compiler:
        return self if self._with_totals else self._by_period

    def may_move_costs(self) -> bool:
        return bool(self.obstacle) and not self._with_totals

    def completed(self, program: Program, path: IndexedTree, taken: Sequence[Taken]) -> list[Taken]:
        return with_totals_filled_in(program, path, taken)

    @cached_property
    def _by_period(self) -> "ModelCompiler":
        return ModelCompiler(self._model, with_totals=True)

    def _builds_for(self, tree: IndexedTree) -> Builds:
        """Return the builds for a tree, or refuse it."""
        is_partial = isinstance(tree, PartialTree)
        periods = tree.last + 1 if isinstance(tree, PartialTree) else int(tree.periods.max()) + 1
        key = tree.components, periods
        if key not in self._builds:
            self._builds[key] = self._model.builds(tree.components, periods)
        builds = self._builds[key]
        if tree.calendar not in self._calendars:
            self._calendars.add(tree.calendar)
            self._model.warn_of_other_seasons(tree.calendar, periods)
        self._warn_if_rootless(tree, builds)
        if not is_partial and tree.periods[tree.leaves].min() < periods - 1:
            tree.paths()  # Raises, and names the leaf that comes early.
        lacking = np.isnan(tree.values) & (tree.periods >= builds.first)[:, np.newaxis]
        if lacking.any():
            node, component = np.argwhere(lacking)[0]
            raise InputError(
                f"node {shown(tree.labels[node])} lacks the component "
                f"{tree.components[component]!r}, but the model reads it in every period of data; "
                "add it to that node's values"
            )
        return builds

    def _warn_if_rootless(self, tree: IndexedTree, builds: Builds) -> None:
        """On paths that start differently, a backtest's first decisions would see the start."""
        if builds.first or not builds.early or self._has_warned_of_root:
            return
        if self._first_values is None or len(self._first_values) != len(tree.components):
            self._first_values = tree.values[0]
        elif not np.allclose(self._first_values, tree.values[0]):
            self._has_warned_of_root = True
            warn(
                f"{listed(builds.early)} should be decided before anything is known, but the paths "
                "have no root and differ in their first period, whose values those decisions then "
                "see; put the same root in front of all paths, as with fan.with_root(values)"
            )

    def _formulas_for(self, tree: IndexedTree) -> Formulas:
        builds = self._builds_for(tree)
        if builds not in self._formulas:
            formulas = Formulas(builds, _extreme_paths(tree, builds), self._with_totals)
            self._formulas[builds] = formulas
            _warn_of_idle([x for k, x in enumerate(builds.components) if k not in formulas.used])
        self._formulas[builds].check_guards(tree)
        return self._formulas[builds]

    def _shares(self, tree: IndexedTree) -> list[Share]:
        """Return each node's share, from the formulas if there are any."""
        if not self.obstacle:
            try:
                by_period = self._formulas_for(tree).shares
                return [by_period[period] for period in tree.periods.tolist()]
            except UntraceableError as error:
                self.obstacle = str(error)
        return self._shares_by_node(tree)

    def _shares_by_node(self, tree: IndexedTree) -> list[Share]:
        if self._last and self._last[0] is tree:
            return self._last[1]
        builds = self._builds_for(tree)
        own = builds.statement(builds.own_values(), "data").without_numbers(builds.decisions)
        variables = Variables(builds.decisions, own.domains, builds.periods)
        if self._with_totals or isinstance(tree, PartialTree):
            shares = self._shares_by_trial(tree, builds, own, variables)
        else:
            paths = tree.paths()
            paths = paths[np.lexsort(paths.T[::-1])]
            shares = shares_by_node(_statements(builds, own, tree, paths[:, -1]), paths, variables)
        if builds not in self._checked:
            self._checked.add(builds)
            self._model.tell_of_slow_builds(self.obstacle)
            _warn_of_idle(self._idle_components(builds, own, tree))
        self._last = tree, shares
        return shares

    def _shares_by_trial(
        self, tree: IndexedTree, builds: Builds, own: Statement, variables: Variables
    ) -> list[Share]:
        """A tree that stops short has no paths to compare, so trials show the data's periods."""
        if builds not in self._tried:
            self._tried[builds] = periods_of_data(builds, own)
        known_from = self._tried[builds]
        totals = RunningTotals(dated(own.pieces, known_from), variables, in_formulas=False)
        ends = np.setdiff1d(np.arange(len(tree)), tree.parents)
        shares: dict[int, Share] = {}
        for end, statement in zip(ends, _statements(builds, own, tree, ends), strict=True):
            pieces = dated(statement.without_numbers(builds.decisions).pieces, known_from)
            columns = variables
            if self._with_totals:
                pieces, columns = totals.applied(pieces)
            by_period = shares_by_period(pieces, columns)
            for node in nodes_down_to(tree, end):
                shares.setdefault(node, by_period[tree.periods[node]])
        return [shares[node] for node in range(len(tree))]

    @staticmethod
    def _idle_components(builds: Builds, own: Statement, tree: IndexedTree) -> list[str]:
        extremes = list(_extreme_paths(tree, builds).values())
        changes = changes_by_component(builds, own, extremes)
        return [name for name, keys in changes.items() if keys is not None and not keys]


def path_through(tree: IndexedTree, node: int, builds: Builds) -> Floats:
    """Return the values of a whole path through a node.

    Where the tree stops short below it, other nodes of the later periods stand in, and then the
    data. They differ from node to node, so that it shows if they matter.
    """
    values = builds.own_values()
    nodes = nodes_down_to(tree, node)
    values[: len(nodes)] = tree.values[nodes]
    if len(nodes) < builds.periods:
        random = np.random.default_rng(node)
        for period in range(len(nodes), int(tree.periods.max()) + 1):
            values[period] = tree.values[random.choice(np.flatnonzero(tree.periods == period))]
    return values


def _named(tree: IndexedTree, node: int) -> str:
    return f"the path through node {shown(tree.labels[node])}"


def _statements(
    builds: Builds, own: Statement, tree: IndexedTree, ends: Ints
) -> Iterator[Statement]:
    with progress("building the model for each path", len(ends)) as task:
        for end in ends.tolist():
            statement = builds.statement(path_through(tree, end, builds), _named(tree, end))
            refuse_other_domains(own, statement, builds.decisions)
            yield statement
            task.advance()


def _extreme_paths(tree: IndexedTree, builds: Builds) -> dict[str, Floats]:
    """Return paths with the lowest and the highest value, in units of each component's range."""
    nodes = np.flatnonzero(tree.periods >= builds.first)
    if not len(nodes) or not tree.components:
        return {}
    values = tree.values[nodes]
    spread = np.ptp(values, axis=0)
    shares = (values - values.min(axis=0)) / np.where(spread > 0, spread, 1)
    chosen = nodes[[shares.sum(axis=1).argmin(), shares.sum(axis=1).argmax()]]
    return {_named(tree, node): path_through(tree, node, builds) for node in chosen.tolist()}


def _warn_of_idle(components: Sequence[str]) -> None:
    if components:
        warn(
            f"{listed(components)} in the scenarios changes nothing in the model. Does build read "
            "it from elsewhere than its argument? It must take all that is random from there, as "
            f"in `def build(data): ... data[{components[0]!r}]`"
        )
