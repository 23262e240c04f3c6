"""Runs the tests with the oldest release of each dependency that pyproject.toml allows.

    python3 tools/lower_bounds.py [--venv DIR] [PYTEST ARGUMENTS]

Use Python 3.11, the oldest that is supported: not every old release has a wheel for a newer one.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).parents[1]


def pins() -> list[str]:
    """Each `name>=version` of the package and of the extras that the tests use, as `name==version`."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = (
        one for name in ("cluster", "bench", "test", "dev") for one in project["optional-dependencies"][name]
    )
    if unbounded := [one for one in project["dependencies"] if ">=" not in one]:
        sys.exit(f"no lower bound: {', '.join(unbounded)}")
    return [one.replace(">=", "==") for one in (*project["dependencies"], *extras) if ">=" in one]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--venv", type=Path, help="keep the environment there, for another try")
    options, arguments = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.venv or Path(scratch)
        venv.create(folder, with_pip=True)
        python = folder / ("Scripts" if os.name == "nt" else "bin") / "python"
        subprocess.run([python, "-m", "pip", "install", "--quiet", "--editable", ROOT, *pins()], check=True)
        sys.exit(subprocess.run([python, "-m", "pytest", "-q", *arguments], cwd=ROOT, check=False).returncode)


if __name__ == "__main__":
    main()
