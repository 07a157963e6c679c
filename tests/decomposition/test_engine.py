"""The engine on plain arrays, and SDDP's passes on graphs that no lattice gives."""

import math
from threading import Event

import highspy
import numpy as np
import pytest
from scipy import optimize, sparse

from scentree.decomposition.engine.cuts import Cuts
from scentree.decomposition.engine.family import Family
from scentree.decomposition.engine.highs_models import SolverSetup
from scentree.decomposition.engine.pipeline import Pipeline
from scentree.decomposition.engine.subproblem import Subproblem
from scentree.decomposition.sddp.backward import backward_pass
from scentree.decomposition.sddp.forward import Start, Walk, forward_pass
from scentree.decomposition.sddp.live_graph import LiveGraph
from scentree.decomposition.sddp.policy_graph import GraphLayer, PolicyGraph


@pytest.fixture(autouse=True)
def fresh_scheduler():
    """These tests solve on the main thread, where another may have fixed HiGHS's thread count."""
    highspy.Highs.resetThreadScheduler(True)
    yield
    highspy.Highs.resetThreadScheduler(True)


def family(matrices, cost, needs, upper, states, outgoing=()):
    """Return the members  min cost · x,  matrix x ≥ need,  0 ≤ x ≤ upper."""
    count, height, width = np.shape(matrices)
    return Family(
        states=states,
        outgoing=np.array(outgoing, dtype=int),
        pattern=sparse.csr_array(np.ones((height, width))),
        cost=np.broadcast_to(cost, (count, width)) + 0.0,
        constant=np.zeros(count),
        lower=np.zeros((count, width)),
        upper=np.broadcast_to(upper, (count, width)) + 0.0,
        row_lower=np.array(needs, dtype=float),
        row_upper=np.full((count, height), np.inf),
        entries=np.reshape(matrices, (count, -1)) + 0.0,
        integer=np.zeros((count, width), dtype=bool),
        units=np.ones(width),
        row_names=[f"need[{k}]" for k in range(height)],
        labels=range(count),
    )


@pytest.mark.parametrize("keep_bases", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_an_l_shaped_loop_on_the_engine_reaches_the_extensive_forms_optimum(seed, keep_bases):
    random, count = np.random.default_rng(seed), 6
    matrices, needs = random.uniform(0.2, 1, (count, 3, 5)), random.uniform(3, 9, (count, 3))
    costs = np.c_[np.zeros((count, 2)), random.uniform(2, 6, (count, 3))]
    upper = np.c_[np.full((count, 2), 50), random.uniform(0.2, 1, (count, 3))]
    whole = optimize.linprog(
        np.r_[1, 1.5, costs[:, 2:].ravel() / count],
        -np.c_[
            np.vstack(matrices[:, :, :2]), sparse.block_diag(list(matrices[:, :, 2:])).toarray()
        ],
        -needs.ravel(),
        bounds=[(0, x) for x in np.r_[50, 50, upper[:, 2:].ravel()]],
    )
    setup = SolverSetup(stop=Event(), weight=8.0)
    root = family([[[1, 1]]], [1, 1.5], [[0]], 50, states=0, outgoing=[0, 1])
    master = Subproblem(root, Cuts.zero(2), setup)
    branches = family(matrices, costs, needs, upper, states=2)
    below, reasons = Subproblem(branches, Cuts.zero(), setup, keep_bases=keep_bases), set()
    for _ in range(25):
        [planned] = master.price([0], [np.empty(0)])
        state = np.array(planned.point[:2])
        results = below.price(range(count), [state] * count)
        infeasible = [result.cut for result in results if result.cut]
        for cut in infeasible:
            master.add_cuts(cut.row[np.newaxis], state)
            reasons |= cut.reasons
        if not infeasible:
            slopes = np.mean([result.duals[:2] for result in results], axis=0) / setup.weight
            value = np.mean([result.value for result in results])
            master.add_cuts(np.r_[1, value - slopes @ state, slopes][np.newaxis], state)
    assert planned.value == pytest.approx(whole.fun)
    assert {branch for _, branch in reasons} == set(range(count))


def test_a_kept_basis_leaves_nothing_to_do_at_the_same_state():
    random, pivots = np.random.default_rng(0), {}
    matrices = np.broadcast_to(random.uniform(0, 1, (8, 12)), (2, 8, 12))
    branches = family(matrices, random.uniform(1, 2, 12), np.eye(8)[[0, 5]] + 0.5, 99, states=1)
    setup = SolverSetup(stop=Event())
    for keep in (False, True):
        highs = setup.live_solver(branches)
        subproblem = Subproblem(branches, Cuts.zero(), setup, keep_bases=keep, solver=highs)
        subproblem.price([0, 1, 0], [np.zeros(1)] * 3)
        pivots[keep] = highs.getInfo().simplex_iteration_count
    assert pivots[True] == 0 < pivots[False]


def test_a_memory_stands_in_the_cuts_alone_and_has_a_slope():
    # Keep x ≤ s at 1 each. Later, 3 is paid for each unit by which x falls short of twice m.
    plain = family([[[1, -1]]], [0, 1], [[0]], 9, states=1, outgoing=[1])
    cuts = Cuts(np.array([[1.0, 0, 0, 0], [1, 0, -3, 6]]))
    subproblem = Subproblem(plain.with_memory(1), cuts, SolverSetup(stop=Event()))
    short, enough = subproblem.price([0, 0], [np.array([1.0, 2]), np.array([5.0, 2])])
    assert [short.value, *short.duals] == pytest.approx([1 + 9, -2, 6])
    assert [enough.value, *enough.duals] == pytest.approx([4, 0, 2])


DISCOUNT, CAPACITY, PRICES, DEMANDS = 0.8, 4, (1, 5), (1, 3)


def store(threads, start=None):
    """Train a store with a cheap and a dear season for ever. Return its live graph and bounds."""
    layers = [
        GraphLayer(
            period=0,
            family=family([[[1]]], [0], [[0]], 0, states=0, outgoing=[0]),
            group_of=np.zeros(1, dtype=int),
            transitions=np.full((1, 2), 0.5),
            successor=1,
        )
    ]
    for period, price in enumerate(PRICES, 1):  # The columns: stock before, bought, stock after.
        upper, needs = [CAPACITY, np.inf, CAPACITY], np.c_[list(DEMANDS)]
        layers.append(
            GraphLayer(
                period=period,
                family=family([[[1, 1, -1]]] * 2, [0, price, 0.5], needs, upper, 1, outgoing=[2]),
                group_of=np.zeros(2, dtype=int),
                transitions=np.full((1, 2), 0.5),
                successor=3 - period,
                discount=DISCOUNT if period == 2 else 1.0,
            )
        )
    random, bounds = np.random.default_rng(0), []
    with Pipeline(threads) as pipeline:
        cuts = [[Cuts.zero(1)] for _ in layers]
        graph = LiveGraph(PolicyGraph(layers), cuts, None, SolverSetup(stop=pipeline.stop))
        for _ in range(25):
            walk, uniforms = Walk(), random.random((3, 11))
            pipeline.run([forward_pass(graph, walk, uniforms, trial=True, start=start)])
            passes = [
                backward_pass(graph, walk, k, own, solve_all=True, report_bound=bounds.append)
                for k, own in enumerate(uniforms)
            ]
            pipeline.run(passes, graph.policy_graph.lap)
    pipeline.stop.clear()  # The graph's solvers are used on.
    return graph, bounds


def stores_values():
    """Return by value iteration the cost-to-go on entering each season, by the stock."""
    stock = np.arange(CAPACITY + 1)

    def entering(price, later):
        bought = np.maximum(np.array(DEMANDS)[:, None, None] + stock - stock[:, None], 0)
        return (price * bought + 0.5 * stock + later).min(axis=2).mean(axis=0)

    cheap = np.zeros(len(stock))
    for _ in range(200):
        dear = entering(PRICES[1], DISCOUNT * cheap)
        cheap = entering(PRICES[0], dear)
    return cheap, dear


def test_passes_round_a_discounted_cycle_reach_its_value_on_any_number_of_threads():
    graph, bounds = store(threads=1)
    optimum = stores_values()[0][0]
    assert bounds[-1] == pytest.approx(optimum, rel=1e-5) and max(bounds) <= optimum + 1e-9
    assert store(threads=3)[1] == bounds
    walk = Walk()
    for _ in forward_pass(graph, walk, np.random.default_rng(1).random((20, 81))):
        pass
    assert walk.totals().mean() == pytest.approx(optimum, rel=5e-3)


def test_passes_may_start_from_any_state():
    start = Start(layer=2, nodes=np.array([0, 1, 0]), states=np.array([[4.0], [0.0], [3.0]]))
    graph, bounds = store(threads=2, start=start)
    value, _ = graph.layers[2].subproblems[0].cuts.at(np.zeros(1))
    assert value == pytest.approx(DISCOUNT * stores_values()[0][0], rel=1e-5) and not bounds


def test_the_first_error_of_some_tasks_is_raised_and_the_threads_serve_again():
    with Pipeline(2) as pipeline:
        with pytest.raises(ZeroDivisionError):
            pipeline.side_by_side([lambda: pipeline.stop.wait(5), lambda: 1 / 0])
        assert pipeline.side_by_side([lambda: math.pi, lambda: 2]) == [math.pi, 2]
