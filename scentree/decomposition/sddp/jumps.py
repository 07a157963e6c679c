"""Where trial paths go on from, if not from where the policy took them.

A cut is valid at any state, so a trial path may *jump*. There are two reasons to.

On a cycle, a pass covers only a few laps, after which costs still count for some w. So with the
probability w, it enters the cycle where an earlier pass ended. The states are then met about as
often as they count in the objective, though no path is long (Dowson 2020).

And cuts are close to the cost-to-go only where they were made. For water values at every storage,
some paths jump, in a random period, to a random state within the bounds.
"""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Floats
from .forward import Jump, Walk
from .lattice_model import LatticeModel
from .memory_model import MemoryModel

_LEAST_LAPS, _LEAST_STEPS = 2, 24
"""What a pass covers of a cycle."""

_MOST_GOING_ON = 0.85
"""However slight the discount, the bound needs some passes that keep to the root's own state."""

_ALL_ALIKE = 0.5
"""The share of random states in which all are equally full. By chance, few would be all low."""


class Jumps:
    """Chooses the jumps of a training's trial paths.

    Args:
        spread: the share of the paths that jump to a random state.

    Attributes:
        length: the steps of a trial path.
    """

    def __init__(self, model: LatticeModel, spread: float) -> None:
        self._model = model
        self._spread = spread
        self._ends: dict[int, tuple[int, Floats]] = {}
        self._memories = model.recursion.settled_years() if isinstance(model, MemoryModel) else None
        self.length = len(model.layers)
        self._going_on = 0.0
        if cycle := model.cycle:
            laps = max(_LEAST_LAPS, -(-_LEAST_STEPS // cycle.length))
            self.length = cycle.first + laps * cycle.length + 1
            self._going_on = min(cycle.discount**laps, _MOST_GOING_ON)

    def of_paths(self, paths: Sequence[int], random: np.random.Generator) -> list[Jump]:
        """Return the jumps of a walk, whose paths have these numbers in their batch."""
        jumps = []
        cycle = self._model.cycle
        for path, number in enumerate(paths):
            if cycle and number in self._ends and random.random() < self._going_on:
                node, state = self._ends[number]
                jumps.append(Jump(position=cycle.first, path=path, state=state, node=node))
            if len(self._model.layers) > 1 and random.random() < self._spread:
                period = int(random.integers(1, len(self._model.layers)))
                jumps.append(Jump(position=period, path=path, state=self._anywhere(period, random)))
        return jumps

    def note_ends(self, walks: Sequence[Walk]) -> None:
        """Keep where a batch of paths ended: on entering the cycle once more."""
        ends = [(walk.steps[-1], path) for walk in walks for path in range(walk.paths)]
        self._ends = {
            number: (step.nodes.item(path), step.incoming[path])
            for number, (step, path) in enumerate(ends)
            if np.isfinite(step.costs[path])
        }

    def _anywhere(self, period: int, random: np.random.Generator) -> Floats:
        """Return a state on entering `period`, with NaN for a variable that lacks a bound."""
        family = self._model.families[period]
        lower, upper = family.lower[0, : family.states], family.upper[0, : family.states]
        is_bounded = np.maximum(-lower, upper) < self._model.conditioning.far
        shares = random.random(1 if random.random() < _ALL_ALIKE else family.states)
        state = lower + shares * np.where(is_bounded, upper - lower, np.nan)
        state = np.where(family.integer[0, : family.states], state.round(), state)
        if self._memories is not None:
            memory = random.choice(self._memories[(period - 1) % len(self._memories)])
            state[-len(memory) :] = memory
        return np.asarray(state)
