import runpy
from pathlib import Path


def test_every_dependency_is_pinned_to_its_lower_bound():
    pins = runpy.run_path(str(Path(__file__).parents[2] / "tools/lower_bounds.py"))["pins"]()
    assert {"structlog", "dask[distributed]", "numpy"} <= {pin.split("==")[0] for pin in pins}
    assert all(pin.count("==") == 1 and ">" not in pin for pin in pins)
