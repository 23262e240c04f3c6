import math

import numpy as np
import pytest

from actornum import Problem, alpha_fair
from actornum.methods.solver.certificate import certified_gap

SHARED = Problem.build({"l": 4.0}, {"a": ["l"], "b": ["l"]})


def gap(rates, price, problem=SHARED):
    return certified_gap(problem, np.array(rates, dtype=float), np.array([price], dtype=float))


def test_the_gap_is_the_dual_bound_less_the_utility():
    assert gap([2, 2], 0.5) == 0
    assert gap([1, 2], 1.0) == pytest.approx((2 * (math.log(1) - 1) + 4 - math.log(2)) / 2)


@pytest.mark.parametrize(
    ("rates", "price"),
    [
        ([2, 2.000001], 0.5),
        ([2, 2], -0.5),
        ([2, 2], 0.0),
        ([0, 4], 0.5),
        ([2, math.nan], 0.5),
        ([2, 2], math.inf),
    ],
)
def test_what_is_infeasible_or_unbounded_certifies_nothing(rates, price):
    assert gap(rates, price) == math.inf


def test_a_price_far_too_high_does_not_round_to_a_certificate():
    steep = Problem.build({"l": 4.0}, {"a": ["l"]}, {"a": alpha_fair(0.01)})
    assert gap([4], 1e20, steep) > 1e19
