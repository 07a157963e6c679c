"""A model on a lattice: the program's view by period, for the nodes that SDDP solves."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import InputError, UserCodeError
from ...modelling.blocks import warn_of_no_cost
from ...modelling.by_period import NUMBERS, PeriodPrograms, by_period
from ...modelling.compilers import NO_PROBABILITY, Compiler
from ...modelling.formulas import PROBABILITY, UntraceableError
from ...modelling.on_tree import on_tree
from ...modelling.partial_trees import PartialTree
from ...modelling.program import NoProgramError, Program
from ...scenarios.lattice import Lattice
from ...scenarios.tree import IndexedTree
from ...solvers.conflict import infeasible
from ...solvers.layout import Place
from ...solvers.matrix_form import INFINITE, refuse_bad_numbers
from ..engine.conditioning import conditioning_of
from ..engine.family import Family
from .cycle import Cycle, NoCycleError, cycle_of
from .layers import Layer, layers_of, skeleton_of
from .policy_graph import GraphLayer, PolicyGraph

_MOST_PROBED = 4
"""Components along whose extremes an untraced rule is called with another past."""

_STIRRING = 997
"""Makes the checksum's weights of neighbouring entries unlike. Saved policies depend on it."""

_PROBING_CALLS = 2000
"""About so many more calls go along random paths, if its blocks hold more than the model."""

_LEEWAYS = (24, 120)
"""The periods that a rule may take to begin repeating, and may read back: at first, and at most."""


class _Reading(NamedTuple):
    """A model, read at each node of a lattice."""

    program: Program
    tree: PartialTree
    periods: list[PeriodPrograms]


class LatticeModel:
    """A model on a lattice. It holds arrays alone, and no part of the model itself.

    Args:
        earliest_cycle: the first period that may be part of a cycle.

    Attributes:
        cycle: how the periods repeat, if they do. The lists below end with its first lap.
        layers: each period's nodes.
        written: their programs, with the variables in the user's units.
        families: the same in units that suit HiGHS.
        states: the variables that later periods read, after each period.
        unit: what 1 in a program's objective is in the problem's: about a typical cost, and
            negative if the problem maximises.
        conditioning: how the numbers suit HiGHS.
    """

    def __init__(
        self,
        compiler: Compiler,
        maximise: bool,
        lattice: Lattice,
        check: Callable[[IndexedTree], None],
        earliest_cycle: int = 1,
    ) -> None:
        self.lattice = lattice
        self.cycle: Cycle | None = None
        if lattice.cycle:
            reading = self._read_cycle(compiler, lattice.cycle, earliest_cycle, check)
        else:
            reading = self._read(compiler, lattice, check)
        end = self.cycle.end if self.cycle else lattice.periods
        self.states: list[list[Place]] = [*(x.incoming for x in reading.periods[1:]), []][:end]
        self.layers: list[Layer] = self.layers[:end]
        # The view on the tree serves to check the numbers, and to choose their units.
        tree = _first_periods(reading.tree, end)
        form = on_tree(reading.program.along(np.arange(len(tree))), tree, maximise)
        refuse_bad_numbers(form)
        if (form.lower > form.upper).any():
            raise infeasible(form, 1.0)
        if not form.program.has_cost():
            warn_of_no_cost()
        self.conditioning = conditioning_of(form)
        self.unit = self.conditioning.cost * (-1 if maximise else 1)
        if self.cycle and (sizes := self.conditioning.sizes):
            # The state leaves the last period in the units in which it enters the cycle.
            for entering, leaving in zip(
                self.states[self.cycle.first - 1], self.states[-1], strict=True
            ):
                sizes[leaving] = sizes.get(entering, 1.0)
        self.written = [x.with_cost_unit(self.unit) for x in reading.periods[:end]]
        self.families: list[Family] = []
        whole_state = np.empty(0, dtype=bool)
        for programs in self.written:
            if self.cycle and programs.period == self.cycle.first:  # It has two ways in.
                whole_state &= programs.integer[0, : len(whole_state)]
            family = self.family_of(programs).with_fixed_integers(whole_state)
            whole_state = np.asarray(family.is_whole()[:, family.outgoing].all(axis=0))
            self.families.append(family)

    def family_of(self, programs: PeriodPrograms) -> Family:
        """Return programs, whose costs are counted in `unit`s, as the solver takes them."""
        family = Family(
            states=len(programs.incoming),
            outgoing=programs.outgoing,
            pattern=programs.pattern,
            units=np.ones(programs.cost.shape[1]),
            row_names=programs.rows,
            labels=programs.labels,
            **{name: getattr(programs, name) for name in NUMBERS},
        ).without_limits_past(INFINITE)
        if not self.conditioning.sizes:
            return family
        places = [*programs.incoming, *(Place(programs.period, name) for name in programs.columns)]
        if self.cycle:
            laps = self.cycle.laps_before(programs.period)
            places = [self.cycle.moved(place, -laps) for place in places]
        return family.in_units(self.conditioning.units_of(places))

    def layer_of(self, period: int) -> int:
        """Return the period of the first lap that any period repeats."""
        if not self.cycle:
            return period
        return period - self.cycle.laps_before(period) * self.cycle.length

    def discount_since_first_lap(self, period: int) -> float:
        """Return the costs of any period, as a share of those of its layer."""
        return self.cycle.discount ** self.cycle.laps_before(period) if self.cycle else 1.0

    def state_after(self, period: int) -> list[Place]:
        """Return the variables that are read after any period."""
        state = self.states[self.layer_of(period)]
        if not self.cycle:
            return state
        return [self.cycle.moved(place, self.cycle.laps_before(period)) for place in state]

    def group_along(self, path: Sequence[int]) -> int:
        """Return the group at the end of a path of the lattice's nodes."""
        period = len(path) - 1
        layer = self.layers[self.layer_of(period)]
        read = layer.periods
        if self.cycle:
            read = [self.cycle.moved_data(t, self.cycle.laps_before(period)) for t in read]
        return layer.group_along([path[t] for t in read])

    def graph(self) -> PolicyGraph:
        """Return the graph for the passes: each period's nodes have the next one's as children."""
        layers = [
            GraphLayer(
                period=period,
                family=self.families[period],
                group_of=layer.group_of,
                transitions=layer.transitions,
                successor=period + 1,
            )
            for period, layer in enumerate(self.layers)
        ]
        if self.cycle:
            layers[-1] = replace(
                layers[-1], successor=self.cycle.first, discount=self.cycle.discount
            )
        else:
            layers[-1] = replace(layers[-1], successor=None)
        return PolicyGraph(layers)

    def scaled_cuts(self, period: int, table: Floats) -> Floats:
        """Return a period's cuts, given in the user's units, in those of its family."""
        return table * self._cut_factors(period, table)

    def unscaled_cuts(self, period: int, table: Floats) -> Floats:
        """Return a period's cuts, given in the units of its family, in the user's."""
        return table / self._cut_factors(period, table)

    def users_states(self, period: int, outgoing: Floats) -> Floats:
        """Return the rule's own states in the user's units, given rows of a family's."""
        family, own = self.families[period], slice(len(self.states[period]))
        return np.asarray(outgoing[:, own] * family.units[family.outgoing[own]])

    def _cut_factors(self, period: int, table: Floats) -> Floats:
        family = self.families[period]
        factors = np.ones(table.shape)
        factors[table[:, 0] > 0, 1:] /= abs(self.unit)
        factors[:, 2:] *= family.units[family.outgoing[: table.shape[1] - 2]]
        return factors

    def signature(self) -> Floats:
        """Return a few sums for each period, which tell this model from any other.

        Unlike a digest, they can be compared across machines that round differently. Saved
        policies hold them, so neither the weights nor their order may ever change.
        """
        sums = []
        for x in self.written:
            weights = _checksum_weights(x)
            of_nodes = 1 + np.sqrt(2 + np.arange(len(x))) % 1
            for name in NUMBERS:
                numbers = getattr(x, name).reshape(len(x), -1).astype(float)
                if name in ("cost", "constant"):
                    numbers *= self.unit
                finite = np.nan_to_num(numbers, posinf=-0.7, neginf=0.3)
                sums.append(of_nodes @ np.arcsinh(finite) @ weights[name])
        return np.array(sums).reshape(len(self.written), -1)

    def _read_cycle(
        self, compiler: Compiler, length: int, earliest: int, check: Callable[[IndexedTree], None]
    ) -> _Reading:
        """Read two laps and some leeway, and set `cycle`. The last periods lack their readers."""
        earliest = max(earliest, self.lattice.periods - length)
        for leeway in _LEEWAYS:
            compared = earliest + 2 * length + leeway
            try:
                reading = self._read(compiler, self.lattice.unrolled(compared + leeway), check)
                self.cycle = cycle_of(reading.periods[:compared], self.layers, length, earliest)
                break
            except NoCycleError:
                if leeway == _LEEWAYS[-1]:
                    raise
            except UserCodeError as error:
                if not isinstance(error.__cause__, LookupError):
                    raise
                mend = f"look a season up as node.period % {length}"
                raise UserCodeError(
                    f"{error}; without a last period, the rule must work in any period, so {mend}"
                ) from error.__cause__
        return reading

    def _read(
        self, compiler: Compiler, lattice: Lattice, check: Callable[[IndexedTree], None]
    ) -> _Reading:
        """Read the model on a lattice without a cycle, and set `layers`."""
        self.layers = layers_of(lattice, [])
        check(self._skeleton(lattice, self.layers))
        try:
            return self._traced(compiler, lattice) or self._node_by_node(compiler, lattice)
        except NoProgramError as error:
            raise refusal(str(error)) from None

    def _skeleton(
        self, lattice: Lattice, layers: Sequence[Layer], probes: Ints | None = None
    ) -> PartialTree:
        return skeleton_of(lattice, layers, ends=not self.lattice.cycle, probes=probes)

    def _traced(self, compiler: Compiler, lattice: Lattice) -> _Reading | None:
        """The formulas show whose data a period reads, and the layers then remember those."""
        tree = self._skeleton(lattice, self.layers)
        program = compiler.traced_if_possible(tree)
        if program is None:
            return None
        firsts = np.searchsorted(tree.periods, range(lattice.periods))
        reads = [program.template(node).data() for node in firsts]
        for t, data in enumerate(reads):
            if any(component == PROBABILITY for component, _ in data):
                raise refusal(f"in period {t} it {NO_PROBABILITY}")
        layers = layers_of(lattice, [{period for _, period in data} for data in reads])
        tree = self._skeleton(lattice, layers)
        program = program.along(firsts[tree.periods])
        try:
            periods = by_period(program, tree)
        except UntraceableError as error:
            compiler.obstacle = str(error)
            return None
        self.layers = layers
        return _Reading(program, tree, periods)

    def _node_by_node(self, compiler: Compiler, lattice: Lattice) -> _Reading:
        """Some nodes are built again under another past, to see that it makes no difference."""
        for probes in (_extremes(lattice, self.layers), _random_paths(self.layers)):
            tree = self._skeleton(lattice, self.layers, probes)
            program = compiler.node_by_node(tree)
            if not compiler.may_read_earlier_data():
                break
        root, *later = by_period(program, tree)
        periods = [root, *(_without_probes(x, probes, compiler.obstacle) for x in later)]
        return _Reading(program, tree, periods)


def _first_periods(tree: PartialTree, count: int) -> PartialTree:
    """Return the first periods of a skeleton, whose nodes come period by period."""
    kept = slice(int((tree.periods < count).sum()))
    return replace(
        tree,
        labels=tree.labels[kept],
        parents=tree.parents[kept],
        probabilities=tree.probabilities[kept],
        values=tree.values[kept],
    )


def refusal(reason: str) -> InputError:
    """Return the error for a rule that SDDP cannot take."""
    return InputError(
        f"SDDP cannot take this rule: {reason}; change that, or solve on a tree, as "
        "problem.solve and RollingHorizon do"
    )


def _extremes(lattice: Lattice, layers: Sequence[Layer]) -> Ints:
    """Return the paths through each period's lowest node, and its highest, by each component.

    A path is left out if the skeleton has all its nodes under these very parents anyway.
    """
    values = [lattice.values[t][x.nodes[:, -1], :_MOST_PROBED] for t, x in enumerate(layers)]
    paths = np.array([np.r_[x.argmin(axis=0), x.argmax(axis=0)] for x in values]).T
    paths = np.unique(paths, axis=0)
    is_new = np.zeros(len(paths), dtype=bool)
    for t in range(2, len(layers)):
        is_new |= layers[t].parents[paths[:, t]] != paths[:, t - 1]
    return np.asarray(paths[is_new])


def _random_paths(layers: Sequence[Layer]) -> Ints:
    sizes = [len(x.nodes) for x in layers]
    shape = max(_PROBING_CALLS // len(sizes), 16), len(sizes)
    return np.unique(np.random.default_rng(0).integers(sizes, size=shape), axis=0)


def _without_probes(programs: PeriodPrograms, probes: Ints, obstacle: str) -> PeriodPrograms:
    """Drop the nodes that were built again under another past, if that made no difference."""
    count = len(programs) - len(probes)
    for array in (getattr(programs, name) for name in NUMBERS):
        if not np.allclose(array[count:], array[probes[:, programs.period]], rtol=1e-9, atol=1e-12):
            raise InputError(
                f"SDDP cannot take this rule: in period {programs.period} it reads the data of "
                f"an earlier node, and cannot be traced, since {obstacle}; keep that value in a "
                "variable, as b.rain == node['rain'], and read that later"
            )
    arrays: dict[str, Any] = {name: getattr(programs, name)[:count] for name in NUMBERS}
    return replace(programs, labels=programs.labels[:count], **arrays)


def _checksum_weights(programs: PeriodPrograms) -> dict[str, Floats]:
    """Return a weight from 1 to 2 for each number of a node, which depends on its names alone."""

    def of_names(names: Sequence[str]) -> Any:
        return 1 + np.array([zlib.crc32(name.encode(errors="replace")) for name in names]) / 2**32

    columns = of_names([*(f"{t} {name}" for t, name in programs.incoming), *programs.columns])
    rows = of_names(programs.rows)
    places = programs.pattern.tocoo()
    stirred = _STIRRING * rows[places.row] * columns[places.col]
    return {
        **dict.fromkeys(("cost", "lower", "upper", "integer"), columns),
        **dict.fromkeys(("row_lower", "row_upper"), rows),
        "constant": np.ones(1),
        "entries": 1 + stirred % 1,
    }
