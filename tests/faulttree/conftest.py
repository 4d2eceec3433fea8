"""Random trees, and Storm as a peer."""

import warnings

import numpy as np
import pytest

from relnb import InputError
from relnb.faulttree import Event, FaultTree, Gate, write_galileo


def _draw_tree(rng, size, kinds, repair):
    events = [
        Event(
            f"E{i}",
            float(rng.choice([0.4, 0.4, 0.7, 1.1])),
            dormancy=float(rng.choice([0, 0.3, 1])),
            repair=float(rng.choice([0, 2, 3])) * repair,
        )
        for i in range(size)
    ]
    names, gates = [event.name for event in events], []
    loose, spares = list(names), []
    while len(loose) > 1:
        rng.shuffle(loose)
        inputs = [loose.pop() for _ in range(min(len(loose), rng.choice([1, 2, 2, 3])))]
        kind = str(rng.choice([kind for kind in kinds if kind not in ("fdep", "seq")]))
        if len(inputs) == 1 or rng.random() < 0.25:  # a shared spare, or a repeated event
            extra = str(rng.choice(spares if spares and kind.endswith("sp") else names))
            inputs += [extra] * (extra not in inputs)
        if kind == "vote":
            kind = f"{rng.integers(1, len(inputs) + 1)}of{len(inputs)}"
        spares += inputs[1:] * kind.endswith("sp")
        gates.append(Gate(f"G{len(gates)}", kind, inputs))
        names.append(gates[-1].name)
        loose.append(gates[-1].name)
    for kind in ("fdep", "fdep", "seq"):
        if kind in kinds and rng.random() < 0.35:
            first = str(rng.choice(names[:-1]))
            pool = [n for n in (names[:size] if kind == "fdep" else names[:-1]) if n != first]
            rest = rng.choice(pool, min(len(pool), rng.integers(1, 3)), replace=False).tolist()
            gates.append(Gate(f"G{len(gates)}", kind, [first, *rest]))
    return FaultTree(loose[0], [*gates, *events])


def _random_tree(
    seed,
    size=6,
    kinds=("and", "or", "vote", "pand", "csp", "wsp", "hsp", "fdep", "seq"),
    repair=False,
):
    rng = np.random.default_rng(seed)
    while True:
        try:
            return _draw_tree(rng, size, kinds, repair)
        except InputError:  # overlapping spares, say
            continue


@pytest.fixture(scope="session")
def random_tree():
    """A function from a seed to a valid tree with repeated events and shared spares."""
    return _random_tree


@pytest.fixture
def storm(tmp_path):
    """A function from a tree to Storm's unreliability at time 1."""
    stormpy = pytest.importorskip("stormpy")
    from stormpy import dft

    settings = dft.DftEnvironment()
    settings.model_builder_environment.take_first_dependency = True  # our order within an FDEP
    question = stormpy.parse_properties('Pmin=? [F<=1 "failed"]')

    def analyse(tree):
        write_galileo(tree, tmp_path / "tree.dft")
        # Unless every element is watched, Storm prunes some that a SEQ still waits for.
        watched = dft.compute_relevant_events(question, additional_relevant_names=tree.order)
        with warnings.catch_warnings(action="ignore"):  # of spares that the top event also reaches
            model = dft.prepare_for_analysis(dft.load_dft_galileo_file(tmp_path / "tree.dft"))
            return dft.analyze_dft(model, question, relevant_events=watched, environment=settings)

    return analyse
