import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as some

from scentree.core.cvar import cvar, tail_weights, value_at_risk

OUTCOMES = some.lists(some.tuples(some.integers(-9, 9), some.integers(0, 5)), min_size=1)


@given(OUTCOMES.filter(lambda x: any(w for _, w in x)), some.sampled_from([0.01, 0.25, 0.7, 1]))
def test_it_is_the_minimum_of_rockafellar_and_uryasev(outcomes, tail):
    costs, weights = np.array(outcomes, dtype=float).T
    chances = weights / weights.sum()

    def formula(threshold):
        return threshold + chances @ np.maximum(costs - threshold, 0) / tail

    least = min(map(formula, costs))
    assert cvar(costs, chances, tail) == pytest.approx(least, abs=1e-9)
    assert formula(value_at_risk(costs, chances, tail)) == pytest.approx(least, abs=1e-9)
    assert cvar(costs, chances, 0) == costs[chances > 0].max()


def test_each_row_of_probabilities_gets_its_own_weights():
    rows = np.array([[0.5, 0.25, 0.25], [0.75, 0, 0.25]])
    assert tail_weights(np.array([10, 30, 20]), rows, 0.5).tolist() == [
        [0, 0.5, 0.5],
        [0.5, 0, 0.5],
    ]
