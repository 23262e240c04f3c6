from hypothesis import seed
from hypothesis.stateful import run_state_machine_as_test

from actornum.runtime import System
from actornum.testing.fuzzer.campaign import _Campaign
from actornum.testing.fuzzer.report import Report
from actornum.testing.fuzzer.runtime_model import RuntimeMachine
from actornum.testing.fuzzer.search import no_litter, quiet


def test_the_runtime_does_as_the_model():
    with no_litter():
        run_state_machine_as_test(
            seed(0)(type("Seeded", (RuntimeMachine,), {})), settings=quiet(30, stateful_step_count=20)
        )


def test_a_broken_runtime_is_reported_with_the_steps_that_show_it(monkeypatch):
    monkeypatch.setattr(System, "restart", lambda self, address: None)
    campaign = _Campaign(Report(seed=0, beyond=False, examples=400), print)
    with no_litter():
        campaign.model()
    (finding,) = campaign.report.findings
    assert finding.message.splitlines()[1:] == ["state.crash(address='a', seconds=1)"]
    assert campaign.report.broken
