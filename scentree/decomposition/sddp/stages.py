"""A model on a lattice: the program's view by period, for the nodes that SDDP solves."""

import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.errors import InputError
from ...modelling.blocks import warn_of_no_cost
from ...modelling.by_period import NUMBERS, PeriodNodes, PeriodPrograms, by_period
from ...modelling.compilers import NO_PROBABILITY, Compiler
from ...modelling.formulas import PROBABILITY, UntraceableError
from ...modelling.on_tree import TreeForm, on_tree
from ...modelling.partial_trees import PartialTree
from ...modelling.program import NoProgramError, Program
from ...scenarios.lattice import Lattice
from ...scenarios.tree import IndexedTree
from ...solvers.conflict import infeasible
from ...solvers.layout import Place
from ...solvers.matrix_form import refuse_bad_numbers
from .conditioning import conditioning_of
from .policy_graph import Layer, layers_of, skeleton_of

Programs = PeriodPrograms

_MOST_PROBED = 4
"""Components along whose extremes an untraced rule is called with another past."""

_PROBING_CALLS = 2000
"""About so many more calls go along random paths, if its blocks hold more than the model."""


class Stages:
    """A model on a lattice. It holds arrays alone, and no part of the model itself.

    Attributes:
        layers, programs: those of each period, in units that suit HiGHS.
        written: the programs with their variables in the user's units.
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
    ) -> None:
        self.lattice = lattice
        self._maximise = maximise
        self.layers = layers_of(lattice, [])
        check(skeleton_of(lattice, self.layers))
        try:
            form, periods = self._traced(compiler) or self._node_by_node(compiler)
        except NoProgramError as error:
            raise _refusal(str(error)) from None
        refuse_bad_numbers(form)
        if (form.lower > form.upper).any():
            raise infeasible(form, 1.0)
        if not form.program.has_cost():
            warn_of_no_cost()
        self.conditioning = conditioning_of(form)
        self.unit = self.conditioning.cost * (-1 if maximise else 1)
        self.states: list[list[Place]] = [*(x.incoming for x in periods[1:]), []]
        self.written = [x.with_cost_unit(self.unit) for x in periods]
        self.programs = [x.in_units(self.conditioning.sizes) for x in self.written]

    def cuts_for(self, t: int, table: Floats, power: int = 1) -> Floats:
        """Return a period's cuts in the programs' units; with a `power` of -1, in the user's."""
        x, scaled = self.programs[t], table.copy()
        scaled[table[:, 0] > 0, 1:] /= abs(self.unit) ** power
        scaled[:, 2:] *= x.units[x.outgoing] ** power
        return scaled

    def at(self, compiler: Compiler, history: Floats) -> tuple[TreeForm, PeriodPrograms]:
        """Return the last period of a path that may be off the lattice, with its state free.

        Its program is in the user's units, and is that of the model as `compiler` sees it.
        """
        t = len(history) - 1
        path = self._path(history)
        form = None
        # The whole horizon is traced at once, which the later steps then need not add to.
        rest = [values[:1] for values in self.lattice.values[t + 1 :]]
        if whole := compiler.traced_if_possible(self._path(np.vstack([history, *rest]))):
            with suppress(UntraceableError):  # A plain call will say what fails at these values.
                form = on_tree(whole.along(np.arange(t + 1)), path, self._maximise, decided=t)
        try:
            form = form or on_tree(compiler.node_by_node(path), path, self._maximise, decided=t)
            refuse_bad_numbers(form)
            incoming = list(dict.fromkeys([*form.state, *(self.states[t - 1] if t else [])]))
            today = PeriodNodes(form.program, path, np.array([t]))
            programs = today.programs(incoming, self.states[t])
        except NoProgramError as error:
            raise _refusal(str(error)) from None
        read = slice(len(form.state))
        programs.lower[0, read] = form.lower[read]
        programs.upper[0, read] = form.upper[read]
        return form, programs.with_cost_unit(self.unit)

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
        return np.array(sums).reshape(len(self.programs), -1)

    def _path(self, values: Floats) -> PartialTree:
        return PartialTree(
            labels=range(len(values)),
            parents=np.arange(len(values)) - 1,
            probabilities=np.ones(len(values)),
            values=values,
            components=self.lattice.components,
            last=self.lattice.periods - 1,
            is_of_lattice=True,
        )

    def _traced(self, compiler: Compiler) -> tuple[TreeForm, list[PeriodPrograms]] | None:
        """The formulas show whose data a period reads, and the layers then remember those."""
        tree = skeleton_of(self.lattice, self.layers)
        program = compiler.traced_if_possible(tree)
        if program is None:
            return None
        firsts = np.searchsorted(tree.periods, range(self.lattice.periods))
        reads = [program.template(node).data() for node in firsts]
        for t, data in enumerate(reads):
            if any(component == PROBABILITY for component, _ in data):
                raise _refusal(f"in period {t} it {NO_PROBABILITY}")
        layers = layers_of(self.lattice, [{period for _, period in data} for data in reads])
        tree = skeleton_of(self.lattice, layers)
        try:
            views = self._views(program.along(firsts[tree.periods]), tree)
        except UntraceableError as error:
            compiler.obstacle = str(error)
            return None
        self.layers = layers
        return views

    def _node_by_node(self, compiler: Compiler) -> tuple[TreeForm, list[PeriodPrograms]]:
        """Some nodes are built again under another past, to see that it makes no difference."""
        for probes in (_extremes(self.lattice, self.layers), _random_paths(self.layers)):
            tree = skeleton_of(self.lattice, self.layers, probes)
            program = compiler.node_by_node(tree)
            if not compiler.may_read_earlier_data():
                break
        form, (root, *later) = self._views(program, tree)
        return form, [root, *(_without_probes(x, probes, compiler.obstacle) for x in later)]

    def _views(self, program: Program, tree: IndexedTree) -> tuple[TreeForm, list[PeriodPrograms]]:
        """The view on the tree serves to check the numbers, and to choose their units."""
        return on_tree(program, tree, self._maximise), by_period(program, tree)


def _refusal(reason: str) -> InputError:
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
    stirred = 997 * rows[places.row] * columns[places.col]  # Any large factor would have done.
    return {
        **dict.fromkeys(("cost", "lower", "upper", "integer"), columns),
        **dict.fromkeys(("row_lower", "row_upper"), rows),
        "constant": np.ones(1),
        "entries": 1 + stirred % 1,
    }
