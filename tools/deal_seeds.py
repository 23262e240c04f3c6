"""Runs a study with a seed of its own for each run, where a sweep gives each combination the same seeds.

    tools/python tools/deal_seeds.py experiments/mixed-faults.toml [--first N] [--count N] [--commit plain]

The seeds are dealt to the grid's other combinations in turn. It exits 1 if a link was overloaded or a
claim was violated.
"""

import argparse
import sys
import warnings
from collections import Counter, defaultdict

import actornum
from actornum.lab.sweep import sweep_file


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", help="a sweep file for `run`")
    parser.add_argument("--first", type=int, default=1000, help="seed")
    parser.add_argument("--count", type=int, default=2000, help="of seeds")
    parser.add_argument("--commit", choices=["ordered", "plain"])
    options = parser.parse_args()
    warnings.simplefilter("ignore", actornum.InputWarning)
    grid = sweep_file.read(options.study, None, {"seed": 0, "commit": options.commit}, quick=False)
    outcomes, peak, overloaded, violated = defaultdict(Counter), 0.0, 0, 0
    for number in range(options.count):
        row, seed = number % len(grid) + 1, options.first + number
        settings = grid.table(row) | {"seed": seed}
        result = actornum.run(settings.pop("input"), **settings)
        outcomes[grid.labels(row).get("faults", "")][f"{result.status}/{result.verdict}"] += 1
        peak = max(peak, result.peak_load)
        overloaded += result.peak_load > 1
        if result.verdict == "violated":
            violated += 1
            print(f"seed {seed}, {grid.labels(row)}: {result.reasons}", flush=True)
    for faults, counts in outcomes.items():
        print(f"{faults:44}{', '.join(f'{count} {outcome}' for outcome, count in counts.most_common())}")
    print(f"{options.count} runs: {overloaded} overloaded, {violated} violated; the peak load was {peak}")
    sys.exit(bool(overloaded or violated))


if __name__ == "__main__":
    try:
        main()
    except actornum.InputError as error:
        sys.exit(str(error))
