import numpy as np
import pytest

from actornum import InputError
from actornum.formats.series import read_series
from actornum.problem.topology import Topology

NODES = Topology(["A", "B", "New York"], [None] * 3)
WANTED = {(0, 1): [1.5, 2.5], (1, 2): [2000.0, 0.0], (2, 0): [0.0, 7.0]}
LINES = "0 1.5 0 0 0 2000 0 0 0\n9 2.5 0 0 0 0 7 0 0\n"
LONG = "time,source,target,demand\n10,New York,A,7\n9,A,B,1.5\n9,B,New York,2000\n10,A,B,2.5\n"
WIDE = "time,A->B,B_New York,New York=>A\n23:45,1.5,2000,0\n00:00,2.5,0,7\n"


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "series.csv").write_text(text, encoding=encoding)
    return as_table(tmp_path / "series.csv")


def as_table(given):
    series = read_series(given, NODES)
    return dict(zip(series.pairs, series.volumes.T.tolist(), strict=True))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        LINES,
        "# a comment\n\n" + LINES.replace(" ", "\t"),
        LINES.replace(" ", ", "),
        LINES.replace(" ", ";").replace(".", ","),
        LINES.replace(".", ","),
        ",0,1,2,3,4,5,6,7,8\n0,0,1.5,0,0,0,2000,0,0,0\n1,9,2.5,0,0,0,0,7,0,0\n",
        "2024-02-01T00:00,9,2.5,0,0,0,0,7,0,0\n2024-01-31T23:45,,1.5,0,0,0,2000,0,0,0\n",
        "100 0 1.5 0 0 0 2000 0 0 0\n200 9 2.5 0 0 0 0 7 0 0\n",
        LONG,
        LONG.replace(",", ";").replace(".", ",").replace("time", "Timestamp"),
        "Date,Time,From,To,Volume\n2024-02-01,00:00,New York,A,7\n2024-02-01,00:00,A,B,2.5\n"
        "2024-01-31,23:45,A,B,1.5\n2024-01-31,23:45,B,New York,2000\n",
        WIDE,
        "Traffic\nA->B,Time,B->New York,New York->A,Remarks\n"
        '1.5,"Jan 31, 2024",2000,0,x\n2.5,"Feb 1, 2024",0,7,\n',
    ],
)
def test_each_way_to_write_a_series_gives_the_same(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == WANTED


def test_a_folder_is_read_in_the_order_of_its_names(tmp_path):
    (tmp_path / "tm10.csv").write_text("source,target,demand\nA,B,2.5\nNew York,A,7\n")
    (tmp_path / "tm9.json").write_text('{"A": {"B": 1.5}, "B": {"New York": 2000}}')
    (tmp_path / "README.md").write_text("two matrices")
    assert as_table(tmp_path) == WANTED


def test_an_array_is_a_series():
    flat = np.array([line.split() for line in LINES.splitlines()], dtype=float)
    assert as_table(flat) == as_table(flat.reshape(2, 3, 3).tolist()) == WANTED
    with pytest.raises(InputError, match=r"matrix 2: its shape is \(8,\)"):
        as_table([flat[0], flat[1][:8]])


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (LINES + "1 2 3\n", "line 3: 3 cells, but a matrix of 3 nodes has 9"),
        (LINES.replace(" 2000", ""), "line 1: 8 cells, but a matrix of 3 nodes has 9"),
        (LINES.replace("\n", " 1\n").replace("9", "0"), "line 1: 10 cells"),
        (LINES.replace("7", "-7"), "line 2: cell 7: the demand must be zero or positive"),
        (LINES.replace("7", "nan"), "line 2: cell 7: the demand is missing"),
        (LINES.replace("7", "many"), "line 2: cell 7: the demand must be a number"),
        ("1 0 0 0 1 0 0 0 1\n", "no demand between two nodes is above zero"),
        (LONG.replace("2000", ""), "line 4: the demand is missing"),
        (LONG.replace("9,A", ",A"), "line 3: the time is missing"),
        (LONG.replace("10,A", "10,C"), "line 5: unknown node 'C'"),
        (LONG.replace("time", "x"), "line 1: no column is called 'time'"),
        (WIDE.replace(",0,7", ""), "line 3: 2 cells, but line 1 has 4"),
        (WIDE.replace("A->B", "A->C"), "line 1: 'A->C' names no pair"),
        (WIDE.replace("00:00", "23:45"), "line 3: line 2 has the time '23:45' too"),
        (WIDE + "Total,4,2000,7\n", "line 4: 'Total' is no time"),
        ("hello\n", "found no line of numbers"),
    ],
)
def test_a_bad_series_is_refused_with_its_place(tmp_path, text, complaint):
    with pytest.raises(InputError, match=f"series.csv: {complaint}"):
        read(tmp_path, text)
