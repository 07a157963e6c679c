"""A tree split into a trunk and its branches, and the arrays of any few of them.

The *trunk* is a chain of nodes from the root, by default down to the first fork. A *branch* is a
child of its last node, with all that lies below. With x for the trunk's variables, the model is

    minimise  c · x + Σ_k p_k Q_k(x),

where p_k is the probability of branch k, and Q_k(x) the least expected cost within it. The branches
share nothing but the *state*: those of the trunk's variables that they read.
"""

from collections import defaultdict
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ...core.arrays import Floats, Ints
from ...modelling.on_tree import TreeForm, on_tree
from ...modelling.program import Program
from ...scenarios.tree import IndexedTree
from ...solvers.layout import Place
from ...solvers.matrix_form import INFINITE, entry_rows, refuse_bad_numbers
from ..engine.conditioning import Conditioning, conditioning_of
from ..engine.family import Family

_CHUNKS = 16
"""Enough chunks to keep the threads busy. Each costs a solver, and one solve without a basis."""

_LARGEST_CHUNK = 256
"""The most branches whose arrays are written out in full at one time."""

_BRANCHES_FOR_UNITS, _KINDS_FOR_UNITS = 6, 24
"""The units are fitted to so many branches, and to one more of each of so many kinds."""


def trunk_length(tree: IndexedTree) -> int:
    """Return the number of nodes down to the first fork. A single path has only its root."""
    children = np.bincount(tree.parents[1:], minlength=1)
    return int(np.argmax(children > 1)) + 1


class Split:
    """A program on a tree, whose first `trunk` nodes are the trunk.

    Args:
        threads_share: False if one thread is sure to solve all branches, which takes fewer chunks.

    Attributes:
        heads: each branch's first node.
        probabilities: each branch's.
    """

    def __init__(
        self,
        program: Program,
        tree: IndexedTree,
        maximise: bool,
        trunk: int,
        *,
        threads_share: bool = True,
    ) -> None:
        self.program = program
        self.tree = tree
        self.maximise = maximise
        self.trunk = trunk
        self._fewest_chunks = _CHUNKS if threads_share else 1
        self.heads = trunk + np.flatnonzero(tree.parents[trunk:] == trunk - 1)
        self.probabilities = tree.probabilities[self.heads]
        numbers = np.full(len(tree), -1)
        numbers[self.heads] = np.arange(len(self.heads))
        self.branch_of = tree.accumulated(numbers, np.maximum)
        by_branch = trunk + np.argsort(self.branch_of[trunk:], kind="stable")
        ends = np.cumsum(np.bincount(self.branch_of[trunk:]))
        self._nodes = np.split(by_branch, ends[:-1])

    def __len__(self) -> int:
        return len(self.heads)

    @property
    def has_only_paths(self) -> bool:
        """Whether no branch forks again."""
        return len(self.tree.leaves) == len(self)

    def nodes(self, branches: Any) -> Ints:
        """Return the trunk's nodes, and then those of each of these branches."""
        return np.concatenate([np.arange(self.trunk), *(self._nodes[k] for k in branches)])

    def form(self, branches: Any = (), *, trunk_is_decided: bool = False) -> TreeForm:
        """Return the extensive form of the trunk and these branches, with the tree's weights."""
        tree = self.tree
        nodes = self.nodes(branches)
        position = np.full(len(tree) + 1, -1)  # The last entry serves the parent −1.
        position[nodes] = np.arange(len(nodes))
        part = replace(
            tree,
            labels=[tree.labels[node] for node in nodes.tolist()],
            parents=position[tree.parents[nodes]],
            probabilities=tree.probabilities[nodes],
            values=tree.values[nodes],
        )
        decided = self.trunk if trunk_is_decided else 0
        return on_tree(self.program.along(nodes), part, self.maximise, decided)

    def sample(self, count: int) -> Ints:
        """Return `count` branches, evenly spaced in probability. A likely one may be repeated."""
        reached = np.cumsum(self.probabilities)
        marks = (np.arange(count) + 0.5) / count * reached[-1]
        return np.asarray(np.searchsorted(reached, marks))

    def weights_within(self, branches: Ints) -> Floats:
        """Return the probability of each node of these branches, given its branch."""
        nodes = self.nodes(branches)[self.trunk :]
        whole = self.probabilities[self.branch_of[nodes]]
        weights = np.ones(len(nodes))
        np.divide(self.tree.probabilities[nodes], whole, out=weights, where=whole > 0)
        return weights

    @cached_property
    def kinds(self) -> list[Ints]:
        """The branches, in groups that have one shape and the same names in the same order."""
        numbers: dict[Any, int] = {}
        names = [(x.column_names, x.row_names) for x in self.program.templates]
        of_template = np.array([numbers.setdefault(x, len(numbers)) for x in names])
        of_node = of_template[self.program.template_of]
        groups = defaultdict(list)
        for branch, nodes in enumerate(self._nodes):
            shape = np.searchsorted(nodes, self.tree.parents[nodes])
            groups[shape.tobytes(), of_node[nodes].tobytes()].append(branch)
        return [np.array(group) for group in groups.values()]

    @cached_property
    def chunks(self) -> list[Ints]:
        """The branches that share a solver. They do not depend on the number of threads."""
        size = min(-(-len(self) // self._fewest_chunks), _LARGEST_CHUNK)
        return [kind[k : k + size] for kind in self.kinds for k in range(0, len(kind), size)]

    @cached_property
    def conditioning(self) -> Conditioning:
        """The units in which HiGHS gets the trunk and the branches."""
        of_each_kind = [kind[0] for kind in self.kinds[:_KINDS_FOR_UNITS]]
        form = self.form(np.union1d(self.sample(_BRANCHES_FOR_UNITS), of_each_kind))
        refuse_bad_numbers(form)
        return conditioning_of(form)

    @property
    def unit(self) -> float:
        """What 1 in a family's cost is in the problem's objective; negative if that is a reward."""
        return -self.conditioning.cost if self.maximise else self.conditioning.cost

    def integer_below(self) -> Place | None:
        """Return an integer variable of a branch that is not fixed, if there is one."""
        template_of = self.program.template_of[self.trunk :]
        for number, first in zip(*np.unique(template_of, return_index=True), strict=True):
            template = self.program.templates[number]
            for name, column in zip(template.column_names, template.columns, strict=True):
                if column.integer and not column.fixed:
                    return Place(self.trunk + int(first), name)
        return None

    def read_by_branches(self) -> set[Place]:
        """Return the trunk's variables that stand in a row or a cost of some branch."""
        template_of = self.program.template_of[self.trunk :]
        places = set()
        for number in np.unique(template_of).tolist():
            template = self.program.templates[number]
            terms = [*template.costs, *(term for row in template.rows for term in row.terms)]
            for lag, column in {(term.lag, term.column) for term in terms}:
                node = template.period - lag  # On the trunk, a node's number is its period.
                if node < self.trunk:
                    places.add(Place(node, self.program.template(node).column_names[column]))
        return places

    def family(self, form: TreeForm, weights: Floats, members: int) -> Family:
        """Return a form's open nodes, which are so many `members` of one kind, in HiGHS's units.

        Args:
            form: its state becomes the family's.
            weights: what each open node's cost counts within its member.
            members: 1 for the trunk, or the number of branches.
        """
        refuse_bad_numbers(form)
        states = len(form.state)
        own = (len(form.cost) - states) // members
        height = len(form.row_lower) // members
        nodes = len(weights) // members
        width = states + own

        def local(columns: Any) -> Any:
            return np.where(columns < states, columns, states + (columns - states) % max(own, 1))

        def by_member(values: Any) -> Any:
            shared = np.broadcast_to(values[:states], (members, states))
            return np.hstack([shared, values[states:].reshape(members, own)])

        # An entry that is 0 for some members is missing there, so the pattern is the union.
        member, row = np.divmod(entry_rows(form.matrix), max(height, 1))
        cells = row * width + local(form.matrix.indices)
        used = np.unique(cells)
        entries = np.zeros((members, len(used)))
        entries[member, np.searchsorted(used, cells)] = form.matrix.data
        starts = np.searchsorted(used, np.arange(height + 1) * width)
        pattern = np.ones(len(used)), used % max(width, 1), starts

        node = entry_rows(form.costs)
        cells = node // nodes * width + local(form.costs.indices)
        cost = np.bincount(cells, weights[node] * form.costs.data, members * width)
        constant = (weights * form.constants).reshape(members, nodes).sum(axis=1)
        first_nodes = range(form.decided, form.decided + nodes)
        family = Family(
            states=states,
            outgoing=np.empty(0, dtype=np.int64),
            pattern=sparse.csr_array(pattern, (height, width)),
            cost=cost.reshape(members, width) / self.unit,
            constant=constant / self.unit,
            lower=by_member(form.lower),
            upper=by_member(form.upper),
            row_lower=form.row_lower.reshape(members, height),
            row_upper=form.row_upper.reshape(members, height),
            entries=entries,
            integer=by_member(form.integer & ~form.fixed),
            units=np.ones(width),
            row_names=[name for k in first_nodes for name in form.program.template(k).row_names],
            labels=form.tree.labels[form.decided :: nodes],
        ).without_limits_past(INFINITE)
        if self.conditioning.sizes:
            family = family.in_units(self.units(form, nodes))
        return _without_repeats(family)

    def units(self, form: TreeForm, nodes: int) -> Floats:
        """Return the units of a form's state, and of the columns of its first open `nodes`."""
        places = list(form.state)
        for node in range(form.decided, form.decided + nodes):
            period = int(form.tree.periods[node])
            places += [Place(period, name) for name in form.program.template(node).column_names]
        return self.conditioning.units_of(places)


def _without_repeats(family: Family) -> Family:
    """Return it with one copy of each array that is the same for all members."""
    shared: dict[str, Any] = {}
    for name in ("cost", "lower", "upper", "row_lower", "row_upper", "entries", "integer"):
        array = getattr(family, name)
        if (array == array[0]).all():
            shared[name] = np.broadcast_to(array[0].copy(), array.shape)
    return replace(family, **shared)
