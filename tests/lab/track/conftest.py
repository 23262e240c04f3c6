import pytest

from actornum import Problem


@pytest.fixture
def net():
    """Its optimum has 4 for `long`, and 8 for each of the others."""
    return Problem.build({"a": 12, "b": 12, "spare": 3}, {"long": ["a", "b"], "left": ["a"], "right": ["b"]})
