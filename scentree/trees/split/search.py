"""Rounds of timing the branchings and moving clusters, from several first dendrograms."""

import math

import numpy as np

from ...core.progress import progress
from ..calibration import Goal
from ..grouping import Grouping, Stages
from .dendrogram import Tables, tabulate, ward
from .regrafting import neighbours_of, owners_of, regrafted
from .timing import Timing, best_timing

_ROUNDS = 16
_LEAST_ROUNDS = 5
_EMPHASES = (0.0, 0.5, 0.25, 1.0, 0.0, 0.5, 0.75, -0.25)
"""Each start weighs period t by t to one of these powers when it first clusters the paths."""

_EFFORT = 4_000_000
"""Rounds times the fan's values. Counting work, not seconds, gives the same tree everywhere."""

_SLACK = 0.025
"""Early moves may lose this share of a path's nodes, which gets the search out of shallow dips."""


def split(stages: Stages, goal: Goal, best_single: float) -> Grouping:
    """Return the best grouping found for `goal`."""
    points = stages.paths.points
    count, periods, _ = points.shape
    neighbours = neighbours_of(stages.paths)
    generator = np.random.default_rng(0)
    level = stages.paths.order * math.log(best_single) - math.log(count * periods)
    affordable = min(_EFFORT // points.size, 3 * count)
    rounds = min(max(affordable, _LEAST_ROUNDS), _ROUNDS)
    emphases = _EMPHASES[: max(affordable // _ROUNDS, 1)]
    found: list[tuple[Timing, Tables]] = []
    with progress("improving the tree", rounds * len(emphases)) as task:
        for emphasis in emphases:
            weights = np.linspace(1 / periods, 1, periods)[:, np.newaxis] ** emphasis
            dendrogram = ward((points * weights).reshape(count, -1), stages.probabilities)
            tables = None
            for done in range(1, rounds + 1):
                tables = tabulate(stages, dendrogram, tables)
                level, timing = best_timing(stages, tables, goal, level)
                found = [min([*found, (timing, tables)], key=lambda pair: goal.rank(pair[0]))]
                task.advance(note=f"{found[0][0].nodes:,} nodes")
                if done < rounds:
                    slack = _SLACK * periods * max(0, (rounds - done - _LEAST_ROUNDS) / _ROUNDS)
                    dendrogram = regrafted(
                        stages, tables, math.exp(level), neighbours, generator, slack
                    )
    timing, tables = found[0]
    tree = tables.dendrogram
    each = np.arange(len(stages.starts))
    owners = owners_of(tree, timing.branch_at, len(each))[np.argsort(tree.scenarios)]
    return stages.measured(np.ascontiguousarray(tables.representatives[owners, each].T))
