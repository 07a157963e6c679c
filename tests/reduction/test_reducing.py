import itertools
import json
import os
import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, strategies

import scentree as st
from support import textbook
from support.generators import fans, metrics, random_walks, seeds

METHODS = ["forward", "backward", "fast_backward", "swap", "sampled", "exact"]
shares = strategies.floats(0, 1)


def count_of(fan, share):
    return 1 + int(share * (len(fan) - 1))


def optimum(costs, p, keep):
    sets = itertools.combinations(range(len(p)), keep)
    return min(textbook.deletion_cost(costs, p, kept) for kept in sets)


@pytest.mark.parametrize("method", ["forward", "backward"])
@given(fans(most=14), metrics, shares)
def test_the_fast_algorithms_choose_what_the_textbook_ones_choose(method, fan, metric, share):
    costs, p, plain = textbook.fan_costs(fan, metric), fan.probabilities, getattr(textbook, method)
    keep = count_of(fan, share)
    assert st.reduce(fan, keep=keep, method=method, metric=metric).kept.tolist() == plain(
        costs, p, keep
    )
    if p.all():
        by_tolerance = st.reduce(fan, tolerance=share, method=method, metric=metric)
        budget = share**metric.order * (p @ costs).min()
        assert by_tolerance.kept.tolist() == plain(costs, p, budget=budget)


def test_forward_matches_the_textbook_across_panels_and_batches():
    fan = random_walks(150, 4, 2)
    expected = textbook.forward(textbook.fan_costs(fan, st.Metric()), fan.probabilities, 135)
    assert st.reduce(fan, keep=135).kept.tolist() == expected


@pytest.mark.parametrize("method", METHODS)
@given(fans(), metrics, shares, strategies.booleans())
def test_every_method_reports_the_true_distance_and_a_true_bound(
    method, fan, metric, share, by_count
):
    size = {"keep": count_of(fan, share)} if by_count else {"tolerance": share}
    result = st.reduce(fan, method=method, metric=metric, certify=True, **size)
    costs, p, q = textbook.fan_costs(fan, metric), fan.probabilities, result.fan.probabilities
    cost, slack = result.distance**metric.order, 1e-7 * costs.max() + 1e-12
    assert cost == pytest.approx(textbook.transport(costs[:, result.kept], p, q), abs=slack)
    assert cost == pytest.approx(p @ costs[range(len(fan)), result.assignment], abs=slack)
    assert q == pytest.approx([p[result.assignment == k].sum() for k in result.kept])
    assert np.array_equal(result.fan.values, fan.values[result.kept])
    assert (np.diff(result.kept) > 0).all()
    assert result.relative_distance**metric.order * (p @ costs).min() == pytest.approx(
        cost, abs=slack
    )
    assert (
        len(result.kept) == size["keep"] if by_count else result.relative_distance <= share + 1e-9
    )

    best = optimum(costs, p, len(result.kept))
    assert result.lower_bound**metric.order - slack <= best <= cost + slack
    if method == "exact" or result.proven:
        assert result.proven
        assert cost == pytest.approx(best, abs=slack)
    if method == "exact" and not by_count and len(result.kept) > 1:
        assert optimum(costs, p, len(result.kept) - 1) > share**metric.order * (p @ costs).min()


@pytest.mark.parametrize("seed", range(25))
def test_exact_equals_enumeration_on_costs_that_defeat_the_heuristics(seed):
    rng = np.random.default_rng(seed)
    costs, p = rng.random((16, 16)) * (1 - np.eye(16)), rng.dirichlet(np.full(16, 9))
    result = st.reduce(st.Fan(np.zeros((16, 1)), p), keep=3, method="exact", costs=costs)
    assert result.distance == pytest.approx(optimum(costs, p, 3))
    assert result.lower_bound == pytest.approx(result.distance)


@given(seeds)
def test_a_users_costs_may_be_asymmetric(seed):
    rng = np.random.default_rng(seed)
    costs, fan = rng.random((8, 8)) * (1 - np.eye(8)), random_walks(8, 1, seed=seed)
    for method in METHODS:
        result = st.reduce(fan, keep=3, method=method, costs=costs)
        assert result.distance == pytest.approx(
            textbook.deletion_cost(costs, fan.probabilities, result.kept)
        )
        if method in ("forward", "backward"):
            assert result.kept.tolist() == getattr(textbook, method)(costs, fan.probabilities, 3)


@given(fans(most=14), shares)
def test_no_single_exchange_improves_on_swap(fan, share):
    keep, costs = count_of(fan, share), textbook.fan_costs(fan, st.Metric())
    result = st.reduce(fan, keep=keep, method="swap")
    for out, new in itertools.product(result.kept, range(len(fan))):
        other = textbook.deletion_cost(costs, fan.probabilities, set(result.kept) - {out} | {new})
        assert other >= result.distance - 1e-8 * costs.max()


def test_fast_backward_spares_a_scenario_whose_neighbour_is_gone():
    fan = st.Fan([[0], [1], [10], [13], [30]])
    kept = [st.reduce(fan, keep=k, method="fast_backward").kept.tolist() for k in (4, 3, 2, 1)]
    assert kept == [[1, 2, 3, 4], [1, 3, 4], [1, 3], [3]]


def test_sampled_is_near_forward_and_follows_its_seed():
    fan = random_walks(1500, 12)
    a, b, c = (st.reduce(fan, keep=25, method="sampled", seed=seed) for seed in (0, 0, 1))
    assert a.kept.tolist() == b.kept.tolist() != c.kept.tolist()
    assert a.distance < 1.02 * st.reduce(fan, keep=25).distance


@pytest.mark.parametrize("method", METHODS[:3] + METHODS[4:5])
@given(fans(), metrics)
def test_the_curve_equals_a_reduction_for_each_count(method, fan, metric):
    curve = st.accuracy_curve(fan, method=method, metric=metric)
    assert curve["keep"].tolist() == list(range(1, len(fan) + 1))
    for keep, distance, share in curve.itertuples(index=False):
        result = st.reduce(fan, keep=keep, method=method, metric=metric)
        assert (distance, share) == pytest.approx((result.distance, result.relative_distance))


def test_one_thread_gives_the_answer_of_two():
    code = (
        "import numpy as np, scentree as st\n"
        "fan = st.Fan(np.random.default_rng(0).integers(0, 4, (2100, 5, 2)))\n"
        f"for method in {[*METHODS[:5], 'energy']}:\n"
        "    r = st.reduce(fan, keep=12, method=method, certify=method == 'swap')\n"
        "    print(r.kept, r.distance, r.lower_bound, hash(tuple(r.assignment.tolist())))\n"
        "print(st.reduce(st.Fan(fan.values[:60]), keep=5, method='exact').kept)\n"
        "print(st.build_tree(st.Fan(fan.values[:900]), tolerance=0.6).graph)"
    )
    one, two = (
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"NUMBA_NUM_THREADS": n}
        )
        for n in "12"
    )
    assert one == two
    assert one.count(b"\n") == 8


def test_past_the_budget_a_method_refuses_or_works_in_blocks():
    fan = random_walks(6000, 4)
    for method in ("forward", "backward", "swap"):
        with pytest.raises(st.InputError, match="0.288 GB.*0.1 GB; use method='sampled'"):
            st.reduce(fan, keep=5, method=method, memory=0.1)
    with pytest.raises(st.InputError, match="at most 2,000"):
        st.reduce(fan, keep=5, method="exact")
    with pytest.raises(st.InputError, match="this machine has only"):
        st.reduce(st.Fan(np.zeros((10**6, 1))), keep=5, memory=1e9)
    for method in ("sampled", "fast_backward", "energy"):
        st.reduce(random_walks(9, 4), keep=5, method=method)  # Loads the kernels.
        tracemalloc.start()
        st.reduce(fan, keep=5, method=method, memory=0.1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 0.1e9


def test_exact_says_when_it_has_not_proven_its_answer():
    fan = st.Fan(np.random.default_rng(0).random((300, 30)))
    with pytest.warns(st.ScentreeWarning, match="not proven"):
        result = st.reduce(fan, keep=12, method="exact", time_limit=1e-3)
    assert not result.proven
    assert result.lower_bound < result.distance == pickle.loads(pickle.dumps(result)).distance


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "give keep or tolerance"),
        ({"keep": 1, "tolerance": 0.5}, "both keep and tolerance"),
        ({"keep": 0}, "from 1 to 2"),
        ({"keep": 1.5}, "whole number"),
        ({"keep": True}, "whole number"),
        ({"tolerance": float("nan")}, "from 0 to 1"),
        ({"keep": 1, "method": "foward"}, "did you mean 'forward'"),
        ({"tolerance": 0.5, "method": "energy"}, "give keep= instead"),
        ({"keep": 1, "method": "energy", "costs": [[0, 1], [1, 0]]}, "takes no matrix"),
        ({"keep": 1, "costs": [[0]]}, r"needs \(2, 2\)"),
        ({"keep": 1, "costs": [[0, -1], [1, 0]]}, r"costs\[0, 1\] is -1"),
        ({"keep": 1, "costs": [[0, 1], [1, 2]]}, "diagonal"),
        ({"keep": 1, "costs": [[0, 1], [1, 0]], "metric": st.Metric()}, "both metric and costs"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(st.InputError, match=message):
        st.reduce(st.Fan([[0], [1]]), **arguments)


def test_scenred2s_recorded_runs_are_reproduced(shared):
    cases = json.loads((shared / "reference/scenred2_runs.json").read_text())["cases"]
    assert len(cases) == 3
    for case in cases:
        fan, logged = (
            st.Fan(case["input"]["values"], case["input"]["probabilities"]),
            case["output"],
        )
        options = {"tolerance": case["options"]["red_percentage"], "metric": st.Metric(scale="max")}
        if case["action"] == "scen_red":
            result = st.reduce(fan, **options)
            assert result.kept.tolist() == logged["kept"]
            assert round(result.distance, 4) == logged["absolute_distance"]
            assert round(100 * result.relative_distance, 2) == logged["relative_distance_percent"]
        tree = (st.reduce_tree if case["action"] == "scen_red" else st.build_tree)(fan, **options)
        assert [next(tree.predecessors(n), 0) + 1 for n in tree] == logged["tree"]["parent"]
        assert [p for _, p in tree.nodes("probability")] == pytest.approx(
            logged["tree"]["probability"]
        )
        assert [list(v.values()) for _, v in tree.nodes("values")] == logged["tree"]["values"]
