import pytest

from actornum.protocols.grants import FASTEST, SLOWEST, Grantor, Holder
from actornum.testing.properties.grants import hold_out

LEASE = 100.0


class Two:
    """A grantor of 10 and two holders, with messages that arrive when a test says so."""

    def __init__(self):
        self.grantor = Grantor(1, LEASE, 10.0, restarted=False)
        self.holders = {"a": Holder(2, LEASE), "b": Holder(3, LEASE)}
        self.now = 0.0

    def exchange(self, asks, heard="ab", hearing="ab"):
        self.now += 1
        for name in heard:
            self.grantor.hear(name, self.holders[name].claim(self.now), self.now)
        grants = self.grantor.grant(asks, self.now)
        for name in hearing:
            self.holders[name].accept(grants[name], self.now)
        return grants

    def uses(self):
        return pytest.approx([holder.allowance(self.now) for holder in self.holders.values()])


def test_an_increase_waits_until_the_decrease_is_confirmed():
    two = Two()
    two.exchange({"a": 4, "b": 1})
    assert two.uses() == [8, 2]
    for _ in range(3):
        two.exchange({"a": 1, "b": 1}, hearing="b")
    assert two.uses() == [8, 2]
    two.exchange({"a": 1, "b": 1})
    assert two.uses() == [5, 2]
    two.exchange({"a": 1, "b": 1})
    assert two.uses() == [5, 5]


def test_a_late_grant_does_not_undo_a_newer_one():
    two = Two()
    old = two.exchange({"a": 4, "b": 1})["a"]
    two.exchange({"a": 1, "b": 1})
    two.holders["a"].accept(old, two.now)
    assert two.uses() == [5, 2]


def test_a_lease_counts_from_the_claim_and_is_freed_only_after_any_clock_has_ended_it():
    two = Two()
    late = two.exchange({"a": 1, "b": 0}, hearing="")["a"]
    two.holders["a"].accept(late, 90.0)
    assert two.holders["a"].allowance(1 + SLOWEST * LEASE) == pytest.approx(10)
    assert two.holders["a"].allowance(1.01 + SLOWEST * LEASE) == 0
    assert two.grantor.forget_silent(0.99 + FASTEST * LEASE) == []
    assert two.grantor.forget_silent(1.01 + FASTEST * LEASE) == ["a", "b"]


def test_a_grant_to_a_past_life_is_of_no_use():
    grant, reborn = Two().exchange({"a": 1, "b": 1})["a"], Holder(4, LEASE)
    reborn.accept(grant, 0.0)
    assert reborn.allowance(0.0) == 0


def test_a_restarted_grantor_grants_nothing_for_a_lease_and_takes_nothing_away():
    two = Two()
    two.exchange({"a": 1, "b": 1})
    two.grantor = Grantor(5, LEASE, 10.0, restarted=True)
    assert two.exchange({"a": 9, "b": 1})["a"].amount is None
    assert two.uses() == [5, 5]
    two.now = FASTEST * LEASE
    two.exchange({"a": 9, "b": 1})
    assert two.uses() == [9, 1]


def test_what_is_granted_after_a_fall_fits_the_new_capacity_though_no_echo_comes():
    """Were the old grants held at their full size, each holder could be renewed at 4 of the 5."""
    two = Two()
    two.exchange({"a": 1, "b": 1})
    two.grantor.resize(5.0)
    two.exchange({"a": 4, "b": 1}, heard="", hearing="a")
    two.exchange({"a": 1, "b": 4}, heard="", hearing="b")
    assert two.uses() == [2.5, 2.5]


def test_a_final_claim_frees_its_share_at_once():
    two = Two()
    two.exchange({"a": 1, "b": 1})
    two.grantor.hear("a", two.holders["a"].claim(1.5, final=True), 1.5)
    assert two.exchange({"b": 1}, heard="b", hearing="b")["b"].amount == pytest.approx(10)


def test_no_order_of_messages_overloads():
    for seed in range(40):
        hold_out(seed)
