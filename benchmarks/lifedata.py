"""A life-stress fit beside lifelines, its growth with the rows, and PyMC's samplers."""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import Ratio, best_time
from relnb import lifedata
from relnb.studies import transformers

SAMPLERS = ["slice", "nuts", "metropolis", "demetropolisz"]  # the default comes first


def measure() -> Iterator[Ratio]:
    yield _beside_lifelines()
    yield _growth()
    yield _samplers()


def _simulate(rows: int) -> pd.DataFrame:
    """A Weibull test under the power law at seven stresses, with a tenth of the units surviving."""
    stress = np.resize(np.arange(26.0, 39, 2), rows)
    life = np.exp(65) * stress**-17.7 * np.random.default_rng(0).weibull(0.8, rows)
    stop = np.quantile(life, 0.9)
    return pd.DataFrame({"time": np.minimum(life, stop), "failed": life <= stop, "stress": stress})


def _fit(table: pd.DataFrame) -> lifedata.LifeFit:
    """From the raw table to the parameters with their intervals, which is what lifelines does."""
    fit = lifedata.fit_life_stress(
        lifedata.LifeData(table["time"], table["failed"], table["stress"])
    )
    fit.to_frame()
    return fit


def _beside_lifelines() -> Ratio:
    import lifelines

    table = _simulate(76)
    logged = table.assign(stress=np.log(table["stress"]))
    peer = lifelines.WeibullAFTFitter()
    theirs = best_time(lambda: peer.fit(logged, "time", "failed"))
    ours = best_time(lambda: _fit(table), 100)
    if abs(_fit(table).log_likelihood - peer.log_likelihood_) > 1e-3:
        raise AssertionError("the two fits reach different maxima")
    detail = f"{1e3 * ours:.2f} ms; lifelines {lifelines.__version__}: {1e3 * theirs:.0f} ms"
    return Ratio("Life-stress fit of 76 rows, speed over lifelines", theirs / ours, detail, 50)


def _growth() -> Ratio:
    small, large = _simulate(100_000), _simulate(1_000_000)
    short, long = best_time(lambda: _fit(small)), best_time(lambda: _fit(large))
    return Ratio(
        "Life-stress fit, time per row at a million rows over that at 100,000",
        long / short / 10,
        f"{1e3 * long:.0f} ms and {1e3 * short:.0f} ms",
        at_most=2,
    )


def _samplers() -> Ratio:
    """Each sampler starts in a new process, with an empty cache and no C++ compiler."""
    seconds, details = {}, []
    for sampler in SAMPLERS:
        with tempfile.TemporaryDirectory() as cache:
            flags = f"cxx=,base_compiledir='{Path(cache).as_posix()}'"
            printed = subprocess.check_output(
                [sys.executable, "-m", "benchmarks.lifedata", sampler],
                env=os.environ | {"PYTENSOR_FLAGS": flags},
                cwd=Path(__file__).parents[1],
            )
        first, sound = map(float, printed.split())
        seconds[sampler] = first + sound
        outcome = f"{sound:.1f} s" if np.isfinite(sound) else "never sound"
        details.append(f"{sampler} {first:.0f} s + {outcome}")
    default = seconds.pop(SAMPLERS[0])
    return Ratio(
        "Time to a sound transformer posterior, best other sampler over the default",
        min(seconds.values()) / default,
        f"compiling + sampling: {', '.join(details)}",
        at_least=1,
    )


def _time_sampler(sampler: str) -> tuple[float, float]:
    """Seconds to compile, and for the shortest run that passes every convergence check."""
    import pymc  # noqa: F401  (the import costs every sampler the same, so it is not timed)

    data = transformers.life_test()
    priors = lifedata.Priors((0, 100), (0, 100), (1, 1), 1, 1)

    def run(draws: int) -> tuple[float, bool]:
        start = time.perf_counter()
        posterior = lifedata.sample_posterior(
            data, threshold=True, priors=priors, draws=draws, sampler=sampler, progress=False
        )
        return time.perf_counter() - start, not posterior.problems

    warnings.filterwarnings("ignore", ".*POOR CONVERGENCE")
    compiling, draws = run(10)[0] - run(10)[0], 250
    while True:
        seconds, sound = run(draws)
        if sound or seconds > 8:
            return compiling, seconds if sound else np.inf
        draws *= 2


if __name__ == "__main__":
    print(*_time_sampler(sys.argv[1]))
