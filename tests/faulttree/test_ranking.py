"""Cut sets and importance against truth tables and closed forms."""

import itertools
import math

import pytest

from relnb import InputError
from relnb import faulttree as ft

STATIC = ("and", "or", "vote")


def is_down(tree, failed, name=None):
    name = name or tree.top
    if name in tree.events:
        return name in failed
    gate = tree.gates[name]
    down = [is_down(tree, failed, child) for child in gate.inputs]
    return (
        {"and": all(down), "or": any(down)}[gate.kind]
        if gate.kind in STATIC
        else sum(down) >= int(gate.kind[0])
    )


def failing_sets(tree):
    sets = (
        set(s) for k in range(len(tree.events) + 1) for s in itertools.combinations(tree.events, k)
    )
    return [failed for failed in sets if is_down(tree, failed)]


@pytest.mark.parametrize("seed", range(25))
def test_cut_sets_are_the_minimal_rows_of_the_truth_table(random_tree, seed):
    tree = random_tree(seed, size=8, kinds=STATIC)
    cuts = failing_sets(tree)
    minimal = [cut for cut in cuts if not any(other < cut for other in cuts)]
    assert list(map(set, ft.minimal_cut_sets(tree))) == minimal
    assert list(map(set, ft.minimal_cut_sets(tree, max_order=2))) == [
        c for c in minimal if len(c) <= 2
    ]


@pytest.mark.parametrize("seed", range(15))
def test_importance_from_the_truth_table(random_tree, seed):
    tree = random_tree(seed, size=6, kinds=STATIC)
    cuts = failing_sets(tree)
    chance = {name: 1 - math.exp(-event.rate) for name, event in tree.events.items()}

    def risk(**fixed):
        q = chance | fixed
        return sum(math.prod(q[n] if n in cut else 1 - q[n] for n in q) for cut in cuts)

    found = ft.importance(tree, 1)
    assert found["criticality"].is_monotonic_decreasing
    for name in tree.events:
        q, q1, q0 = risk(), risk(**{name: 1}), risk(**{name: 0})
        expected = [q1 - q0, (q1 - q0) * chance[name] / q, q1 / q, q / q0 if q0 else math.inf]
        assert found.loc[name].tolist() == pytest.approx(expected, abs=1e-12)


def test_importance_under_a_cold_spare():
    tree = ft.parse_galileo("toplevel T; T csp A B; A lambda=1; B lambda=1;")
    q, q1 = 1 - 2 / math.e, 1 - 1 / math.e
    assert ft.importance(tree, 1).loc["A"].tolist() == pytest.approx([q1, 1, q1 / q, math.inf])


def test_a_trigger_is_a_cut_set():
    tree = ft.parse_galileo(
        "toplevel T; T and A B; D fdep C A B; A lambda=1; B lambda=1; C lambda=1;"
    )
    assert ft.minimal_cut_sets(tree) == [("C",), ("A", "B")]


def test_a_dynamic_tree_has_no_cut_sets():
    with pytest.raises(InputError, match='static tree, and "T" is a pand gate'):
        ft.minimal_cut_sets(ft.parse_galileo("toplevel T; T pand A B; A lambda=1; B lambda=1;"))
