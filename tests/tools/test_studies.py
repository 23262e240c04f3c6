"""The tools that run long campaigns, each at its smallest."""

import runpy
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def test_each_dealt_run_has_its_own_seed_and_an_overload_fails(tmp_path, monkeypatch, capsys):
    study = tmp_path / "study.toml"
    study.write_text(
        'input = "bernoulli:links=1,sources=6,weight=1..40"\naggregate = "tree"\nsteps = 16\n'
        "[grid]\nfaults = { calm = [] }\nseed = [0]\n",
        encoding="utf-8",
    )
    for commit, status in (("ordered", False), ("plain", True)):
        monkeypatch.setattr(sys, "argv", ["", str(study), "--first", "3", "--count", "2", "--commit", commit])
        with pytest.raises(SystemExit) as ended:
            runpy.run_path(str(ROOT / "tools/deal_seeds.py"), run_name="__main__")
        assert (ended.value.code, "2 runs: 0 overloaded" in capsys.readouterr().out) == (status, not status)


def test_the_mutation_script_names_files_and_tests_that_exist():
    tool = runpy.run_path(str(ROOT / "tools/mutants.py"))
    patterns = [*tool["WHOLE_RUNS"]]
    for files, tests in tool["AREAS"].values():
        patterns += [*(f"actornum/{pattern}" for pattern in files), *tests]
    assert [pattern for pattern in patterns if not list(ROOT.glob(pattern))] == []
