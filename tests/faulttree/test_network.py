"""The dynamic Bayesian network: its tables, and inference against closed forms and pyAgrum."""

import math

import numpy as np
import pytest

from relnb import InputError
from relnb import faulttree as ft

WARM = ft.parse_galileo("toplevel T; T wsp A B; A lambda=1; B lambda=2 dorm=0.25;")


def test_the_cpt_of_a_warm_spare():
    table = ft.bayesian_network(WARM, 0.1).cpt("B")["failed"]
    assert table.index.names == ["A at t", "B at t"]
    assert table["working", "working"] == pytest.approx(1 - math.exp(-0.25 * 2 * 0.1))
    assert table["failed", "working"] == pytest.approx(1 - math.exp(-2 * 0.1))
    assert table["working", "failed"] == table["failed", "failed"] == 1


def test_the_error_falls_in_proportion_to_dt():
    tree = ft.parse_galileo("toplevel T; T csp A B; A lambda=1; B lambda=1;")
    runs = [ft.run_forward(ft.bayesian_network(tree, dt), 1) for dt in (1e-2, 1e-3, 1e-4)]
    errors = np.array([run["T"].iloc[0] for run in runs]) - (1 - 2 / math.e)
    assert errors[:-1] / errors[1:] == pytest.approx([10, 10], rel=0.01)


def test_filtering_and_smoothing_follow_bayes_rule():
    tree = ft.parse_galileo("toplevel T; T or A B; A lambda=1; B lambda=2;")
    network, evidence = ft.bayesian_network(tree, 0.1), {1: {"T": True}}
    a = 1 - np.exp(-np.array([0.5, 1]))
    smoothed = ft.diagnose(network, evidence, [0.5, 1])["A"]
    filtered = ft.diagnose(network, evidence, [0.5, 1], smooth=False)["A"]
    assert smoothed.tolist() == pytest.approx(a / (1 - math.exp(-3)))
    assert filtered.tolist() == pytest.approx([a[0], a[1] / (1 - math.exp(-3))])


def unroll(network, slices):
    """The same CPTs as one static pyAgrum network; slice 0 has every node in its first state."""
    gum = pytest.importorskip("pyagrum")
    net = gum.BayesNet()
    ids = {name: f"n{i}" for i, name in enumerate(network.nodes)}
    for n in range(1, slices + 1):
        for name, node in network.nodes.items():
            net.add(gum.LabelizedVariable(f"{ids[name]}_{n}", "", len(node.states)))
            parents = [(p, n - 1) for p in node.before] + [(p, n) for p in node.now]
            shape = [len(network.nodes[p].states) for p, _ in parents]
            table = network.cpt(name).to_numpy().reshape(*shape, -1)
            for parent, at in reversed(parents):  # pyAgrum's first arc is the last axis
                if at > 0:
                    net.addArc(f"{ids[parent]}_{at}", f"{ids[name]}_{n}")
            table = table[tuple(slice(None) if at else 0 for _, at in parents)]
            net.cpt(f"{ids[name]}_{n}").fillWith(table.ravel().tolist())
    return gum.LazyPropagation(net), ids


@pytest.mark.parametrize("smooth", [True, False])
@pytest.mark.parametrize("seed", range(24))
def test_diagnosis_against_pyagrum(random_tree, seed, smooth):
    options = {"kinds": ("and", "or", "vote", "wsp"), "repair": True} if seed % 4 == 0 else {}
    tree = random_tree(seed, size=4, **options)
    network = ft.bayesian_network(tree, 0.25)
    peer, ids = unroll(network, 5)
    can_fail = ft.run_forward(network, 1.25)[tree.top].iloc[0] > 0
    evidence = {1: {tree.top: False}, 5: {tree.top: bool(can_fail)}}
    found = ft.diagnose(
        network, {n / 4: seen for n, seen in evidence.items()}, np.arange(1, 6) / 4, smooth=smooth
    )
    last = np.eye(len(network.nodes[tree.top].states))[-1]
    for n in range(1, 6):
        known = {at: seen[tree.top] for at, seen in evidence.items() if smooth or at <= n}
        peer.setEvidence(
            {
                f"{ids[tree.top]}_{at}": list(last if down else 1 - last)
                for at, down in known.items()
            }
        )
        expected = [peer.posterior(f"{ids[name]}_{n}").tolist()[-1] for name in tree.order]
        assert found.loc[n / 4].tolist() == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(
    ("evidence", "cause"),
    [
        ({1: {"T": True, "A": False}}, "impossible"),
        ({1: {"A": True}, 2: {"A": False}}, "impossible"),
        ({1: {"Z": True}}, '"Z"'),
        ({1: {"A": "broken"}}, "True .failed. or False"),
        ({1.01: {"A": True}, 1.02: {"A": False}}, "shorten dt"),
        ({"A": True}, "maps times"),
        ({1e15: {"A": True}}, "slices away"),
    ],
)
def test_bad_evidence_is_refused(evidence, cause):
    with pytest.raises(InputError, match=cause):
        ft.diagnose(ft.bayesian_network(WARM, 0.1), evidence)


@pytest.mark.parametrize("dt", [0, -1, math.nan, "1"])
def test_a_slice_needs_a_length(dt):
    with pytest.raises(InputError, match="dt"):
        ft.bayesian_network(WARM, dt)
