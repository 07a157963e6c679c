"""The tree that a stoch file describes, with its random entries as components."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import Floats, Ints
from ...core.checks import shown
from ...core.errors import InputError, warn
from ...core.memory import require_memory
from ...scenarios.probabilities import EXACT, ROUNDING, checked_probabilities
from ...scenarios.tree import Graph, IndexedTree
from .core_file import Core
from .mps import Entry, unspelt, unused
from .records import NO_LIMIT
from .stoch_file import Block, Changes, Scenario, Stoch
from .time_file import Periods

# What networkx takes for a node with its edge, and for a number in a node's dict.
_NODE_BYTES = 1200
_VALUE_BYTES = 100
_MEND = "for INDEP and BLOCKS, draw some of the paths with sample="


@dataclass
class Outcomes:
    """The three files together. `omitted` is where a scenario's unlisted entries come from."""

    core: Core
    periods: Periods
    stoch: Stoch
    omitted: str

    @cached_property
    def components(self) -> dict[Entry, str]:
        """The name of each random entry, in the order of the periods."""
        names: dict[str, Entry] = {}
        for entry in sorted(self.stoch.entries, key=self.periods.of):
            names[unused(str(entry), names)] = entry
        return {entry: name for name, entry in names.items()}

    @cached_property
    def shift(self) -> int:
        """1 if the first period is random, so that a root without decisions stands before it."""
        first = {e: self._in_core(e) for e in self.components if self.periods.of(e) == 0}
        data: dict[str | None, Changes] = {None: first}
        for name, scenario in self.stoch.scenarios.items():
            data[name] = data[scenario.parent]
            if scenario.period == 0:
                data[name] = self._changed(data[name], first, scenario)
        starts = {tuple(values.values()) for name, values in data.items() if name is not None}
        early = [block for block in self.stoch.blocks.values() if block.period == 0]
        return int(len(starts) > 1 or any(len(block.outcomes) > 1 for block in early))

    def tree(self, sample: int | None, seed: int, max_nodes: int, memory: float | None) -> Graph:
        """Return every path, or `sample` paths drawn from independent blocks."""
        if self.stoch.scenarios and sample:
            raise InputError(
                f"{self.stoch.source} lists its scenarios, so there is nothing to sample; "
                "leave sample out, and reduce the tree"
            )
        self._check_size(sample, max_nodes, memory)
        leaves: dict[str, int] = {}
        if self.stoch.scenarios:
            parents, probabilities, values, leaves = self._from_scenarios()
        else:
            parents, probabilities, values = self._from_blocks(sample, seed)
        names = tuple(self.components.values())
        graph = IndexedTree(range(len(parents)), parents, probabilities, values, names).to_graph()
        for name, leaf in leaves.items():
            graph.nodes[leaf]["scenario"] = unspelt(name) if self.core.encoded else name
        return graph

    def _check_size(self, sample: int | None, max_nodes: int, memory: float | None) -> None:
        count = len(self.periods)
        source = self.stoch.source
        own_nodes = (count - max(s.period, 1 - self.shift) for s in self.stoch.scenarios.values())
        nodes = 1.0 + sum(own_nodes)
        digits = 0.0
        for period in range(1 - self.shift, count) if not self.stoch.scenarios else ():
            digits += sum(math.log10(len(block.outcomes)) for block in self._revealed[period])
            nodes += min(round(10 ** min(digits, 300)), sample or math.inf)
        if nodes > max_nodes:
            size = f"{nodes:,.0f}" if nodes < 1e12 else f"about 10^{digits:.0f}"
            raise InputError(
                f"{source} describes a tree of {size} nodes, past the limit of {max_nodes:,}; "
                f"{_MEND}, or raise max_nodes="
            )
        needed = nodes * (_NODE_BYTES + _VALUE_BYTES * len(self.components))
        require_memory(needed, memory, f"the tree of {source}", _MEND)

    def _in_core(self, entry: Entry) -> float:
        return max(-NO_LIMIT, min(self.core[entry], NO_LIMIT))

    def _changed(self, inherited: Changes, in_core: Changes, scenario: Scenario) -> Changes:
        base = inherited if self.omitted == "parent" else in_core
        return {entry: scenario.changes.get(entry, value) for entry, value in base.items()}

    def _from_scenarios(self) -> tuple[Ints, Floats, Floats, dict[str, int]]:
        scenarios = self.stoch.scenarios
        shift = self.shift
        # The path of the core comes first; a node is its parent, its level and its entries.
        data: list[Changes] = [{} for _ in range(len(self.periods) + shift)]
        for entry in self.components:
            data[self.periods.of(entry) + shift][entry] = self._in_core(entry)
        depth = len(data)
        parents = list(range(-1, depth - 1))
        levels = list(range(depth))
        paths: dict[str | None, list[int]] = {None: list(range(depth))}
        if not shift and sum(scenario.period == 0 for scenario in scenarios.values()) > 1:
            warn(
                f"{self.stoch.source}: several scenarios branch in the first period, but agree "
                "there, so they share its decisions"
            )
        for name, scenario in scenarios.items():
            inherited = paths[scenario.parent]
            start = max(scenario.period + shift, 1)
            if scenario.period + shift == 0:
                data[0] = self._changed(data[0], data[0], scenario)
            path = paths[name] = inherited[:start]
            self._check_past(scenario, [data[node] for node in path])
            for level in range(start, depth):
                data.append(self._changed(data[inherited[level]], data[level], scenario))
                parents.append(path[-1])
                levels.append(level)
                path.append(len(parents) - 1)

        chances = _rescaled(
            [scenario.probability for scenario in scenarios.values()],
            [f"scenario {shown(name)}" for name in scenarios],
            f" in {self.stoch.source}",
        )
        visits = np.array([paths[name] for name in scenarios])
        kept = sorted(np.unique(visits).tolist(), key=levels.__getitem__)
        number = {-1: -1} | {node: index for index, node in enumerate(kept)}
        probabilities = np.bincount(visits.ravel(), np.repeat(chances, depth))[kept]
        values = [[data[node].get(entry, 0.0) for entry in self.components] for node in kept]
        return (
            np.array([number[parents[node]] for node in kept]),
            np.append(1.0, np.minimum(probabilities[1:], 1.0)),
            np.array(values),
            {name: number[paths[name][-1]] for name in scenarios},
        )

    def _check_past(self, scenario: Scenario, shared: list[Changes]) -> None:
        for entry, value in scenario.changes.items():
            level = self.periods.of(entry) + self.shift
            if level < len(shared) and shared[level][entry] != value:
                raise scenario.record.error(
                    f"this scenario branches in period {self.periods.name(scenario.period)}, but "
                    f"changes {entry} of the earlier period "
                    f"{self.periods.name(level - self.shift)}; let it branch there"
                )

    @cached_property
    def _revealed(self) -> list[list[Block]]:
        blocks: list[list[Block]] = [[] for _ in range(len(self.periods))]
        for block in self.stoch.blocks.values():
            blocks[block.period].append(block)
        return blocks

    def _from_blocks(self, sample: int | None, seed: int) -> tuple[Ints, Floats, Floats]:
        place = {entry: index for index, entry in enumerate(self.components)}
        needed_in = np.array([self.periods.of(entry) for entry in place])
        generator = np.random.default_rng(seed)
        parents = [np.array([-1])]
        probabilities = [np.ones(1)]
        values = [np.zeros((1, len(place)))]
        node_of_path = np.zeros(sample or 0, dtype=np.int64)
        first = 0
        for period, blocks in enumerate(self._revealed):
            chances = [self._chances(block) for block in blocks]
            if sample:
                draws = [generator.choice(len(p), sample, p=p) for p in chances]
                picks, node_of_path, counts = np.unique(
                    np.c_[node_of_path, *draws], axis=0, return_inverse=True, return_counts=True
                )
                node_of_path = node_of_path.ravel()
                shares = counts / sample
            else:
                picks, shares = _all_combinations([probabilities[-1], *chances])
            # An entry stays among the values from when it is revealed until it is needed.
            level = np.where(needed_in >= period, values[-1][picks[:, 0]], 0.0)
            for block, picked in zip(blocks, picks.T[1:], strict=True):
                entries, table = self._table(block)
                level[:, [place[entry] for entry in entries]] = table[picked]
            if period + self.shift == 0:
                values = [level]
                continue
            parents.append(first + picks[:, 0])
            first += len(values[-1])
            probabilities.append(shares)
            values.append(level)
        return np.concatenate(parents), np.concatenate(probabilities), np.concatenate(values)

    def _chances(self, block: Block) -> Floats:
        owners = [f"outcome {number}" for number in range(1, len(block.outcomes) + 1)]
        where = f" of the outcomes that start at line {block.record.line} of {self.stoch.source}"
        return _rescaled(block.probabilities, owners, where)

    def _table(self, block: Block) -> tuple[list[Entry], Floats]:
        """Later outcomes list only their changes from the first."""
        base = {entry: self._in_core(entry) for outcome in block.outcomes for entry in outcome}
        base |= block.outcomes[0]
        return list(base), np.array([list((base | outcome).values()) for outcome in block.outcomes])


def _rescaled(given: list[float], owners: list[str], where: str) -> Floats:
    """Warn even of rounded decimals, since a published optimum may be that without rescaling."""
    chances = checked_probabilities(given, owners, where)
    total = float(np.sum(given))
    if EXACT < abs(total - 1) <= ROUNDING:
        warn(f"the probabilities{where} sum to {total:.13g}; they were rescaled to sum to 1")
    return chances


def _all_combinations(chances: list[Floats]) -> tuple[Ints, Floats]:
    """Return a row of indices for each combination, the last changing fastest, and its chance."""
    rest = np.arange(math.prod(map(len, chances)))
    picks = np.empty((len(rest), len(chances)), dtype=np.int64)
    shares = np.ones(len(rest))
    for index in reversed(range(len(chances))):
        rest, picks[:, index] = np.divmod(rest, len(chances[index]))
        shares *= chances[index][picks[:, index]]
    return picks, shares
