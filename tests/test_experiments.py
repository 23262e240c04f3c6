import subprocess
import sys
from pathlib import Path

import pytest

import actornum
from actornum.lab.sweep import inputs, sweep_file

ROOT = Path(__file__).parent.parent
STUDIES = sorted(path for path in (ROOT / "experiments").glob("*.toml") if "[grid" in path.read_text("utf-8"))

pytestmark = pytest.mark.filterwarnings("ignore::actornum.InputWarning")


def _overloads_only_without_grants(rows):
    return all((row["peak_load"] > 1) == (row["no-grants"] == "true") for row in rows)


# What each quick size shows, beyond running without an error or a violated claim.
SHOWS = {
    "inside": lambda rows: {row["radii_held"] for row in rows} == {"paper sharp"},
    "neighborhood": lambda rows: [row["radii_held"] for row in rows] == ["paper sharp", "sharp", ""],
    "tau": lambda rows: [row["radii_held"] for row in rows] == ["paper sharp", "sharp", ""],
    "mixed-faults": lambda rows: max(row["peak_load"] for row in rows) <= 1,
    "commit": lambda rows: {row["commit"] for row in rows if row["peak_load"] > 1} == {"plain"},
    "recovery": lambda rows: all(
        row["status"] == ("stalled" if "for good" in row["faults"] else "converged") for row in rows
    ),
    "loss": lambda rows: {row["verdict"] for row in rows} == {"holds"},
    "delay": lambda rows: {row["verdict"] for row in rows} == {"holds"},
    "track-fabric": lambda rows: rows[0]["settled_periods"] <= 15 and _overloads_only_without_grants(rows),
    "track-series": lambda rows: rows[0]["settled_periods"] <= 40 and _overloads_only_without_grants(rows),
    "track-loss": lambda rows: {(row["outcome"], row["verdict"]) for row in rows} == {("settles", "holds")},
    "spectrum": lambda rows: all(row["dual_rate"] <= row["spectral_radius"] for row in rows),
}


@pytest.mark.parametrize("study", STUDIES, ids=lambda path: path.stem)
def test_a_study_is_sound_in_full_and_shows_its_finding_when_quick(study, tmp_path):
    inputs.check(sweep_file.read(study, None, {}, quick=False))
    rows = list(actornum.sweep(study, out=tmp_path, quick=True, jobs=1))
    assert [row["reason"] for row in rows if row["outcome"] in ("error", "violated")] == []
    assert SHOWS.get(study.stem, bool)(rows)


def test_the_sweep_benchmark_runs():
    command = [sys.executable, ROOT / "tools/bench_sweep.py", "--quick"]
    assert "with the same rows" in subprocess.run(command, check=True, capture_output=True, text=True).stdout
