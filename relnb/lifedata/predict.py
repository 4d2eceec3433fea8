"""Life at the use stress, with bounds, from a maximum-likelihood fit or from a posterior.

A `LifeFit` gives Wald bounds by the delta method, on a scale where the estimate is nearly normal.
A `Posterior` gives the median and the equal-tailed interval of the quantity over its draws.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from relnb.errors import InputError
from relnb.lifedata.fit import LifeFit
from relnb.lifedata.intervals import interval_frame, levels, normal_bounds
from relnb.lifedata.laws import model_term
from relnb.lifedata.noise import noise_of
from relnb.lifedata.posterior import Posterior, warn_if_unsound

Model = LifeFit | Posterior


def reliability(
    model: Model, times: ArrayLike, stress: float | None = None, *, confidence: float = 0.95
) -> pd.DataFrame:
    """R(t), the share still working at each time: time, estimate, lower, upper."""
    times = as_times(times)
    x = _one_term(model, stress)
    if isinstance(model, Posterior):
        bounds = _quantiles(model, reliability_draws(model, times, stress), confidence)
    else:
        alive = times == 0
        z = (np.log(times + alive) - model.intercept - model.slope * x) / model.sigma
        error = _error(model, 1 / model.sigma, x / model.sigma, z)
        z_bounds = normal_bounds(z, -error, confidence)  # R falls as z rises
        bounds = np.where(alive, 1.0, noise_of(model.distribution).reliability(z_bounds))
    return interval_frame(bounds, time=times)


def b_life(
    model: Model, percent: ArrayLike = 10, stress: float | None = None, *, confidence: float = 0.95
) -> pd.DataFrame:
    """The age by which `percent` of the units have failed: percent, estimate, lower, upper."""
    percent = np.array(percent, dtype=float).ravel()
    if not ((percent > 0) & (percent < 100)).all():
        raise InputError("a B-life needs a percent between 0 and 100, such as 10 for B10")
    x = _one_term(model, stress)
    if isinstance(model, Posterior):
        bounds = _quantiles(model, life_draws(model, percent[:, None] / 100, stress), confidence)
    else:
        offset = model.sigma * noise_of(model.distribution).quantile(percent / 100)
        log_life = model.intercept + model.slope * x + offset
        bounds = _exp(normal_bounds(log_life, _error(model, 1, x, offset), confidence))
    return interval_frame(bounds, percent=percent)


def mean_life(
    model: Model, stress: float | None = None, *, confidence: float = 0.95
) -> pd.DataFrame:
    """The mean life, in one row: estimate, lower, upper.

    It is scale * Gamma(1 + sigma) for a Weibull, and scale * exp(sigma^2 / 2) for a lognormal.
    """
    x = _one_term(model, stress)
    noise = noise_of(model.distribution)
    if isinstance(model, Posterior):
        factor = _exp(noise.log_mean(1 / model.draws("shape"))[0])
        means = model.threshold(stress) + model.scale(stress) * factor
        return interval_frame(_quantiles(model, means[None], confidence))
    offset, derivative = noise.log_mean(np.array([model.sigma]))
    log_mean = model.intercept + model.slope * x + offset
    error = _error(model, 1, x, model.sigma * derivative)
    return interval_frame(_exp(normal_bounds(log_mean, error, confidence)))


def acceleration_factor(
    model: Model, stresses: ArrayLike, use_stress: float, *, confidence: float = 0.95
) -> pd.DataFrame:
    """The scale at the use stress over that at each stress: stress, estimate, lower, upper."""
    stresses = np.array(stresses, dtype=float).ravel()
    distance = _one_term(model, use_stress) - model_term(model.law, model.data, stresses)
    if isinstance(model, Posterior):
        log_bounds = _quantiles(model, np.outer(distance, model.draws("slope")), confidence)
    else:
        error = _error(model, 0, distance, 0)
        log_bounds = normal_bounds(model.slope * distance, error, confidence)
    return interval_frame(_exp(log_bounds), stress=stresses)


def reliability_draws(posterior: Posterior, times: np.ndarray, stress: float | None) -> np.ndarray:
    """R(t) with a row for each time and a column for each draw."""
    age = np.maximum(times[:, None] - posterior.threshold(stress), 0)
    with np.errstate(divide="ignore"):
        z = posterior.draws("shape") * np.log(age / posterior.scale(stress))
    return noise_of(posterior.distribution).reliability(z)


def life_draws(posterior: Posterior, share: np.ndarray, stress: float | None) -> np.ndarray:
    """The inverse distribution function at `share`, whose last axis runs over the draws."""
    noise = noise_of(posterior.distribution).quantile(share)
    factor = _exp(noise / posterior.draws("shape"))
    return posterior.threshold(stress) + posterior.scale(stress) * factor


def as_times(times: ArrayLike) -> np.ndarray:
    """The times of a prediction as a flat array."""
    times = np.array(times, dtype=float).ravel()
    if not (np.isfinite(times) & (times >= 0)).all():
        raise InputError("times must be finite, and zero or more")
    return times


def _one_term(model: Model, stress: float | None) -> float:
    x = model_term(model.law, model.data, stress)
    if x.ndim:
        raise InputError("a prediction takes one stress at a time")
    return float(x)


def _error(fit: LifeFit, *gradient: ArrayLike) -> np.ndarray:
    """The standard error of a quantity, from its gradient in (intercept, slope, ln sigma)."""
    rows = np.array(np.broadcast_arrays(*gradient), dtype=float)
    return np.sqrt((rows * (fit.covariance @ rows)).sum(axis=0))


def _quantiles(posterior: Posterior, draws: np.ndarray, confidence: float) -> np.ndarray:
    warn_if_unsound(posterior)
    return np.quantile(draws, levels(confidence), axis=1, method="nearest")


def _exp(value: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):  # a bound beyond 1e308 is rightly infinite
        return np.exp(value)
