import pytest

import actornum
from actornum.network import Noise, Quantize


@pytest.mark.parametrize("method", ["newton-cg", "newton"])
@pytest.mark.parametrize("fault", [Quantize(bits=3, until=0.2), Noise(sigma=0.5, start=0.1, until=0.2)])
def test_solve_recovers_once_the_prices_are_exact_again(small, method, fault):
    answer = actornum.solve(small, method=method, engine="actors", faults=[fault])
    assert (answer.status, answer.time > 0.2) == ("optimal", True)
