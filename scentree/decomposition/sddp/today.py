"""The program of one period at values that were observed, and so may be off the lattice."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from ...modelling.by_period import PeriodNodes, PeriodPrograms
from ...modelling.compilers import Compiler
from ...modelling.formulas import UntraceableError
from ...modelling.on_tree import TreeForm, on_tree
from ...modelling.partial_trees import PartialTree
from ...modelling.program import NoProgramError, Program
from ...solvers.layout import Place
from ...solvers.matrix_form import INFINITE, LARGEST, refuse_bad_numbers
from .lattice_model import LatticeModel, refusal


class Today(NamedTuple):
    """The last period of a path.

    Attributes:
        programs: its one program, in the user's units. The state is free within its bounds.
        path, program: the periods so far, and the model on them.
    """

    programs: PeriodPrograms
    path: PartialTree
    program: Program
    maximise: bool

    def form(self) -> TreeForm:
        """Return it in the form that names things in messages. That takes longer on a long path."""
        return on_tree(self.program, self.path, self.maximise, decided=len(self.path) - 1)


class _Chain(PartialTree):
    """A path. What a tree must search for, it can count."""

    @property
    def periods(self) -> Ints:
        return np.arange(len(self))

    def ancestors(self, nodes: Ints, steps: Ints) -> Ints:
        return np.asarray(np.maximum(nodes - steps, 0))


class PathPrograms:
    """Gives the periods of a path one by one, each in a time that does not grow with the path.

    The model is as `compiler` sees it, which may have changed since the training.
    """

    def __init__(self, model: LatticeModel, compiler: Compiler, history: Floats) -> None:
        self._model = model
        self._compiler = compiler
        # The whole horizon is traced at once, so that the later steps need not add to it.
        rest = [values[:1] for values in model.lattice.values[len(history) :]]
        self._traced = compiler.traced_if_possible(self._path(np.vstack([history, *rest])))

    def today(self, history: Floats) -> Today:
        """Return the last period of `history`."""
        path = self._path(history)
        try:
            if self._traced:
                with suppress(UntraceableError):  # A plain call says what fails at these values.
                    return self._today(self._traced.along(np.arange(len(path))), path)
            return self._today(self._compiler.node_by_node(path), path)
        except NoProgramError as error:
            raise refusal(str(error)) from None

    def _today(self, program: Program, path: PartialTree) -> Today:
        period, states = len(path) - 1, self._model.states
        nodes = PeriodNodes(program, path, np.array([period]))
        read = nodes.reads()
        trained = states[period - 1] if period else []
        programs = nodes.programs([*trained, *sorted(read.difference(trained))], states[period])
        bounds: dict[Place, tuple[float, float]] = {}
        for earlier in {place.node or 0 for place in read}:
            bounds |= _bounds_in(earlier, program, path)
        for column, place in enumerate(programs.incoming):
            if place in read:
                programs.lower[0, column], programs.upper[0, column] = bounds[place]
        today = Today(programs, path, program, maximise=self._model.unit < 0)
        if not _has_usable_numbers(programs):
            refuse_bad_numbers(today.form())
        return today

    def _path(self, values: Floats) -> PartialTree:
        lattice = self._model.lattice
        return _Chain(
            labels=range(len(values)),
            parents=np.arange(len(values)) - 1,
            probabilities=np.ones(len(values)),
            values=values,
            components=lattice.components,
            last=lattice.periods - 1,
            is_of_lattice=True,
        )


def _bounds_in(
    period: int, program: Program, path: PartialTree
) -> dict[Place, tuple[float, float]]:
    template = program.template(period)
    columns = template.tables.columns.at(np.zeros(1, dtype=np.int64), path, np.array([period]))
    bounds = zip(columns.fields["lower"].tolist(), columns.fields["upper"].tolist(), strict=True)
    places = (Place(period, name) for name in template.column_names)
    return dict(zip(places, bounds, strict=True))


def _has_usable_numbers(programs: PeriodPrograms) -> bool:
    """A NaN fails each of these comparisons."""
    floors = np.hstack([programs.lower, -programs.upper, programs.row_lower, -programs.row_upper])
    return bool(
        (floors < INFINITE).all()
        and (np.abs(programs.entries) < LARGEST).all()
        and (np.abs(programs.cost) < INFINITE).all()
        and np.isfinite(programs.constant).all()
    )
