"""Maximum-likelihood fits, of one sample or of an accelerated test."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from relnb.errors import InputError
from relnb.lifedata.data import LifeData
from relnb.lifedata.intervals import COLUMNS, normal_bounds
from relnb.lifedata.laws import model_term
from relnb.lifedata.likelihood import centre, maximise
from relnb.lifedata.noise import noise_of


@dataclass(frozen=True, eq=False)
class LifeFit:
    """The model ln T = intercept + slope * x + sigma * noise at its maximum likelihood.

    x is the law's stress term; one sample has `law=None` and slope 0. `log_likelihood` is that of
    the times, not of their logarithms. `covariance` is for (intercept, slope, ln sigma).
    """

    distribution: str
    law: str | None
    intercept: float
    slope: float
    sigma: float
    log_likelihood: float
    covariance: np.ndarray = field(repr=False)
    data: LifeData = field(repr=False)

    @property
    def shape(self) -> float:
        """1 / sigma: the Weibull shape."""
        return 1 / self.sigma

    @property
    def aic(self) -> float:
        """Akaike's criterion, 2 * (free parameters - log-likelihood). Lower is better."""
        parameters = 1 + (self.law is not None) + (self.distribution != "exponential")
        return 2 * (parameters - self.log_likelihood)

    def scale(self, stress: ArrayLike | None = None) -> np.ndarray:
        """exp(intercept + slope * x): the Weibull scale, or the lognormal median."""
        return np.exp(self.intercept + self.slope * model_term(self.law, self.data, stress))

    def to_frame(self, confidence: float = 0.95) -> pd.DataFrame:
        """The parameters with Wald intervals, those of sigma, shape and scale by way of logs."""
        estimates = np.array([self.intercept, self.slope, np.log(self.sigma)])
        errors = np.sqrt(np.diag(self.covariance))
        intercept, slope, log_sigma = normal_bounds(estimates, errors, confidence).T
        rows = {"intercept": intercept}
        rows |= {"scale": np.exp(intercept)} if self.law is None else {"slope": slope}
        if self.distribution != "exponential":
            rows["sigma"] = np.exp(log_sigma)
        if self.distribution == "weibull":
            rows["shape"] = np.exp(-log_sigma[[0, 2, 1]])
        return pd.DataFrame.from_dict(rows, orient="index", columns=COLUMNS)


def fit_life(data: LifeData, distribution: str = "weibull") -> LifeFit:
    """Fit a "weibull", "lognormal" or "exponential" life to one sample.

    A failure at t adds ln f(t) to the log-likelihood, and a survivor adds ln R(t).
    """
    return _fit(data, distribution, None)


def fit_life_stress(data: LifeData, distribution: str = "weibull", law: str = "power") -> LifeFit:
    """Fit ln T = intercept + slope * x + sigma * noise to an accelerated test.

    x is ln stress under the "power" law, 11604.518 / (°C + 273.15) under "arrhenius" (the slope
    is then the activation energy in eV), and the stress itself under "exponential".
    """
    if law is None:
        raise InputError("fit_life_stress needs a law; fit_life takes one sample")
    return _fit(data, distribution, law)


def _fit(data: LifeData, distribution: str, law: str | None) -> LifeFit:
    noise = noise_of(distribution)
    sample = centre(data, law)
    peak = maximise(sample, noise, shape=1.0 if distribution == "exponential" else None)
    coefficients, shape = peak.theta[:-1], peak.theta[-1]
    # Undo the centring, and carry the covariance along by the delta method.
    uncentre = np.array([[1, -sample.x_centre / sample.x_range], [0, 1 / sample.x_range]])
    uncentre = uncentre[:, : len(coefficients)] / shape
    line = uncentre @ coefficients
    jacobian = np.zeros((3, len(peak.theta)))
    jacobian[:2, :-1] = uncentre
    jacobian[:, -1] = -np.append(line, 1) / shape
    return LifeFit(
        distribution,
        law,
        intercept=float(line[0] + sample.y_centre),
        slope=float(line[1]),
        sigma=float(1 / shape),
        log_likelihood=peak.log_likelihood,
        covariance=jacobian @ peak.covariance @ jacobian.T,
        data=data,
    )
