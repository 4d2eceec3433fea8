"""Does the model suit the data? Mann's test, the test of a common shape, and AIC."""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import optimize, special

from relnb.errors import InputError
from relnb.lifedata.data import LifeData
from relnb.lifedata.fit import fit_life, fit_life_stress
from relnb.lifedata.laws import LAWS
from relnb.lifedata.likelihood import centre, maximise
from relnb.lifedata.noise import noise_of
from relnb.lifedata.ranks import adjusted_ranks, rank_regression

MAX_LEVELS = 100  # for what is done level by level; a life-stress fit takes any number


@dataclass(frozen=True, eq=False)
class HypothesisTest:
    """A test's result. A small `p_value` speaks against the hypothesis; `working` shows why."""

    statistic: float
    degrees_of_freedom: tuple[int, ...]
    p_value: float
    working: pd.DataFrame = field(repr=False)

    def to_frame(self) -> pd.DataFrame:
        """One row: the statistic, its degrees of freedom and the p-value."""
        freedom = ", ".join(map(str, self.degrees_of_freedom))
        row = {"statistic": self.statistic, "degrees_of_freedom": freedom, "p_value": self.p_value}
        return pd.DataFrame([row])


def mann_test(data: LifeData) -> HypothesisTest:
    """Mann's test of the hypothesis that one sample is two-parameter Weibull.

    For r failures among n units, z_i = ln(-ln(1 - (i - 0.5) / (n + 0.25))) and
    ratio_i = (ln t_(i+1) - ln t_i) / (z_(i+1) - z_i). M is the mean of the last k2 = (r - 1) // 2
    ratios over the mean of the first k1 = r // 2, and is compared with F(2 k2, 2 k1), one-sided.
    Survivors that leave before a failure enter through adjusted ranks i.
    """
    time, rank = adjusted_ranks(data)
    if len(time) < 3:
        raise InputError(f"{data.name}: Mann's test needs 3 failures, and there are {len(time)}")
    z = noise_of("weibull").quantile((rank - 0.5) / (data.count.sum() + 0.25))
    gap, log_step = np.diff(z, append=np.nan), np.diff(np.log(time), append=np.nan)
    ratio = log_step / gap
    k1, k2 = len(time) // 2, (len(time) - 1) // 2
    if not ratio[:k1].any():
        raise InputError(f"{data.name}: Mann's test has no value, as the first {k1 + 1} times tie")
    statistic = float(ratio[k1:-1].mean() / ratio[:k1].mean())
    working = pd.DataFrame(
        {"time": time, "log_time": np.log(time), "z": z, "gap": gap, "log_step": log_step},
        index=pd.RangeIndex(1, len(time) + 1, name="i"),
    ).assign(ratio=ratio)
    p_value = float(special.fdtrc(2 * k2, 2 * k1, statistic))
    return HypothesisTest(statistic, (2 * k2, 2 * k1), p_value, working)


def common_shape_test(data: LifeData, distribution: str = "weibull") -> HypothesisTest:
    """The likelihood-ratio test of the hypothesis that all stress levels share one shape.

    Each level keeps its own scale, so no law is assumed. A level with too few failures for a
    shape of its own takes no part, and has NaN in `working`.
    """
    noise = noise_of(distribution)
    if distribution == "exponential":
        raise InputError("an exponential life has no shape to test: choose weibull or lognormal")
    samples, log_likelihood, rows = [], 0.0, []
    for stress, level in by_level(data).items():
        row = {"stress": stress, "failures": level.failures, "survivors": level.survivors}
        try:
            fit = fit_life(level, distribution)
        except InputError:
            rows.append(row)
            continue
        rows.append(row | {"scale": float(fit.scale()), "shape": fit.shape})
        samples.append(centre(level, None))
        log_likelihood += fit.log_likelihood
    if len(samples) < 2:
        raise InputError(
            f"{data.name}: the test of a common shape needs two stress levels, "
            "each with enough failures for a shape of its own"
        )
    working = pd.DataFrame(rows)
    common = optimize.minimize_scalar(
        lambda shape: -sum(maximise(sample, noise, shape).log_likelihood for sample in samples),
        bounds=(working["shape"].min(), working["shape"].max()),
    )
    statistic, freedom = max(2 * float(log_likelihood + common.fun), 0.0), len(samples) - 1
    return HypothesisTest(statistic, (freedom,), float(special.chdtrc(freedom, statistic)), working)


def compare_models(data: LifeData, laws: tuple[str, ...] = LAWS) -> pd.DataFrame:
    """Every model that suits the data, best first by AIC.

    One sample gets the three distributions; an accelerated test gets the Weibull and the
    lognormal under each of `laws`. A model that cannot be fitted comes last, with the cause.
    """
    models: list[tuple[str, str | None]]
    if len(data.levels) > 1:
        models = [(name, law) for name in ("weibull", "lognormal") for law in laws]
    else:
        models = [(name, None) for name in ("weibull", "lognormal", "exponential")]
    if not models:
        raise InputError("laws is empty; name at least one")
    rows = []
    for name, law in models:
        try:
            fit = fit_life(data, name) if law is None else fit_life_stress(data, name, law)
            rows.append((name, law, fit.log_likelihood, fit.aic, ""))
        except InputError as error:
            rows.append((name, law, np.nan, np.nan, str(error)))
    table = pd.DataFrame(rows, columns=["distribution", "law", "log_likelihood", "aic", "refused"])
    if table["aic"].isna().all():
        raise InputError(table["refused"].iloc[0])
    table.insert(4, "delta_aic", table["aic"] - table["aic"].min())
    return table.sort_values("aic", kind="stable", ignore_index=True)


def level_summary(data: LifeData, distribution: str = "weibull") -> pd.DataFrame:
    """Each stress level on its own: the fit, the rank regression, and Mann's test.

    Data without stresses give one row. What a level has too few failures for is NaN.
    """
    noise_of(distribution)
    rows = []
    for stress, level in (by_level(data) or {np.nan: data}).items():
        row = {"stress": stress, "failures": level.failures, "survivors": level.survivors}
        with suppress(InputError):
            fit = fit_life(level, distribution)
            row |= {"shape": fit.shape, "scale": float(fit.scale())}
        with suppress(InputError):
            line = rank_regression(level, distribution)
            row |= {"rank_shape": line.shape, "rank_scale": line.scale}
        with suppress(InputError):
            test = mann_test(level)
            row |= {"mann_m": test.statistic, "mann_p": test.p_value}
        rows.append(row)
    results = ["shape", "scale", "rank_shape", "rank_scale", "mann_m", "mann_p"]
    return pd.DataFrame(rows, columns=["stress", "failures", "survivors", *results])


def by_level(data: LifeData) -> dict[float, LifeData]:
    """The sample at each stress level; empty without a stress column."""
    if len(data.levels) > MAX_LEVELS:
        raise InputError(
            f"{data.name}: {len(data.levels):,} distinct stresses are too many to take "
            f"level by level; the limit is {MAX_LEVELS}"
        )
    return {float(stress): data.at(stress) for stress in data.levels}
