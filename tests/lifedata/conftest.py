import numpy as np
import pytest

from relnb.lifedata import LifeData

# Each law's stresses, their x, and a true slope.
DESIGNS = {
    "power": (np.array([30.0, 40, 55]), np.log, -4.0),
    "arrhenius": (np.array([110.0, 140, 170]), lambda c: 11604.518 / (c + 273.15), 0.6),
    "exponential": (np.array([-5.0, 10, 25]), lambda s: s, -0.07),
}


@pytest.fixture(scope="session")
def simulate():
    """An accelerated test stopped at a given failure, and its true (intercept, slope, sigma)."""

    def simulate(rng, distribution="weibull", law="power", units=90, failures=60):
        levels, term, slope = DESIGNS[law]
        stress, intercept, sigma = np.resize(levels, units), 5 - slope * term(levels[1]), 0.6
        noise = -rng.gumbel(size=units) if distribution == "weibull" else rng.normal(size=units)
        life = np.exp(intercept + slope * term(stress) + sigma * noise)
        stop = np.sort(life)[failures - 1]
        return LifeData(np.minimum(life, stop), life <= stop, stress), (intercept, slope, sigma)

    return simulate


@pytest.fixture(scope="session")
def term():
    return {law: design[1] for law, design in DESIGNS.items()}


@pytest.fixture
def rough():
    """One sample with ties, counts, and survivors before, among and after the failures."""
    return LifeData(
        time=[2, 5, 5, 8, 9, 12, 12, 15, 20, 26, 30],
        failed=[0, 1, 0, 1, 0, 1, 1, 1, 0, 1, 0],
        count=[2, 3, 1, 1, 4, 2, 1, 1, 2, 2, 5],
    )


@pytest.fixture
def one_per_row():
    def one_per_row(data):
        return LifeData(np.repeat(data.time, data.count), np.repeat(data.failed, data.count))

    return one_per_row
