"""The choice from a Gram matrix, the energy distance, and what a reduction says that it lost."""

import itertools
import json

import numpy as np
import pytest
from hypothesis import given, settings, strategies
from scipy.spatial.distance import cdist

import scentree as st
from scentree.reduction.energy import energy_gram
from scentree.reduction.gram import Gram, choose
from scentree.scenarios.metric import scaled
from support import textbook
from support.generators import fans, metrics, random_walks, seeds

shares = strategies.floats(0, 1)


def least_error(matrix, kept):
    """Solve the quadratic program by trying the optimality conditions on every support."""
    best = np.inf, None
    for size in range(1, len(kept) + 1):
        for support in map(list, itertools.combinations(kept, size)):
            system = np.ones((size + 1, size + 1))
            system[:size, :size] = matrix[np.ix_(support, support)] / (matrix.max() or 1)
            system[size, size] = 0
            solution = np.linalg.lstsq(system, np.eye(size + 1)[size])[0][:size]
            if solution.min() >= 0 and solution.sum() > 0.5:
                weights = np.zeros(len(matrix))
                weights[support] = solution / solution.sum()
                best = min(best, (weights @ matrix @ weights, weights), key=lambda x: x[0])
    return best


def energy_matrix(fan, metric):
    """Return minus the doubly centred distances."""
    points = scaled(fan, metric).reshape(len(fan), -1)
    centring = np.eye(len(fan)) - fan.probabilities
    return -centring @ cdist(points, points) @ centring.T


def gram_of(matrix):
    return Gram(matrix.diagonal().copy(), lambda j: matrix[:, j])


@settings(max_examples=60)
@given(fans(most=7), metrics, shares)
def test_the_weights_are_a_quadratic_programs_and_the_distance_a_transports(fan, metric, share):
    keep = 1 + int(share * (len(fan) - 1))
    result = st.reduce(fan, keep=keep, method="energy", metric=metric)
    assert len(set(result.kept)) == keep
    assert np.array_equal(result.fan.values, fan.values[result.kept])
    matrix = energy_matrix(fan, metric)
    weights = np.bincount(result.kept, result.fan.probabilities, len(fan))
    best = least_error(matrix, result.kept)[0]
    assert weights @ matrix @ weights == pytest.approx(best, abs=1e-7 * matrix.max() + 1e-12)
    costs = textbook.fan_costs(fan, metric)[:, result.kept]
    cost = textbook.transport(costs, fan.probabilities, result.fan.probabilities)
    assert result.distance**metric.order == pytest.approx(cost, abs=1e-7 * costs.max() + 1e-12)


def test_no_single_exchange_improves_the_choice_and_it_is_mostly_that_of_brute_force():
    excesses = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        fan = st.Fan(rng.lognormal(size=(9, 2, 2)), rng.dirichlet(np.full(9, 5)))
        matrix = energy_matrix(fan, st.Metric())
        assert st.reduce(fan, keep=1, method="energy").kept == [matrix.diagonal().argmin()]
        result = st.reduce(fan, keep=3, method="energy")
        error, weights = least_error(matrix, result.kept)
        assert result.fan.probabilities == pytest.approx(weights[result.kept], abs=1e-9)
        errors = {x: least_error(matrix, x)[0] for x in itertools.combinations(range(9), 3)}
        exchanged = [errors[x] for x in errors if len(set(x) - set(result.kept)) == 1]
        assert min(exchanged) > error
        excesses.append(error / min(errors.values()) - 1)
    # Exchanges are a local search, which can miss the best set.
    assert np.mean(np.array(excesses) < 1e-9) > 2 / 3
    assert np.mean(excesses) < 0.05


def test_the_error_is_the_energy_distance_across_bands():
    rng = np.random.default_rng(0)
    fan = st.Fan(rng.normal(size=(300, 5)), rng.dirichlet(np.ones(300)))
    kept, w, error = choose(energy_gram(fan, st.Metric()), 40)
    d, p = cdist(fan.values[:, :, 0], fan.values[:, :, 0]), fan.probabilities
    assert error == pytest.approx(2 * p @ d[:, kept] @ w - p @ d @ p - w @ d[kept][:, kept] @ w)


@settings(max_examples=60)
@given(seeds, strategies.integers(1, 9), strategies.integers(0, 4), strategies.integers(0, 4))
def test_a_search_holds_the_pinned_and_ends_no_worse_than_its_start(seed, rank, pins, started):
    rng = np.random.default_rng(seed)
    features = rng.lognormal(size=(12, rank)) * 10.0 ** rng.integers(-6, 7)
    features[11] = features[0]
    features -= features.mean(axis=0)
    matrix, some = features @ features.T, rng.permutation(12)
    kept, weights, error = choose(gram_of(matrix), 4, start=some[:started], pinned=some[:pins])
    slack = 1e-7 * matrix.max()
    assert len(set(kept)) == 4
    assert set(some[:pins]) <= set(kept)
    assert (weights.min() >= 0, weights.sum()) == (True, pytest.approx(1))
    assert error == pytest.approx(weights @ matrix[np.ix_(kept, kept)] @ weights, abs=slack)
    assert error == pytest.approx(least_error(matrix, kept)[0], abs=slack)
    assert error <= least_error(matrix, some[: max(pins, started)])[0] + slack


def test_few_columns_are_read():
    matrix, read = energy_matrix(random_walks(400, 6), st.Metric()), set()
    choose(Gram(matrix.diagonal(), lambda j: read.add(j) or matrix[:, j]), 10)
    assert 10 <= len(read) < 60


def test_units_and_an_ignored_component_change_nothing():
    fan = random_walks(60, 4, 3)
    plain = st.reduce(st.Fan(fan.values[:, :, :2], fan.probabilities), keep=6, method="energy")
    other = st.Fan(fan.values * [1e9, 1e-9, 1], fan.probabilities)
    result = st.reduce(other, keep=6, method="energy", metric=st.Metric(weights={"value_2": 0}))
    assert result.kept.tolist() == plain.kept.tolist()
    assert result.fan.probabilities == pytest.approx(plain.fan.probabilities)


@pytest.mark.parametrize("method", ["forward", "energy"])
def test_bias_and_spread_are_those_of_the_kept_scenarios(method):
    rng = np.random.default_rng(0)
    values = rng.normal(3, 2, (30, 4, 3))
    values[:, :, 2] = 0.1
    fan = st.Fan(values, rng.dirichlet(np.ones(30)), components=["a", "b", "fixed"])
    result = st.reduce(fan, keep=4, method=method)

    def moments(x, k):
        paths, p = x.values[:, :, k], x.probabilities
        return p @ paths.sum(axis=1), np.trace(np.cov(paths.T, aweights=p, ddof=0))

    for k, name in enumerate("ab"):
        (mean, variance), (our_mean, our_variance) = moments(fan, k), moments(result.fan, k)
        size = fan.probabilities @ np.abs(values[:, :, k]).sum(axis=1)
        assert result.bias[name] == pytest.approx((our_mean - mean) / size)
        assert result.spread[name] == pytest.approx((our_variance / variance) ** 0.5)
    assert (result.bias["fixed"], result.spread["fixed"]) == (0, 1)
    assert f"spread {min(result.spread.values()):.0%} in " in repr(result)


def test_the_command_names_the_method_that_keeps_more_of_the_spread(cli):
    st.write_fan(st.Fan(np.random.default_rng(0).normal(9, 1, (400, 12))), "fan.csv")
    status, out, err = cli("reduce fan.csv --keep 10 --out few.csv --json")
    assert (status, json.loads(out)["spread"]["value"] < 0.8) == (0, True)
    assert "--method energy --keep 10" in err
    status, out, err = cli("reduce fan.csv --keep 10 --method energy --out few.csv")
    assert (status, "note" in err) == (0, False)
    fan, few = st.read_fan("fan.csv"), st.read_fan("few.csv")
    assert f"distance {st.kantorovich(fan, few):.6g}" in out
    assert int(out.split("spread ")[1].split("%")[0]) > 80
