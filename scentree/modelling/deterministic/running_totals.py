"""Carrying a long sum as one running total, for a method that solves period by period.

A cap on a year's output, Σ_t a_t x_t ≤ b, reads every earlier x in the last period: all would be
state. With a new variable in each period,

    total_t = total_{t−1} + a_t x_t,    and at the end    total_{T−1} + a_T x_T ≤ b,

the state is one number. Data in the sum are added in their own periods too. Sums that begin alike,
such as the output so far in each period, share their totals.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ...scenarios.tree import IndexedTree
from ...solvers.layout import Place
from ..compilers import Taken
from ..formulas import Formula
from ..on_tree import on_tree
from ..program import NoProgramError, Program
from .placing import Variables
from .statement import Constant, Domain, Key, Piece, Summand
from .timing import Decision
from .traced_numbers import period_of

TOTAL = "total of "
"""A running total is called so, with its constraint's name."""

_FEWEST_PERIODS = 3
"""A constraint that ties fewer periods together is no long sum."""

_WEIGHT_OF_A_DATUM = 10
"""A datum that must be remembered multiplies the lattice's nodes, which is worse than a state."""


class _Link(NamedTuple):
    """A running total: the one `before` it, if any, plus the summands of its period.

    Links that are equal are one. An `owner` keeps it apart from those of other constraints.
    """

    before: int | None
    period: int
    summands: tuple[Summand, ...]
    owner: Key | None


class _Chains:
    """The running totals of some constraints, which end in the periods `ends`.

    Args:
        in_formulas: whether the rows hold for all data. If not, the totals must come out the same
            for other numbers: so they are not shared, and there is one in every period.
    """

    def __init__(
        self, rows: Mapping[Key, Piece], ends: Mapping[Key, int], in_formulas: bool
    ) -> None:
        self.ends = ends
        self.links: dict[_Link, int] = {}
        self.owners: list[Key] = []
        self.of_row: dict[Key, list[int]] = {}
        for key, end in ends.items():
            chain: list[int] = []
            earlier = _earlier_summands(rows[key], end)
            for period in earlier if in_formulas else range(end):
                link = _Link(
                    before=chain[-1] if chain else None,
                    period=period,
                    summands=earlier.get(period, ()),
                    owner=None if in_formulas else key,
                )
                if link not in self.links:
                    self.links[link] = len(self.links)
                    self.owners.append(key)
                chain.append(self.links[link])
            self.of_row[key] = chain


class RunningTotals:
    """The choice of a model's sums that are worth carrying: those that make the state smaller.

    Args:
        pieces: the model in formulas, or else one build of it.
    """

    def __init__(
        self, pieces: Mapping[Key, Piece], variables: Variables, in_formulas: bool
    ) -> None:
        self._variables = variables
        self._in_formulas = in_formulas
        families: dict[str, dict[Key, int]] = defaultdict(dict)
        for key, piece in pieces.items():
            if key.kind == "constraint":
                end = piece.period
                if len(_earlier_summands(piece, end)) >= _FEWEST_PERIODS - 1:
                    families[key.name.partition("[")[0]][key] = end
        self._chosen = [
            ends
            for ends in families.values()
            if _state_with_totals(_Chains(pieces, ends, in_formulas))
            < _state_without_totals(pieces, ends, variables)
        ]

    def applied(self, pieces: Mapping[Key, Piece]) -> tuple[dict[Key, Piece], Variables]:
        """Return the same model with the totals, and its variables with theirs."""
        found = dict(pieces)
        decisions = list(self._variables.decisions)
        domains = list(self._variables.domains)
        for ends in self._chosen:
            for key, end in ends.items():
                if key not in pieces or pieces[key].period > end:
                    raise NoProgramError(
                        f"the long sum {key.name} has other periods for other data"
                    )
            chains = _Chains(pieces, ends, self._in_formulas)
            first = len(decisions)
            limits = [(-math.inf, math.inf)] * len(chains.links)
            if self._in_formulas:
                limits = _limits(pieces, chains, _ranges(pieces, self._variables))
            for link, number in chains.links.items():
                name = TOTAL + chains.owners[number].name
                decisions.append(
                    Decision(name, link.period, column=name, component=name, indices=())
                )
                domains.append(Domain(*limits[number], integer=False, start=None))
                summands = [Summand(-1.0, first + number, link.period), *link.summands]
                if link.before is not None:
                    summands.append(Summand(1.0, first + link.before, link.period))
                found[Key("total", (name, link.period))] = Piece(tuple(summands), 0.0, 0.0)
            for key, end in ends.items():
                so_far = Summand(1.0, first + chains.of_row[key][-1], end)
                found[key] = pieces[key]._replace(
                    summands=(so_far, *_last_summands(pieces[key], end))
                )
        return found, Variables(decisions, domains, len(self._variables.of_period))


def with_totals_filled_in(
    program: Program, path: IndexedTree, taken: Sequence[Taken]
) -> list[Taken]:
    """Return the first decisions along a path, with each total that they lack worked out."""
    lacking = [
        Place(period, name)
        for period, own in enumerate(taken)
        for name in program.template(period).column_names
        if name.startswith(TOTAL) and math.isnan(own.get(name, math.nan))
    ]
    if not lacking:
        return list(taken)
    filled = [dict(own) for own in taken]
    form = on_tree(program, path, maximise=False)
    for place in lacking:
        period = place.node or 0
        # Its row says: its summands − the total = the row's limit.
        row = form.first_row[period] + program.template(period).row_names.index(place.name)
        entries = slice(*form.matrix.indptr[row : row + 2])
        total = -form.row_lower[row]
        for column, entry in zip(
            form.matrix.indices[entries], form.matrix.data[entries], strict=True
        ):
            other = form.place_of_column(column)
            if other != place:
                total += entry * filled[other.node or 0].get(other.name, math.nan)
        filled[period][place.name] = float(total)
    return list(filled)


def _is_plain_constant(summand: Summand) -> bool:
    """One that is known from the start stays in its constraint, so that sums begin alike."""
    is_number = not isinstance(summand.coefficient, Formula)
    return isinstance(summand.factor, Constant) and is_number and summand.period == 0


def _earlier_summands(piece: Piece, last: int) -> dict[int, tuple[Summand, ...]]:
    """Return the summands of each period before the `last`, in the order of time."""
    by_period: dict[int, list[Summand]] = defaultdict(list)
    for summand in piece.summands:
        if summand.period < last and not _is_plain_constant(summand):
            is_constant = isinstance(summand.factor, Constant)
            by_period[summand.period].append(
                summand._replace(factor=Constant()) if is_constant else summand
            )
    return {period: tuple(by_period[period]) for period in sorted(by_period)}


def _last_summands(piece: Piece, last: int) -> list[Summand]:
    return [x for x in piece.summands if x.period == last or _is_plain_constant(x)]


def _state_without_totals(
    rows: Mapping[Key, Piece], ends: Mapping[Key, int], variables: Variables
) -> int:
    """Return the periods for which the rows' variables and data must be remembered, in all."""
    spans: dict[Hashable, int] = defaultdict(int)
    for key, last in ends.items():
        for summand in rows[key].summands:
            for thing, span in _remembered(summand, last, variables):
                spans[thing] = max(spans[thing], span)
    return sum(spans.values())


def _remembered(summand: Summand, until: int, variables: Variables) -> Iterator[tuple[Any, int]]:
    if isinstance(summand.factor, int):
        yield summand.factor, until - variables.decisions[summand.factor].period
        has_data = summand.period > variables.decisions[summand.factor].period
    else:
        has_data = summand.period > 0
    if has_data or period_of(summand.coefficient):
        yield ("data", summand.period), _WEIGHT_OF_A_DATUM * (until - summand.period)


def _state_with_totals(chains: _Chains) -> int:
    """Return the same for the totals."""
    periods = [link.period for link in chains.links]
    needed_until = list(periods)
    for link in chains.links:
        if link.before is not None:
            needed_until[link.before] = max(needed_until[link.before], link.period)
    for key, chain in chains.of_row.items():
        needed_until[chain[-1]] = max(needed_until[chain[-1]], chains.ends[key])
    return sum(needed_until) - sum(periods)


_Range = tuple[float, float]


def _ranges(pieces: Mapping[Key, Piece], variables: Variables) -> list[_Range]:
    """Return the least and the largest value of each variable, by its plain bounds."""
    ranges = []
    for decision, domain in zip(variables.decisions, variables.domains, strict=True):
        lower, upper = domain.lower, domain.upper
        if fixed := pieces.get(Key("fixed", decision.name)):
            lower, upper = _plain_limits(fixed)
        for kind in ("lower", "upper"):
            if bound := pieces.get(Key(kind, decision.name)):
                low, high = _plain_limits(bound)
                lower, upper = max(lower, low), min(upper, high)
        ranges.append((lower, upper))
    return ranges


def _plain_limits(piece: Piece) -> _Range:
    return (
        -math.inf if isinstance(piece.lower, Formula) else piece.lower,
        math.inf if isinstance(piece.upper, Formula) else piece.upper,
    )


def _range_of(summands: Any, ranges: list[_Range]) -> _Range:
    lower = upper = 0.0
    for coefficient, factor, _ in summands:
        if isinstance(coefficient, Formula) or not isinstance(factor, int | Constant):
            return -math.inf, math.inf
        if coefficient:
            ends = [
                coefficient * x for x in (ranges[factor] if isinstance(factor, int) else (1, 1))
            ]
            lower += min(ends)
            upper += max(ends)
    return lower, upper


def _limits(rows: Mapping[Key, Piece], chains: _Chains, ranges: list[_Range]) -> list[_Range]:
    """Return how far each total can come, and still leave room for the rest of its constraints.

    Without them SDDP would have to learn both from feasibility cuts, period by period.
    """
    links = list(chains.links)
    added = [_range_of(link.summands, ranges) for link in links]
    reached: list[_Range] = []
    for link, (least, most) in zip(links, added, strict=True):
        lower, upper = (0.0, 0.0) if link.before is None else reached[link.before]
        reached.append((lower + least, upper + most))
    limits = list(reached)
    for key, chain in chains.of_row.items():
        lower, upper = _plain_limits(rows[key])
        least, most = _range_of(_last_summands(rows[key], chains.ends[key]), ranges)
        for number in reversed(chain):
            lower, upper = lower - most, upper - least
            narrowed = max(limits[number][0], lower), min(limits[number][1], upper)
            if narrowed[0] <= narrowed[1]:  # Else let the constraint itself be found infeasible.
                limits[number] = narrowed
            least, most = added[number]
    return limits
