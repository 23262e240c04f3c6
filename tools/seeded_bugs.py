"""Plants bugs in a copy of the package, one at a time, and shows that `actornum fuzz` catches each.

    tools/python tools/seeded_bugs.py [--quick] [--seed N] [NAME ...]

A bug is a replacement of source text. If that text is no longer there exactly once, this stops.
The copy is fuzzed by the ordinary command, which is told nothing of the bug.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

PACKAGE = Path(find_spec("actornum").origin).parent
LIMIT = 60.0  # seconds of CPU, within which a bug must be found and shrunk


class Bug(NamedTuple):
    file: str
    old: str
    new: str


ACTORS, RULES, RELIABLE = "methods/newton/actors.py", "methods/newton/rules.py", "protocols/reliable.py"
ACKS = "protocols/acknowledgements.py"
BUGS = {
    "b-bar-left-out": Bug("methods/newton/dual_iteration.py", "= self.d + self.b_bar", "= self.d"),
    "lost-price-is-zero": Bug(
        ACTORS,
        "route_price = total(prices)",
        "route_price = total(w * (dual._latest[k] >= dual.done - 1) for k, w in dual.heard.items())",
    ),
    "gossip-loses-mass": Bug(  # each message carries one round's share, and not the running total
        "protocols/gossip.py",
        "            rounds.say((gave_mass, gave_weight))",
        "            rounds.say((share * mass, share * weight))\n"
        "            rounds.heard.update(dict.fromkeys(rounds.heard, (0.0, 0.0)))\n"
        "            got_mass, got_weight = self._term, 1.0",
    ),
    "no-agreement-on-theta": Bug(
        ACTORS,
        "        await self.commit(vote, ",
        "        await self.commit(vote._replace(theta=summed**0.5), ",
    ),
    "duplicate-commit-applied-twice": Bug(
        ACKS,
        "                    log[sender] = message.body\n",
        "                    log[sender] = message.body\n"
        "                elif message.phase == 'commit':\n"
        "                    log[sender] = log[sender]._replace(rate=log[sender].rate + message.body.rate)\n",
    ),
    "stale-step-accepted": Bug(
        ACKS,
        "                if (log := self.heard.get(key)) is None:\n"
        "                    if message.step >= self.step:\n",
        "                key = max(message.step, self.step), message.phase, message.round\n"
        "                if (log := self.heard.get(key)) is None:\n                    if True:\n",
    ),
    "slacks-not-repaired": Bug(  # the first stage's Δy, from the price, in place of the second's
        ACTORS,
        "self.move = -total((await self.hear(DIRECTION)).values())",
        "await self.hear(DIRECTION)\n        self.move = rules.direction(self._row.own, self.price)",
    ),
    "full-steps-from-the-start": Bug(
        "methods/newton/stepsize.py", "return c / (theta + 1) if theta >= 0.25 else 1.0", "return 1.0"
    ),
    "injected-error-over-budget": Bug("theory/boundary.py", "- size * unit)", "- 1.2 * size * unit)"),
    "increase-does-not-wait": Bug(
        ACTORS, "waits = self.options.ordered_commit and rate > self.rate", "waits = False"
    ),
    "certificate-too-small": Bug(
        RULES,
        "return decrement_term(own, move - direction(own, price))",
        "return decrement_term(own, move - direction(own, price)) / 4",
    ),
    "crash-wipes-the-log": Bug(
        RELIABLE,
        "    def on_crash(self) -> None:\n",
        "    def on_crash(self) -> None:\n        self.acknowledger.heard = {}\n",
    ),
    "retries-give-up": Bug(ACKS, "if entry.receivers:", "if entry.receivers and entry.tries <= 20:"),
    "patience-never-ends": Bug(RELIABLE, "now + self.timing.patience,", "now + 1e3 * self.timing.patience,"),
    "acks-not-counted": Bug(
        "network/faulty.py",
        "self.sent += len(receivers)\n",
        "self.sent += len(receivers) * (message.kind != 'ack')\n",
    ),
    "source-talks-to-the-leader": Bug(
        "protocols/spanning_tree.py",
        "        self.height = mine.height\n",
        "        self.height = mine.height\n"
        "        self.send([mine.leader] * (mine.depth > 0), SYNC, (0.0,))\n",
    ),
    "faults-not-seeded": Bug(
        "network/faulty.py", "stream(self._seed, fault.kind, seen[fault.kind])", "np.random.default_rng()"
    ),
    "absolute-floor-on-slacks": Bug(
        RULES, "return slack < 4 * SLACK_FLOOR * capacity", "return slack < 1e-8"
    ),
    "array-engine-ignores-cold": Bug(
        "lab/run/on_arrays.py", "first_prices if options.cold else found.prices", "found.prices"
    ),
    "gap-omits-the-slacks": Bug("methods/solver/certificate.py", " + (prices * slack).sum()", ""),
}
QUICK = "full-steps-from-the-start"


def planted(name: str) -> str:
    """The text of the bug's file, with the bug in it."""
    bug = BUGS[name]
    text = (PACKAGE / bug.file).read_text(encoding="utf-8")
    if text.count(bug.old) != 1:
        sys.exit(f"{name}: {bug.file} has {bug.old!r} {text.count(bug.old)} times, not once; update the bug")
    return text.replace(bug.old, bug.new)


def spent() -> float:
    times = os.times()
    return times.children_user + times.children_system


def fuzz(name: str | None, *flags: str) -> tuple[dict, float]:
    """The report of `actornum fuzz` on a copy with this bug, or none, and the CPU seconds that it took."""
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copytree(PACKAGE, Path(folder, "actornum"))
        if name:
            (copy / BUGS[name].file).write_text(planted(name), encoding="utf-8")
        command = [sys.executable, "-m", "actornum", "fuzz", "--json", *flags]
        began = spent()
        done = subprocess.run(
            command,
            cwd=folder,
            env=os.environ | {"PYTHONPATH": folder},
            capture_output=True,
            encoding="utf-8",
        )
        if done.returncode not in (0, 1) or not done.stdout:
            sys.exit(f"{name or 'control'}: fuzz itself failed\n{done.stderr}")
        return json.loads(done.stdout), spent() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"by default all: {', '.join(BUGS)}")
    parser.add_argument("--seed", default="0", help="of the fuzzer")
    parser.add_argument("--quick", action="store_true", help="one bug, and the control")
    options = parser.parse_args()
    names = options.names or ([QUICK] if options.quick else list(BUGS))
    if strange := [name for name in names if name not in BUGS]:
        parser.error(f"unknown bug {strange[0]!r}")
    for name in names:
        planted(name)

    print(f"{'Bug':32}{'Caught by':17}{'Examples':>8}{'Seconds':>9}{'Sources':>9}  What was seen")
    good, most = True, 1
    for name in names:
        report, seconds = fuzz(name, "--seed", options.seed, "--minutes", str(2 * LIMIT / 60))
        (found,) = report["findings"] or [{"name": "MISSED", "message": ""}]
        good &= report["status"] == "broken" and seconds <= LIMIT
        most = max(most, report["examples"])
        numbers = f"{report['examples']:8}{seconds:9.1f}{found.get('sources', '-'):>9}"
        print(
            f"{name:32}{found['name']:17}{numbers}  {found['message'].partition(chr(10))[0][:70]}", flush=True
        )
    # As many examples as any bug needed: so none was "caught" by a failure that is there anyway.
    report, seconds = fuzz(None, "--seed", options.seed, "--examples", str(most))
    print(f"{'control, with no bug':32}{report['status']:17}{report['examples']:8}{seconds:9.1f}")
    good &= report["status"] == "passed"
    print(f"All caught within {LIMIT:.0f} s of CPU each." if good else "FAILED: see the rows above.")
    sys.exit(not good)


if __name__ == "__main__":
    main()
