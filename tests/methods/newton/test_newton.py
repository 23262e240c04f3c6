import gc
from collections import defaultdict
from itertools import pairwise
from types import FunctionType

import cvxpy
import numpy as np
import pytest

import actornum
from actornum.methods.newton.actors import make_actors
from actornum.methods.newton.options import Options
from actornum.network import Local
from actornum.protocols.acknowledgements import Timing
from actornum.runtime import Actor

EXACT = {"p": 1e-6, "eps": 1e-20}


def tapped(problem, **settings):
    """A run's result, and every message that went over the wire, with its receivers."""
    wire = []

    class Tap(Local):
        def send(self, message, receivers, delays=None):
            wire.append((message, tuple(receivers)))
            return super().send(message, receivers, delays)

    return actornum.run(problem, network=Tap, trace=True, **settings), wire


def newton_system(problem, rates):
    """A, H⁻¹ and ∇f for weighted log and μ = 1, straight from the paper."""
    routing = problem.routing.toarray()
    x = np.concatenate((rates, problem.capacity - routing @ rates))
    weights = np.concatenate((problem.utilities.family.weight + 1, np.ones(len(routing))))
    return np.hstack((routing, np.eye(len(routing)))), np.diag(x**2 / weights), -weights / x


def test_without_faults_the_prices_equal_the_matrix_form_of_iteration_8_round_by_round(small):
    result, wire = tapped(small, steps=4, dual_rounds=12)
    said = defaultdict(dict)
    for message, _ in wire:
        if message.phase == "dual" and message.sender.startswith("link:"):
            said[message.step, message.round][message.sender.removeprefix("link:")] = message.body
    prices = np.zeros(4)
    for k, step in enumerate(result.parts[0]["steps"], 1):
        a, inverse, gradient = newton_system(small, step["rates"])
        g = a @ inverse @ a.T
        d = np.diag(np.diag(g))
        b_bar = np.diag((g - d).sum(axis=1))
        for round_ in range(1, 13):
            prices = np.linalg.solve(d + b_bar, (b_bar - (g - d)) @ prices - a @ inverse @ gradient)
            assert [said[k, round_][link] for link in small.links] == pytest.approx(prices, rel=1e-12)
        assert step["direction"] == pytest.approx((-inverse @ (gradient + a.T @ prices))[:4], rel=1e-10)
    assert len(said) == 4 * 12


@pytest.mark.parametrize("mu", [1, 3])
def test_one_link_ends_at_the_closed_form(mu):
    weights = {"x": 1, "y": 2.5, "z": 0.1}
    utilities = {source: actornum.log(weight) for source, weight in weights.items()}
    problem = actornum.Problem.build({"l": 12}, dict.fromkeys(weights, ("l",)), utilities)
    whole = sum(weight + mu for weight in weights.values()) + mu
    expected = {source: 12 * (weight + mu) / whole for source, weight in weights.items()}
    assert actornum.run(problem, mu=mu, **EXACT).rates == pytest.approx(expected, rel=1e-9)


def test_the_end_point_and_the_suboptimality_match_an_outside_solver(small):
    rates = cvxpy.Variable(4)
    value = (small.utilities.family.weight + 1) @ cvxpy.log(rates)
    value += cvxpy.sum(cvxpy.log(small.capacity - small.routing @ rates))
    best = cvxpy.Problem(cvxpy.Maximize(value)).solve(solver="CLARABEL")
    result = actornum.run(small, trace=True, **EXACT)
    assert list(result.rates.values()) == pytest.approx(rates.value, rel=1e-4)
    for step, measured in zip(result.parts[0]["steps"][1:], result.history[0].steps, strict=False):
        rates.value = np.array(step["rates"])
        assert measured.suboptimality == pytest.approx(best - value.value, abs=1e-6)


def test_the_run_starts_as_the_paper_says_and_follows_stepsize_12(small):
    steps = actornum.run(small, trace=True, drop=0.2, c=0.95).parts[0]["steps"]
    assert steps[0]["rates"] == [4 / 5] * 4
    for step, after in pairwise(steps):
        assert step["stepsize"] == (0.95 / (step["theta"] + 1) if step["theta"] >= 0.25 else 1)
        assert after["rates"] == pytest.approx(
            np.array(step["rates"]) + step["stepsize"] * np.array(step["direction"])
        )
    assert [step["stepsize"] == 1 for step in steps[-21:]] == [False] + [True] * 20


@pytest.mark.parametrize("errors", ["inject", "certify"])
def test_every_message_is_counted_and_goes_between_a_source_and_its_links(small, errors):
    result, wire = tapped(small, errors=errors, drop=0.2, steps=5)
    edges = {
        frozenset((f"source:{s}", f"link:{link}"))
        for i, s in enumerate(small.sources)
        for link in small.route(i)
    }
    copies = [frozenset((message.sender, receiver)) for message, receivers in wire for receiver in receivers]
    assert set(copies) == edges
    assert {message.kind for message, _ in wire} == {"reliable", "ack", "round"}
    counts = result.messages
    assert len(copies) == counts["sent"] == counts["dropped"] + counts["delivered"] + counts["in_flight"]


def test_an_actor_is_made_of_nothing_but_its_own_data(small):
    sources, links = make_actors(small, Timing(1, 2, 3, 1), Options())
    for actor in (*sources, *links):
        seen, todo = {}, gc.get_referents(actor)
        while todo:
            if id(thing := todo.pop()) not in seen and not isinstance(thing, type | FunctionType):
                seen[id(thing)] = thing
                todo += gc.get_referents(thing)
        assert not [
            thing for thing in seen.values() if isinstance(thing, actornum.Problem | Actor | np.ndarray)
        ]


def test_the_safeguard_shortens_a_step_that_would_leave_the_orthant_and_the_bare_method_stops():
    problem = actornum.load("bernoulli:links=40,sources=10,density=0.3,seed=1")
    starved = {
        "dual_rounds": 1,
        "dual_start": "cold",
        "errors": "inject",
        "tau": 50,
        "steps": 40,
        "engine": "array",
    }
    guarded, bare = actornum.run(problem, **starved), actornum.run(problem, no_safeguard=True, **starved)
    assert guarded.guarded_steps > 0
    assert (bare.status, bare.history[0].ending, bare.verdict) == ("diverged", "infeasible", "not-applicable")
    for result in (guarded, bare):
        assert (problem.routing @ np.array(list(result.rates.values())) < problem.capacity).all()


@pytest.mark.parametrize("engine", ["actors", "array"])
def test_a_guarded_step_goes_the_share_c_of_the_way_to_the_boundary(engine):
    problem = actornum.load("bernoulli:links=2,sources=4,density=0.8,weight=20..90,seed=1")
    result = actornum.run(problem, stepsize_rule=lambda theta, c: 50.0, c=0.9, steps=3, engine=engine)
    assert [step.guarded for step in result.history[0].steps] == [True] * 3
    assert [step.least for step in result.history[0].steps] == pytest.approx([0.1] * 3)
