"""Mamdani inference beside skfuzzy.control, and how the fuzzy methods grow with the job."""

import time
import warnings
from collections.abc import Iterator

import numpy as np
import skfuzzy
from skfuzzy import control

from benchmarks.timing import Ratio, best_time
from relnb import fuzzy
from relnb.studies import base_stations


def measure() -> Iterator[Ratio]:
    cases = _cases(500)

    def ours() -> np.ndarray:
        return fuzzy.infer(base_stations.system(), cases, progress=False).output

    # The peer takes many seconds, so it runs once, between two rounds of ours.
    own = best_time(ours)
    building, evaluating, theirs = _peer(base_stations.system(), cases)
    own = min(own, best_time(ours))
    yield Ratio(
        "Mamdani: build 125 rules and evaluate 500 inputs, times as fast as skfuzzy.control",
        (building + evaluating) / own,
        f"{1e3 * own:.1f} ms; scikit-fuzzy {skfuzzy.__version__}: {building:.1f} s to build and "
        f"{evaluating:.2f} s to evaluate",
        at_least=100,
    )
    yield Ratio(
        "Mamdani: largest difference from skfuzzy.control",
        float(np.abs(ours() - theirs).max()),
        "over the same 500 inputs, with the peer on a grid of 1,001 points",
        at_most=1e-4,
    )
    yield from _growth()


def _cases(size: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(0)
    return {name: rng.uniform(0.9, 1, size) for name in base_stations.INPUTS}


def _peer(system: fuzzy.Mamdani, cases: dict[str, np.ndarray]) -> tuple[float, float, np.ndarray]:
    """Seconds to build and to evaluate the same system in skfuzzy.control, and its answers."""
    start, grid = time.perf_counter(), np.arange(9000, 10_001) / 10_000
    first, second, third = (control.Antecedent(grid, name) for name in system.inputs)
    output = control.Consequent(grid, system.output)
    for variable in (first, second, third, output):
        for name, fuzzy_set in system.sets[variable.label].items():
            variable[name] = skfuzzy.trapmf(grid, fuzzy_set.corners)
    rules = [
        control.Rule(first[a] & second[b] & third[c], output[d]) for a, b, c, d in system.rules
    ]
    simulation = control.ControlSystemSimulation(control.ControlSystem(rules))
    built = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        simulation.inputs(cases)  # all at once, which is its quick way
        simulation.compute()
    return built - start, time.perf_counter() - built, simulation.output[system.output]


def _growth() -> Iterator[Ratio]:
    system, rng = base_stations.system(), np.random.default_rng(0)
    trapezoid, factor = fuzzy.Trapezoid(0, 0.5, 1, 2), fuzzy.triangle(0.9, 1, 1.1)
    times = np.linspace(0, 2, 200)

    def inference(size: int) -> float:
        cases = _cases(size)
        return best_time(lambda: fuzzy.infer(system, cases, progress=False), 3)

    def curves(size: int) -> float:
        sample = fuzzy.Sample(rng.weibull(2, size), rng.random(size) < 0.8)
        event = best_time(lambda: fuzzy.event_reliability(trapezoid, times, sample), 3)
        return event + best_time(lambda: fuzzy.vague_time_bands(factor, times, sample), 3)

    for name, job, size in [
        ("Mamdani: time for ten times the cases", inference, 10_000),
        ("Fuzzy reliability and bands: time for ten times the lives", curves, 100_000),
    ]:
        small, large = job(size), job(10 * size)
        detail = f"{small:.3f} s for {size:,}, {large:.2f} s for {10 * size:,}"
        yield Ratio(name, large / small, detail, at_most=20)
