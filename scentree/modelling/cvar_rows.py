"""CVaR on a tree as rows and columns of the arrays: what `risk_objective.py` builds in Pyomo.

A *stretch* runs from the root, or from a child of a fork, to the next fork or to a leaf. Each has a
column z for its cost. For a set of outcomes k with probabilities p, the measure is

    (1 − weight) Σ p_k z_k + weight (η + Σ p_k u_k / tail),   with   u_k ≥ z_k − η,   u_k ≥ 0

(Rockafellar and Uryasev 2000): η is the threshold of the tail, and u an outcome's excess over it.

- `CVaR` applies it once, to the stretches that end in a leaf. A stretch's z is the cost of its own
  nodes plus the z of the stretch before: the total so far.
- `NestedCVaR` applies it at each fork, to the stretches that begin there. A stretch's z is the cost
  of its own nodes plus the measure at its end: the value from there on.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..core.arrays import Bools, Floats, Ints
from ..scenarios.tree import IndexedTree
from .on_tree import TreeForm
from .risk import MeanAndTail
from .risk_objective import check_periods


class _Stretches(NamedTuple):
    """The stretches of the nodes that can be reached. The root's is number 0.

    Attributes:
        nodes: those nodes.
        of_node: each node's stretch.
        heads: each stretch's first node.
        forks: the node above the head, for each stretch but the root's.
        last: the stretches that end in a leaf.
    """

    nodes: Ints
    of_node: Ints
    heads: Ints
    forks: Ints
    last: Ints


class _Measured(NamedTuple):
    """The stretches that the measure is applied to.

    Attributes:
        stretches: those.
        owners: for each, the stretch whose measure it is an outcome of.
        chances: its probability among that measure's outcomes.
        has_tail: whether that measure has a tail, or is the plain mean.
    """

    stretches: Ints
    owners: Ints
    chances: Floats
    has_tail: Bools


def with_cvar(form: TreeForm, risk: MeanAndTail) -> TreeForm:
    """Return `form` with the measure for its objective."""
    check_periods(risk, form.tree)
    sign = -1 if form.maximise else 1
    stretches = _stretches_of(form.tree)
    outcomes = _outcomes_of(form.tree, stretches, risk)
    count = len(stretches.heads)
    in_tail = outcomes.has_tail
    tailed, threshold_of = np.unique(outcomes.owners[in_tail], return_inverse=True)

    # The new columns, after the nodes' own: z, η and u.
    first = len(form.cost)
    z = first + np.arange(count)
    thresholds = first + count + np.arange(len(tailed))
    excesses = first + count + len(tailed) + np.arange(len(threshold_of))
    width = first + count + len(tailed) + len(excesses)

    def matrix(height: int, *parts: tuple[Any, Any, Any]) -> sparse.csr_array:
        """Each part gives some entries by their rows, columns and values."""
        rows, columns, values = np.hstack([np.broadcast_arrays(*part) for part in parts])
        return sparse.csr_array((values, (rows.astype(int), columns.astype(int))), (height, width))

    mean_shares = outcomes.chances * np.where(in_tail, 1 - risk.weight, 1.0)
    tail_shares = risk.weight * outcomes.chances[in_tail] / (risk.tail or np.inf)
    measures = matrix(
        count,
        (outcomes.owners, z[outcomes.stretches], mean_shares),
        (tailed, thresholds, risk.weight),
        (outcomes.owners[in_tail], excesses, tail_shares),
    )
    each = np.arange(len(excesses))
    excess_rows = matrix(  # z − η − u ≤ 0
        len(excesses),
        (each, z[outcomes.stretches[in_tail]], 1),
        (each, thresholds[threshold_of], -1),
        (each, excesses, -1),
    )

    open_nodes = stretches.nodes[stretches.nodes >= form.decided]
    owner = stretches.of_node[open_nodes]
    terms = form.costs[open_nodes - form.decided].tocoo()
    own_costs = matrix(count, (owner[terms.row], terms.col, sign * terms.data))
    constants = np.bincount(owner, sign * form.constants[open_nodes - form.decided])
    if risk.nested:  # The root's stretch needs no z, since its value is the objective.
        values = own_costs + measures
        defined = np.arange(1, count)
        objective = values[[0]]
        offset = float(constants[0])
        kept = np.delete(np.arange(width), z[0])
    else:
        before = stretches.of_node[stretches.forks]
        values = own_costs + matrix(count, (np.arange(1, count), z[before], 1))
        defined = np.arange(count)
        objective = measures[[0]]
        offset = 0.0
        kept = np.arange(width)
    z_rows = matrix(len(defined), (np.arange(len(defined)), z[defined], 1)) - values[defined]

    old = form.matrix.tocoo()
    old_rows = matrix(old.shape[0], (old.row, old.col, old.data))
    free = np.full(len(defined) + len(tailed), np.inf)
    none = np.zeros(len(kept) - first, dtype=bool)
    return replace(
        form,
        offset=sign * offset,
        cost=sign * objective.toarray()[0, kept],
        matrix=sparse.csr_array(sparse.vstack([old_rows, z_rows, excess_rows]).tocsr()[:, kept]),
        row_lower=np.r_[form.row_lower, constants[defined], np.full(len(excesses), -np.inf)],
        row_upper=np.r_[form.row_upper, constants[defined], np.zeros(len(excesses))],
        lower=np.r_[form.lower, -free, np.zeros(len(excesses))],
        # With a tail of 0 no excess is allowed, so η is the worst outcome.
        upper=np.r_[form.upper, free, np.full(len(excesses), np.inf if risk.tail else 0)],
        integer=np.r_[form.integer, none],
        fixed=np.r_[form.fixed, none],
    )


def _stretches_of(tree: IndexedTree) -> _Stretches:
    nodes = np.flatnonzero(tree.probabilities > 0)
    children = np.bincount(tree.parents[nodes[1:]], minlength=len(tree))
    heads = nodes[(nodes == 0) | (children[tree.parents[nodes]] > 1)]
    numbers = np.zeros(len(tree), dtype=np.int64)
    numbers[heads] = np.arange(len(heads))
    of_node = tree.accumulated(numbers, np.maximum)
    return _Stretches(
        nodes=nodes,
        of_node=of_node,
        heads=heads,
        forks=tree.parents[heads[1:]],
        last=of_node[nodes[children[nodes] == 0]],
    )


def _outcomes_of(tree: IndexedTree, stretches: _Stretches, risk: MeanAndTail) -> _Measured:
    if risk.nested:
        outcomes = np.arange(1, len(stretches.heads))
        owners = stretches.of_node[stretches.forks]
    else:
        outcomes = stretches.last
        owners = np.zeros_like(outcomes)
    has_tail = np.full(len(outcomes), risk.tail < 1 and risk.weight > 0)
    if risk.nested and risk.periods is not None:
        has_tail &= np.isin(tree.periods[stretches.forks], list(risk.periods))
    chances = tree.probabilities[stretches.heads[outcomes]]
    return _Measured(
        stretches=outcomes,
        owners=owners,
        chances=chances / np.bincount(owners, chances)[owners],
        has_tail=has_tail,
    )
