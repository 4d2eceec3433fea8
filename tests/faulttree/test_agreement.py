"""On random trees, the exact method, the network, simulation and Storm give one answer."""

from itertools import count

import numpy as np
import pytest
from scipy import stats

from relnb import InputError
from relnb import faulttree as ft

TIMES = [0.5, 1, 2]
REPAIRABLE = ("and", "or", "vote", "csp", "wsp")


def by_network(tree, dt):
    return ft.run_forward(ft.bayesian_network(tree, dt), TIMES)[tree.top].to_numpy()


def assert_covers(tree, exact, **options):
    # So high a confidence that none of these several hundred intervals should miss.
    found = ft.simulate(tree, TIMES, runs=20_000, confidence=1 - 1e-5, progress=False, **options)
    assert (found["lower"] <= exact + 1e-12).all() and (exact - 1e-12 <= found["upper"]).all()


def test_the_random_trees_hold_every_kind_of_gate(random_tree):
    trees = [random_tree(seed) for seed in range(100)]
    kinds = {gate.kind for tree in trees for gate in tree.gates.values()}
    assert kinds >= {"and", "or", "2of3", "pand", "csp", "wsp", "hsp", "fdep", "seq"}
    assert any(len(users) > 1 for tree in trees for users in tree.users.values())
    assert any(unit in tree.gates for tree in trees for unit in tree.users)


@pytest.mark.parametrize("seed", range(100))
def test_exact_network_and_simulation_agree(random_tree, seed):
    tree = random_tree(seed)
    exact = ft.unreliability(tree, TIMES)
    assert by_network(tree, 1e-5) == pytest.approx(exact, abs=5e-5)
    assert_covers(tree, exact, seed=seed)


@pytest.mark.parametrize("seed", range(30))
def test_they_agree_under_repair(random_tree, seed):
    tree = random_tree(seed, size=5, kinds=REPAIRABLE, repair=True)
    down = ft.unavailability(tree, TIMES)
    assert by_network(tree, 1e-5) == pytest.approx(down, abs=5e-5)
    assert_covers(tree, down, seed=seed, measure="unavailability")
    assert_covers(tree, ft.unreliability(tree, TIMES), seed=seed)


def storm_differs(tree):
    """Whether the tree has one of the two shapes that docs/methods/faulttree.md sets apart."""
    outside = tree.subtree(tree.top, into_spares=False)
    inside = [n for unit in tree.users for n in tree.subtree(unit) if n in tree.gates]
    return any(
        tree.gates[n].kind == "pand" or tree.gates[n].is_spare and n in outside for n in inside
    )


def test_a_spare_gate_keeps_a_blocked_pand():
    # All four events must fail, A before B. Storm 2.0.0 gives 0.115 in place of this 0.080.
    events = "".join(f"{name} lambda=1;" for name in "MSAB")
    tree = ft.parse_galileo(f"toplevel T; T hsp M P S; P pand A B; {events}")
    assert ft.unreliability(tree, 1) == pytest.approx([(1 - 1 / np.e) ** 4 / 2])


@pytest.mark.parametrize("seed", range(100))
def test_against_storm(random_tree, storm, seed):
    tree = next(t for t in map(random_tree, count(seed, 100)) if not storm_differs(t))
    assert ft.unreliability(tree, 1) == pytest.approx(storm(tree), rel=1e-6, abs=1e-12)


def test_weibull_lives_in_parallel_and_on_cold_standby():
    lives = "A shape=2 scale=1; B shape=0.7 scale=2;"
    first, second = stats.weibull_min(2, scale=1), stats.weibull_min(0.7, scale=2)
    assert_covers(
        ft.parse_galileo(f"toplevel T; T and A B; {lives}"), first.cdf(TIMES) * second.cdf(TIMES)
    )
    summed = [first.expect(lambda s, t=t: second.cdf(t - s), lb=0, ub=t) for t in TIMES]
    assert_covers(ft.parse_galileo(f"toplevel T; T csp A B; {lives}"), np.array(summed))


def test_simulated_intervals_cover_the_truth_95_times_in_100():
    tree, truth = ft.parse_galileo("toplevel T; T csp A B; A lambda=1; B lambda=1;"), 1 - 2 / np.e
    found = [ft.simulate(tree, 1, runs=2000, seed=s, progress=False).iloc[0] for s in range(500)]
    assert 0.93 <= np.mean([row["lower"] <= truth <= row["upper"] for row in found]) <= 0.98


def test_a_seed_repeats_a_simulation(random_tree):
    first, again, other = (ft.simulate(random_tree(1), TIMES, runs=5000, seed=s) for s in (3, 3, 4))
    assert first.equals(again) and not first.equals(other)


def test_no_failure_in_any_run_still_gives_an_upper_bound():
    found = ft.simulate(ft.parse_galileo("toplevel A; A lambda=1e-12;"), 1, runs=1000).iloc[0]
    assert found.tolist() == pytest.approx([0, 0, 1 - 0.025 ** (1 / 1000)])


@pytest.mark.parametrize(
    "bad", [{"runs": 0}, {"runs": 10**9}, {"measure": "x"}, {"confidence": 95}]
)
def test_impossible_simulations_are_refused(random_tree, bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        ft.simulate(random_tree(0), 1, **bad)
