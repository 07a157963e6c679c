"""Moving clusters to the branches that serve them better.

With the nodes' values held still, hanging cluster A on another path up to stage t costs its
error on that path so far, plus f(A, t). Moves that do not disturb each other are made together.
"""

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.kernels import in_parallel, kernel, spans
from ...scenarios.costs import PathCosts
from ..centres import errors_on
from ..grouping import Stages
from .dendrogram import Dendrogram, Tables, depth_first
from .timing import cheapest_branching

_NEIGHBOURS = 10
_PATHS_TRIED = 8
_HORIZONS = (0.25, 0.5, 1.0)


def neighbours_of(paths: PathCosts) -> Ints:
    """Return each path's nearest ones, over the first quarter, the first half and the whole."""
    lists = []
    most = min(_NEIGHBOURS, len(paths) - 1)
    for share in _HORIZONS:
        early = paths.subset(slice(None), slice(0, 1 + int(share * paths.points.shape[1])))
        blocks = (early.subset(rows).to(early) for rows in spans(len(paths), len(paths)))
        lists.append(np.vstack([np.argpartition(b, most)[:, : most + 1].copy() for b in blocks]))
    return np.hstack(lists)


def regrafted(
    stages: Stages,
    tables: Tables,
    price: float,
    neighbours: Ints,
    generator: np.random.Generator,
    slack: float,
) -> Dendrogram:
    """Return the dendrogram after a round of moves, which may each lose about `slack` nodes."""
    tree = tables.dendrogram
    errors = tables.errors
    future = np.empty(errors.shape)
    prices = price * stages.lengths
    branch_at = cheapest_branching(tree, errors, prices, future)
    owners = owners_of(tree, branch_at, errors.shape[1])
    places = np.argsort(tree.scenarios)

    size = len(branch_at)
    shape = (len(branch_at), 4 * _PATHS_TRIED)
    members = tree.scenarios[generator.integers(tree.runs[:, :1], tree.runs[:, 1:], shape)]
    hosts = places[neighbours[members, generator.integers(neighbours.shape[1], size=shape)]]
    gains = np.full(size, -np.inf)
    targets = np.zeros(size, dtype=np.int64)
    widths = np.diff(stages.edges)
    served = tables.centres[np.repeat(owners, widths, axis=1), np.arange(widths.sum())]
    paths = stages.arrays
    costs = (errors, future, np.ascontiguousarray(served))
    in_parallel(
        lambda some: _price_moves(
            some.start, some.stop, paths, tree, costs, branch_at, owners, hosts, gains, targets
        ),
        spans(size, 100 * stages.rows.shape[1]),
    )
    gains += slack * price * generator.exponential(size=size)
    movers = np.argsort(-gains, kind="stable")[: (gains > 1e-6 * price).sum()]
    halves = tree.halves.copy()
    parents = tree.parents.copy()
    root = _move(halves, parents, movers[_compatible(tree.parents, movers, targets)], targets)
    return depth_first(halves, root, tree.scenarios[tree.runs[:, 0]])


@kernel
def owners_of(tree: Dendrogram, branch_at: Ints, stages: int) -> Ints:
    """Return, for each single scenario and stage, the cluster whose nodes serve it."""
    parents = tree.parents
    singles = np.flatnonzero(tree.halves[:, 0] < 0)
    owners = np.empty((len(singles), stages), dtype=np.int64)
    for place in range(len(singles)):
        cluster = singles[place]
        for t in range(stages - 1, -1, -1):
            while cluster > 0 and branch_at[parents[cluster]] > t:
                cluster = parents[cluster]
            owners[place, t] = cluster
    return owners


@kernel
def _price_moves(
    first: int,
    last: int,
    paths: tuple[Floats, Floats, Ints, Floats],
    tree: Dendrogram,
    costs: tuple[Floats, Floats, Floats],
    branch_at: Ints,
    owners: Ints,
    hosts: Ints,
    gains: Floats,
    targets: Ints,
) -> None:
    """Find, for each cluster, the best cluster to join among those on its `hosts`' paths."""
    halves, parents, scenarios, runs = tree
    errors, future, served = costs
    stages = errors.shape[1]
    tried = np.empty(_PATHS_TRIED, dtype=np.int64)
    on_path = np.empty(stages)
    for cluster in range(max(first, 1), last):
        parent = parents[cluster]
        start = runs[cluster, 0]
        stop = runs[cluster, 1]
        sibling = halves[parent, 0] + halves[parent, 1] - cluster
        own_from = branch_at[parent]
        errors_on(served[start], scenarios[start:stop], paths, on_path)
        now = future[cluster, own_from] if own_from < stages else 0.0
        for t in range(own_from):
            # Where only the sibling would stay behind, the saving is known exactly.
            exact = owners[start, t] == parent
            now += errors[parent, t] - errors[sibling, t] if exact else on_path[t]
        least = np.inf
        count = 0
        joined = -1
        for host in hosts[cluster]:
            leaf = owners[host, -1]
            if start <= host < stop or count == _PATHS_TRIED or leaf in tried[:count]:
                continue
            tried[count] = leaf
            count = count + 1
            total = 0.0
            errors_on(served[host], scenarios[start:stop], paths, on_path)
            for t in range(stages):
                total = total + on_path[t]
                owner = owners[host, t]
                cost = total + (future[cluster, t + 1] if t + 1 < stages else 0.0)
                shared = t < own_from and owner == owners[start, t]
                if cost < least and owner != sibling and not shared:
                    least = cost
                    targets[cluster] = owner
                    joined = host if t + 1 == stages else -1
        gains[cluster] = now - least
        target = targets[cluster]
        # To join a leaf for good, go down to the host: joining at the top would grow a long comb.
        while joined >= 0 and runs[target, 1] - runs[target, 0] > 4 * (stop - start):
            target = halves[target, int(joined >= runs[halves[target, 0], 1])]
        targets[cluster] = target


@kernel
def _compatible(parents: Ints, movers: Ints, targets: Ints) -> Bools:
    """Take the moves in turn, but none from, to or around a cluster that has moved."""
    moved = np.zeros(len(parents), np.bool_)
    pinned = np.zeros(len(parents), np.bool_)
    taken = np.zeros(len(movers), np.bool_)
    for k, cluster in enumerate(movers):
        free = not pinned[cluster]
        for link in (cluster, targets[cluster]):
            while free and link >= 0:
                free = not moved[link]
                link = parents[link]
        if free:
            taken[k] = moved[cluster] = True
            for link in (cluster, targets[cluster]):
                while link >= 0 and not pinned[link]:
                    pinned[link] = True
                    link = parents[link]
    return taken


@kernel
def _move(halves: Ints, parents: Ints, movers: Ints, targets: Ints) -> int:
    """Make each mover its target's sibling, under its own old parent; return the root."""
    root = 0
    reused = np.zeros(len(parents), np.bool_)

    def put(new: int, old: int) -> bool:
        above = parents[new] = parents[old]
        if above >= 0:
            halves[above, int(halves[above, 1] == old)] = new
        return bool(above < 0)

    for cluster in movers:
        joint = parents[cluster]
        target = targets[cluster]
        if target == joint or reused[target]:
            continue
        sibling = halves[joint, 0] + halves[joint, 1] - cluster
        reused[joint] = True
        root = sibling if put(sibling, joint) else root
        root = joint if put(joint, target) else root
        halves[joint, 0] = target
        halves[joint, 1] = cluster
        parents[target] = joint
    return root
