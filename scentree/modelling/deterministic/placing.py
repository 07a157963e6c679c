"""Dealing the pieces of a model out to the nodes of a tree.

In formulas, a piece shows the data that it depends on, and so its period. In a build on plain
numbers it does not. There, a piece that differs between the paths through a node, or that some of
them lack, cannot be known at that node. It goes further down, to where the paths agree.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Ints
from ..formulas import Formula, Number
from ..program import Column, NoProgramError, Row, Template, Term
from .statement import Constant, Domain, Key, Operation, Piece, Statement, Summand, label_of
from .timing import Decision
from .traced_numbers import negated, summed


class Variables:
    """The model's variables by period: each one's `column` in its period's template."""

    def __init__(
        self, decisions: Sequence[Decision], domains: Sequence[Domain], periods: int
    ) -> None:
        self.decisions = decisions
        self.domains = domains
        self.of_period: list[list[int]] = [[] for _ in range(periods)]
        self.column = []
        for number, decision in enumerate(decisions):
            self.column.append(len(self.of_period[decision.period]))
            self.of_period[decision.period].append(number)


@dataclass
class Share:
    """The pieces that a node of `period` gets.

    Attributes:
        bounds: by variable, those of the node's own.
        rows: by name, its constraints, and bounds on earlier variables that only now are known.
    """

    variables: Variables
    period: int
    bounds: dict[int, dict[str, Piece]] = field(default_factory=lambda: defaultdict(dict))
    rows: dict[str, Piece] = field(default_factory=dict)
    costs: list[Summand] = field(default_factory=list)

    def add(self, key: Key, piece: Piece) -> None:
        """Take in a piece that belongs to this node."""
        if key.kind == "cost":
            self.costs += piece.summands
        elif key.kind == "constraint":
            self.rows[key.name] = piece
        elif key.kind == "total":
            self.rows[key.name[0]] = piece
        else:
            variable: Any = piece.summands[0].factor
            if self.variables.decisions[variable].period == self.period:
                self.bounds[variable][key.kind] = piece
            else:
                self.rows[f"{key.name}.{key.kind}"] = piece

    def column(self, variable: int) -> Column:
        """Return one of its own variables, within both its domain and its bounds."""
        domain = self.variables.domains[variable]
        bounds = self.bounds.get(variable, {})
        if "fixed" in bounds:
            return Column(bounds["fixed"].lower, bounds["fixed"].upper, fixed=True)
        lower: Number = domain.lower
        upper: Number = domain.upper
        if "lower" in bounds:
            lower = _tighter(np.maximum, domain.lower, bounds["lower"].lower)
        if "upper" in bounds:
            upper = _tighter(np.minimum, domain.upper, bounds["upper"].upper)
        return Column(lower, upper, integer=domain.integer, start=domain.start)

    def template(self) -> Template:
        """Return it as a template of the program, or raise `NoProgramError`."""
        own = self.variables.of_period[self.period]
        rows = []
        for name, piece in self.rows.items():
            terms, constant = self._terms(piece.summands, name)
            rows.append(Row(_less(piece.lower, constant), _less(piece.upper, constant), terms))
        costs, constant = self._terms(self.costs, "the objective")
        return Template(
            period=self.period,
            column_names=tuple(self.variables.decisions[variable].column for variable in own),
            columns=tuple(map(self.column, own)),
            row_names=tuple(self.rows),
            rows=tuple(rows),
            constraint_names=tuple(self.rows),
            costs=costs,
            constant=constant,
        )

    def _terms(self, summands: Iterable[Summand], name: str) -> tuple[tuple[Term, ...], Number]:
        terms = []
        constants = []
        for coefficient, factor, _ in summands:
            if isinstance(factor, Operation):
                raise NoProgramError(f"{name} is not linear")
            if isinstance(factor, Constant):
                constants.append(coefficient)
            else:
                lag = self.period - self.variables.decisions[factor].period
                terms.append(Term(coefficient, lag, self.variables.column[factor]))
        return tuple(terms), summed(constants)


def _tighter(choose: Callable[..., Any], of_domain: float, bound: Number) -> Number:
    if math.isinf(of_domain):
        return bound
    if isinstance(bound, Formula):
        return Formula.of(choose, of_domain, bound)
    return float(choose(of_domain, bound))


def _less(limit: Number, constant: Number) -> Number:
    if not isinstance(limit, Formula) and math.isinf(limit):
        return limit
    return summed([limit, negated(constant)])


def shares_by_period(pieces: Mapping[Key, Piece], variables: Variables) -> list[Share]:
    """Return each period's share of pieces that know their own periods."""
    shares = [Share(variables, period) for period in range(len(variables.of_period))]
    for key, piece in pieces.items():
        shares[piece.period].add(key, piece)
    return shares


def shares_by_node(
    statements: Iterable[Statement], paths: Ints, variables: Variables
) -> list[Share]:
    """Return each node's share, given a statement for each of `paths`, which are sorted."""
    versions: dict[Key, dict[Piece, int]] = defaultdict(dict)
    seen = []
    for statement in statements:
        own = {}
        for key, piece in statement.pieces.items():
            own[key] = versions[key].setdefault(piece, len(versions[key]))
        seen.append(own)
    absent = -1
    version_of = np.array([[own.get(key, absent) for key in versions] for own in seen], dtype=int)
    agreed = _first_agreement(version_of, paths)

    period_of = np.empty(paths.max() + 1, dtype=np.int64)
    period_of[paths] = np.arange(paths.shape[1])
    shares = [Share(variables, period) for period in period_of.tolist()]
    for position, (key, numbers) in enumerate(versions.items()):
        pieces = list(numbers)
        having = np.flatnonzero(version_of[:, position] != absent)
        version = version_of[having, position]
        earliest = np.array([piece.period for piece in pieces])[version]
        nodes = paths[having, np.maximum(earliest, agreed[having, position])]
        for node, number in dict(zip(nodes.tolist(), version.tolist(), strict=True)).items():
            shares[node].add(key, pieces[number])
    return shares


def _first_agreement(version_of: Ints, paths: Ints) -> Ints:
    """Return by path and piece the first period whose node has one version on all its paths.

    The paths through a node are neighbours. So a node disagrees if two neighbours in it do, and
    one sweep each way finds the last such node on each path.
    """
    last_shared = (paths[1:] == paths[:-1]).sum(axis=1) - 1
    differs = version_of[1:] != version_of[:-1]
    upward = np.full(version_of.shape, -1)
    downward = np.full(version_of.shape, -1)
    for k, shared in enumerate(last_shared):
        upward[k + 1] = np.where(differs[k], shared, np.minimum(upward[k], shared))
    for k, shared in reversed(list(enumerate(last_shared))):
        downward[k] = np.where(differs[k], shared, np.minimum(downward[k + 1], shared))
    return np.asarray(np.maximum(upward, downward) + 1)


class Part(NamedTuple):
    """A piece's limits if `factor` is None; else its summands with that factor."""

    key: Key
    factor: Hashable


def changed_parts(one: Statement, other: Statement) -> Iterator[Part]:
    """Yield what differs between two builds."""
    for key in {**one.pieces, **other.pieces}:
        ours = one.pieces.get(key)
        theirs = other.pieces.get(key)
        if ours == theirs:
            continue
        if ours is None or theirs is None or ours[1:] != theirs[1:]:
            yield Part(key, None)
        differing = set(ours.summands if ours else ()) ^ set(theirs.summands if theirs else ())
        yield from (Part(key, label_of(summand.factor)) for summand in differing)


def dated(pieces: Mapping[Key, Piece], known_from: Mapping[Part, int]) -> dict[Key, Piece]:
    """Return pieces on plain numbers with the periods of their data, which were found by trying."""
    found = {}
    for key, piece in pieces.items():
        summands = [
            x._replace(period=max(x.period, known_from.get(Part(key, label_of(x.factor)), 0)))
            for x in piece.summands
        ]
        if Part(key, None) in known_from:  # A summand of 0 holds the piece back until then.
            summands.append(Summand(0.0, Constant(), known_from[Part(key, None)]))
        found[key] = piece._replace(summands=tuple(summands))
    return found
