"""The Bayesian life-stress model in PyMC, written so that a sampler moves through it easily.

The model is ln(T - threshold) = intercept + slope * x + noise / shape, where the threshold is
alpha * exp(growth * stress). Sampled in those parameters, chains stick: intercept and slope are
almost collinear, and for a shape below 1 the density is infinite where the threshold meets a first
failure. So the sampler moves in unconstrained, nearly independent coordinates, and each change of
variable adds its log Jacobian, which leaves the posterior exactly as stated.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relnb.errors import InputError
from relnb.lifedata.data import LifeData
from relnb.lifedata.fit import LifeFit, fit_life, fit_life_stress
from relnb.lifedata.laws import model_term

_VAGUE = 25.0  # default prior sd of a log life: a factor of 7e10 either way
# What each prior takes, and the values that its numbers must exceed.
_PRIOR_RULES: dict[str, tuple[str, Any]] = {
    "intercept": ("(mean, sd) with sd above 0", (-np.inf, 0)),
    "slope": ("(mean, sd) with sd above 0", (-np.inf, 0)),
    "shape": ("(a, rate), both above 0", (0, 0)),
    "alpha": ("a mean above 0", 0),
    "growth": ("a mean above 0", 0),
}


@dataclass(frozen=True)
class Priors:
    """Independent priors. One left at None is scaled to the data, and so is free of units.

    - `intercept`: normal (mean, sd). Default: the log scale at the failures' mean x is normal
      about their mean log time, with sd 25.
    - `slope`: normal (mean, sd). Default: mean 0, sd 25 / (the range of x).
    - `shape`: gamma (a, rate), with mean a / rate. The shape is 1 / sigma.
    - `alpha`: exponential with this mean, in units of time. Default: the first failure time.
    - `growth`: exponential with this mean, per unit of stress. Default: 1 / (the largest stress).
    """

    intercept: tuple[float, float] | None = None
    slope: tuple[float, float] | None = None
    shape: tuple[float, float] = (1.0, 0.1)
    alpha: float | None = None
    growth: float | None = None

    def __post_init__(self) -> None:
        for name, (rule, floor) in _PRIOR_RULES.items():
            given = getattr(self, name)
            if given is None and name != "shape":
                continue
            value = np.asarray(given)
            usable = value.dtype.kind in "iuf" and value.shape == np.shape(floor)
            if not (usable and np.all(np.isfinite(value) & (value > floor))):
                raise InputError(f"the prior of {name} is {given!r}; it must be {rule}")


def build_model(
    data: LifeData, distribution: str, law: str | None, threshold: bool, priors: Priors
) -> Any:
    """The PyMC model: one free vector, "free", and the parameters as functions of it."""
    import pymc as pm
    import pytensor.tensor as pt

    if distribution == "exponential":
        raise InputError("the Bayesian model has a shape: choose weibull or lognormal")
    fit = fit_life_stress(data, distribution, law) if law else fit_life(data, distribution)
    data = separate_first_failures(data) if threshold else data
    x = model_term(law, data, data.stress if law else None)
    weights, means, sds = _normal_priors(data, x, priors)
    start, spread = _normal_approximation(fit, weights, means, sds)
    size = len(start)
    with pm.Model() as model:
        free = pm.Flat("free", shape=size + threshold * (size - 1))
        theta = _given(start) + (_given(spread) * free[:size]).sum(axis=1)
        log_shape, shape = theta[0], pm.Deterministic("shape", pt.exp(theta[0]))
        location = pm.Deterministic("intercept", theta[-1])
        if law:
            location += pm.Deterministic("slope", theta[1]) * _given(x)

        gamma = pm.Gamma.dist(_given(priors.shape[0]), _given(priors.shape[1]))
        normal = pm.Normal.dist(_given(means[1:]), _given(sds[1:]))
        log_prior = pm.logp(gamma, shape) + log_shape
        log_prior += pm.logp(normal, (_given(weights[1:]) * theta).sum(axis=1)).sum()

        y = _given(np.log(data.time))
        if threshold:
            y, log_threshold_prior = _threshold(data, priors, free[size:], grows=bool(law))
            log_prior += log_threshold_prior
        z, failed = shape * (y - location), _given(data.failed)
        if distribution == "weibull":
            terms = failed * z - pt.exp(z)
        else:
            terms = -failed * z**2 / 2 + (1 - failed) * pm.logcdf(pm.Normal.dist(), -z)
        terms += failed * (log_shape - y)  # from the density of z to that of the time
        pm.Potential("log_posterior", log_prior + (_given(data.count) * terms).sum())
    return model


def separate_first_failures(data: LifeData) -> LifeData:
    """Move units that tie with a level's first failure later, by half the clock's resolution.

    Two infinite densities at one point can make the posterior improper. A tie only says that the
    clock was too coarse, so all but one of the tied units are taken to have failed within that
    tick. The one left is at the highest stress, which the threshold reaches first.
    """
    stress = np.zeros_like(data.time) if data.stress is None else data.stress
    rows = np.flatnonzero(data.failed)
    rows = rows[np.lexsort((-stress[rows], data.time[rows]))]
    # The threshold can touch only a failure that no earlier one equals or exceeds in stress.
    exposed = rows[np.diff(np.maximum.accumulate(stress[rows]), prepend=-np.inf) > 0]
    rest = data.count.copy()
    rest[exposed] -= 1
    tied = data.failed & np.isin(data.time, data.time[exposed])
    tick = np.diff(np.unique(data.time), prepend=0).min()
    keep = np.append(np.flatnonzero(rest), exposed)
    return LifeData(
        np.append((data.time + tied * tick / 2)[rest > 0], data.time[exposed]),
        data.failed[keep],
        None if data.stress is None else stress[keep],
        np.append(rest[rest > 0], np.ones(len(exposed))),
        name=data.name,
        stress_unit=data.stress_unit,
    )


def _normal_priors(data: LifeData, x: np.ndarray, priors: Priors) -> tuple[np.ndarray, ...]:
    """Weights, means and sds, such that weights @ (ln shape, slope, intercept) has those priors.

    The first row only approximates the shape's gamma prior. One sample has no slope.
    """
    failures = data.count * data.failed
    mean_log_time = np.average(np.log(data.time), weights=failures)
    a, rate = priors.shape
    rows = [(np.log(a / rate), a**-0.5), priors.intercept or (mean_log_time, _VAGUE)]
    weights = np.eye(2 + x.ndim)
    if x.ndim:
        rows.insert(1, priors.slope or (0.0, _VAGUE / np.ptp(x)))
        if not priors.intercept:
            weights[2, 1] = np.average(x, weights=failures)
    return weights, *np.array(rows, dtype=float).T


def _normal_approximation(
    fit: LifeFit, weights: np.ndarray, means: np.ndarray, sds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The posterior's rough centre in (ln shape, slope, intercept), and a root of its covariance.

    It is the normal approximation to the likelihood, updated by the priors. It decides only how
    quickly the sampler mixes, not what it samples.
    """
    pick = np.array([[0, 0, -1], [0, 1, 0], [1, 0, 0]])[[0, 1, 2] if fit.law else [0, 2]]
    peak = pick @ [fit.intercept, fit.slope, np.log(fit.sigma)]
    root = np.linalg.cholesky(pick @ fit.covariance @ pick.T)
    pull = weights @ root / sds[:, None]
    shrink = np.linalg.inv(np.linalg.cholesky(np.eye(len(peak)) + pull.T @ pull)).T
    spread = root @ shrink
    return peak + spread @ shrink.T @ pull.T @ ((means - weights @ peak) / sds), spread


def _threshold(data: LifeData, priors: Priors, free: Any, grows: bool) -> tuple[Any, Any]:
    """Record alpha and growth; return ln(time - threshold) by row, and their log prior."""
    import pymc as pm
    import pytensor.tensor as pt

    log_time, log_p = _given(np.log(data.time)), 0.0
    ceiling = log_time  # by row: the ln alpha at which threshold = time
    if grows and data.stress is not None:
        largest = np.abs(data.stress).max()
        # Softplus, unlike exp, keeps the upper tail gentle enough for a sampler to follow.
        growth = pm.Deterministic("growth", pt.softplus(free[1]) / _given(largest))
        log_p = -growth / _given(priors.growth or 1 / largest) - pt.softplus(-free[1])
        ceiling -= growth * _given(data.stress)
    # alpha is a share of the largest value that keeps the threshold below every failure.
    log_largest = (ceiling + _given(np.where(data.failed, 0, 1e100))).min()
    log_share = -pt.softplus(-free[0])
    alpha = pm.Deterministic("alpha", pt.exp(log_largest + log_share))
    log_p -= alpha / _given(priors.alpha or data.time[data.failed].min())
    log_p += log_largest + log_share - pt.softplus(free[0])
    # ln(threshold / time), capped for survivors that left before the threshold. expm1 then gives
    # the gap with no subtraction of nearly equal times.
    log_ratio = pt.minimum(log_share + (log_largest - ceiling), -1e-100)
    return log_time + pt.log(-pt.expm1(log_ratio)), log_p


def _given(value: Any) -> Any:
    """Data enter as shared variables, not constants, so one compiled model serves any data."""
    import pytensor

    return pytensor.shared(np.array(value, dtype=float))
