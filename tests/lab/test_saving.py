import shutil
from pathlib import Path

import matplotlib as mpl
import pytest
from click.testing import CliRunner

import actornum
from actornum.cli import cli

LINE, OUT = "parking-lot:links=2", Path("out")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    OUT.mkdir()


def call(line):
    done = CliRunner().invoke(cli, line, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stderr


def files():
    return {path.relative_to(OUT).as_posix() for path in OUT.rglob("*")}


def test_a_users_files_are_kept_under_a_backup_name():
    for name in ("rates.csv", "result.json", "suboptimality.png", "rates.backup.csv", "results.csv"):
        (OUT / name).write_text(f"my {name}")
    assert call(f"run {LINE} --steps 1 --out out").count("is kept as") == 3
    kept = {"rates.backup-2.csv": "rates.csv", "result.backup.json": "result.json"}
    kept |= {"suboptimality.backup.png": "suboptimality.png", "rates.backup.csv": "rates.backup.csv"}
    assert {name: (OUT / name).read_text() for name in kept} == {
        name: f"my {old}" for name, old in kept.items()
    }


def test_an_earlier_result_is_replaced_whole_and_in_silence_but_what_the_user_changed_stays():
    call(f"solve {LINE} --out out")
    call("report out")
    shutil.copy(OUT / "figures/links.png", OUT / "for the paper.png")
    with mpl.rc_context({"text.usetex": True}):
        assert call(f"run {LINE} --steps 1 --out out") == ""
    assert files() == {"result.json", "rates.csv", "suboptimality.png", "for the paper.png"}
    with (OUT / "rates.csv").open("a") as file:
        file.write("my note")
    assert "rates.backup.csv" in call(f"solve {LINE} --out out")
    assert call("fuzz --examples 1 --out out") == ""
    assert files() == {"result.json", "rates.backup.csv", "for the paper.png"}
    call("report out")
    assert "No property was broken in 1 example" in (OUT / "report.html").read_text("utf-8")


def test_a_result_of_format_1_is_replaced_whole_too():
    shutil.copy(Path(__file__).parents[1] / "saved/format-1/run/result.json", OUT)
    (OUT / "suboptimality.png").write_bytes(b"it had no mark")
    assert call(f"solve {LINE} --out out") == ""
    assert files() == {"result.json", "rates.csv", "prices.csv"}


def test_convert_keeps_its_input():
    call(f"convert {LINE} --out own.json")
    before = Path("own.json").read_bytes()
    assert "own.backup.json" in call("convert own.json --flows 1 --out own.json")
    assert Path("own.backup.json").read_bytes() == before != Path("own.json").read_bytes()


@pytest.mark.filterwarnings("ignore::actornum.InputWarning")
def test_an_edited_row_is_run_again_and_an_empty_table_is_filled():
    def sweep():
        made = []
        actornum.sweep(
            LINE, grid={"seed": [0, 1]}, steps=1, engine="array", out=OUT, jobs=1, progress=made.append
        )
        return len(made), table.read_bytes()

    table = OUT / "results.csv"
    table.touch()
    _, whole = sweep()
    table.write_bytes(whole.replace(b"not-applicable", b"holds", 1))
    assert len(actornum.Sweep(OUT).table()) == 1
    assert sweep() == (1, whole)
    table.write_bytes(b"")
    assert sweep() == (2, whole)
