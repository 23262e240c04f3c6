"""A fault that is aimed at nothing is refused, or warned of."""

import warnings

import pytest

import actornum
from actornum import InputError
from actornum.network import (
    Crash,
    Delay,
    Drift,
    Drop,
    Faulty,
    IdleFaultWarning,
    Local,
    Network,
    Partition,
    Skew,
    Slow,
    Truncate,
)
from actornum.runtime import Actor, Phase, System, simulate

PING = Phase("ping", int)
APART = actornum.Problem.build({"a": 1, "b": 1}, {"x": ["a"], "y": ["b"]})


class Node(Actor):
    """Only `node:alice` speaks, to `node:bob`, once, at 1 s. All end at 2 s."""

    async def run(self):
        await self.sleep(1)
        if self.address == "node:alice":
            self.send("node:bob", PING, 1)
            self.port.cuts(self.address, 0, "ping", 0)
        await self.sleep(1)


class Elsewhere(Network):
    def open(self, system):
        pass

    def send(self, message, receivers, delays=None):
        return 0


def warned(*faults, names=("alice", "bob", "carol"), **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        simulate(System([Node(f"node:{name}") for name in names], Faulty(iter(faults), **options)))
    assert {one.category for one in caught} <= {IdleFaultWarning}
    return [str(one.message) for one in caught]


@pytest.mark.parametrize("inner", [Local, Faulty])
@pytest.mark.parametrize(
    "fault",
    [
        Crash(actor="alcie"),
        Drop(1, actor=("bob", "alcie")),
        Delay(1, channel=("bob", "alcie")),
        Partition("alcie"),
        Drift(actor="alcie", rate=2),
    ],
    ids=repr,
)
def test_a_mistyped_actor_is_refused(fault, inner):
    with pytest.raises(
        InputError, match=rf"fault 2 \({fault.kind}\): unknown actor 'alcie'; did you mean 'alice'"
    ):
        warned(Delay(1), fault, inner=inner())


@pytest.mark.parametrize(
    "fault",
    [
        Drop(1e-9),
        Drop(1, phase=PING, actor="bob", start=1),
        Partition("node:bob"),
        Slow(1, actor="node:*"),
        Truncate(3, phase="ping"),
        Crash(actor="carol", start=0.1, until=0.2),
        Skew(actor="carol", ahead=1, start=2),
    ],
    ids=repr,
)
def test_a_fault_that_struck_or_could_have_gives_no_warning(fault):
    assert warned(fault) == []


@pytest.mark.parametrize(
    ("fault", "why"),
    [
        (Drop(1, phase="pign"), "unknown phase 'pign'; did you mean 'ping'?"),
        (Drop(1, phase="ping", actor="carol"), "none matched its aim"),
        (Drop(1, channel=("bob", "alice")), "none matched its aim"),
        (Drop(1, until=1), "none matched its aim"),
        (Drop(1, start=2), "none matched its aim"),
        (Partition("carol"), "none matched its aim"),
        (Partition("bob", one_way=True), "none matched its aim"),
        (Slow(1, actor="bob"), "none matched its aim"),
        (Truncate(3, actor="bob"), "none matched its aim"),
        (Crash(actor="bob", start="1h"), "the run ended at 2 s, before its start"),
    ],
    ids=repr,
)
def test_a_fault_that_never_touched_a_message_is_named_with_the_reason(fault, why):
    assert warned(Delay("1ms"), fault) == [f"{fault!r} never touched a message: {why}"]
    assert warned(fault, check=False) == []


def test_with_no_message_at_all_every_fault_is_idle():
    assert warned(Drop(0.5), names=["bob"]) == [
        "Drop(probability=0.5) never touched a message: none matched its aim"
    ]


def test_another_transport_may_reach_actors_that_are_elsewhere():
    assert warned(Drop(1, actor="bob"), names=["alice"], inner=Elsewhere()) == []
    (warning,) = warned(Crash(actor="alcie"), names=["alice"], inner=Elsewhere())
    assert "did you mean 'alice'" in warning
    assert warned(Crash(actor="alcie"), check=False) == []


@pytest.mark.filterwarnings("error")
def test_run_warns_only_of_a_fault_that_is_idle_in_every_part():
    actornum.run(APART, steps=1, faults=[Drop(0.5, actor="x"), Crash(actor="b", until="1ms")])
    with pytest.warns(IdleFaultWarning, match="channel"):
        actornum.run(APART, steps=1, faults=[Drop(0.5, channel=("x", "b"))])
