import numpy as np
import pandas as pd
import pytest

import actornum
from actornum import testing

PROBLEM = actornum.Problem.build({"<b>$": 2, "l": 1}, {"<script>": ["<b>$", "l"], "s": ["l"]})
RESULTS = {
    "stepsize": lambda out: actornum.run(PROBLEM, steps=2),
    "rate": lambda out: actornum.solve(PROBLEM),
    "entrant": lambda out: actornum.compare(PROBLEM, gap=0.1, jobs=1),
    "verdict": lambda out: actornum.sweep(PROBLEM, grid={"seed": [0, 1]}, steps=1, out=out, jobs=1),
    "property": lambda out: testing.fuzz(examples=1),
}


@pytest.mark.parametrize("column", RESULTS)
def test_every_result_shows_itself_and_has_a_table_and_a_figure(column, tmp_path):
    result = RESULTS[column](tmp_path)
    assert len(pd.DataFrame(result.table())[column]) >= 2
    assert all(value is None or np.isscalar(value) for row in result.table() for value in row.values())
    assert f"<th>{column}</th>" in result._repr_html_()
    assert "<script>" not in result._repr_html_()
    assert result.plot()._repr_png_().startswith(b"\x89PNG")
