"""The censored log-likelihood, and Newton's method for its maximum.

With y = ln time, write z = shape * y - design @ coefficients, where shape = 1 / sigma. In these
parameters the log-likelihood is concave, so it has at most one peak and Newton's method finds it
from any start. Whether there is a peak at all can be read off the data beforehand.
"""

from dataclasses import dataclass

import numpy as np

from relnb.errors import InputError, SolverError
from relnb.lifedata.data import LifeData, require_failures, require_one_sample
from relnb.lifedata.laws import stress_term
from relnb.lifedata.noise import Noise

_MAX_STEPS = 200
_ROUNDING = 1e-12  # log times closer than this count as equal


@dataclass(frozen=True, eq=False)
class Centred:
    """Log times and stress terms measured from the failures' means, so that units drop out.

    `design` has a column of ones and, under a law, the column (x - x_centre) / x_range.
    """

    data: LifeData
    y: np.ndarray
    design: np.ndarray
    y_centre: float
    x_centre: float = 0.0
    x_range: float = 1.0


@dataclass(frozen=True, eq=False)
class Peak:
    """The maximum: `theta` is (coefficients..., shape), with its asymptotic covariance."""

    theta: np.ndarray
    covariance: np.ndarray
    log_likelihood: float


def centre(data: LifeData, law: str | None) -> Centred:
    """Prepare one sample (`law=None`) or an accelerated test for fitting."""
    require_failures(data)
    weights = data.count * data.failed
    y = np.log(data.time)
    y_centre = float(np.average(y, weights=weights))
    if law is None:
        require_one_sample(data)
        return Centred(data, y - y_centre, np.ones((len(y), 1)), y_centre)
    if data.stress is None:
        raise InputError(f"{data.name}: there is no stress column, so no life-stress law to fit")
    x = stress_term(law, data.stress, data.stress_unit, data.name)
    x_centre, x_range = float(np.average(x, weights=weights)), float(np.ptp(x))
    if x_range == 0:
        raise InputError(
            f"{data.name}: there is a single stress level ({data.stress[0]:g}), "
            "and a life-stress law needs two or more"
        )
    design = np.column_stack([np.ones_like(x), (x - x_centre) / x_range])
    return Centred(data, y - y_centre, design, y_centre, x_centre, x_range)


def maximise(sample: Centred, noise: Noise, shape: float | None = None) -> Peak:
    """The maximum-likelihood point, with the shape free or held at `shape`."""
    _require_finite_maximum(sample, free_shape=shape is None)
    data = sample.data
    weights = data.count / data.failures  # per failure, so that tolerances suit any sample size
    dz = np.vstack([-sample.design.T, sample.y])  # z = theta @ dz
    free = slice(None) if shape is None else slice(-1)

    def evaluate(theta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        with np.errstate(all="ignore"):  # a trial step may overflow; it is then halved
            terms, first, second = noise.terms(theta @ dz, data.failed)
            value = weights @ terms + np.log(theta[-1])
            gradient, information = dz @ (weights * first), (dz * (weights * -second)) @ dz.T
            gradient[-1] += 1 / theta[-1]
            information[-1, -1] += 1 / theta[-1] ** 2
        return value, gradient[free], information[free, free]

    theta = np.zeros(len(dz))
    theta[-1] = 4 / np.ptp(sample.y) if shape is None else shape
    top = theta[-1] * sample.y.max()
    theta[0] = top + np.log(weights @ np.exp(theta[-1] * sample.y - top))  # exact for a Weibull
    value, gradient, information = evaluate(theta)
    step = np.zeros_like(theta)
    for _ in range(_MAX_STEPS):
        try:
            step[free] = np.linalg.solve(information, gradient)
        except np.linalg.LinAlgError:
            break
        gain = gradient @ step[free]  # twice the rise that the full step promises
        for _ in range(_MAX_STEPS):
            trial = evaluate(theta + step)
            if trial[0] >= value - 1e-12 * (1 + abs(value)):
                break
            step /= 2
        else:
            break
        theta = theta + step
        value, gradient, information = trial
        if 0 <= gain < 1e-16:
            covariance = np.zeros((len(theta), len(theta)))
            covariance[free, free] = np.linalg.inv(information) / data.failures
            # Subtracting the failures' log times turns the density of ln T into that of T.
            return Peak(theta, covariance, float(data.failures * (value - sample.y_centre)))
    raise SolverError(f"{data.name}: the search for the maximum likelihood did not converge")


def _require_finite_maximum(sample: Centred, free_shape: bool) -> None:
    """Refuse data whose likelihood rises for ever as the slope or the shape grows."""
    data, y = sample.data, sample.y
    failed, x = data.failed, sample.design[:, -1]
    has_law = sample.design.shape[1] == 2
    one_level = np.ptp(x[failed]) == 0
    if has_law and one_level and not x.min() < x[failed][0] < x.max():
        cause = "every failure is at one end of the stress range, so nothing limits the slope"
    elif not free_shape:
        return
    elif one_level and _on_one_point(x, y, failed):
        which = "the only failure is" if data.failures == 1 else "every failure is at"
        where = " of its stress level" if has_law else ""
        cause = f"{which} the largest time{where}, so nothing limits the shape"
    elif not one_level and _on_one_line(x, y, failed):
        cause = (
            "the failures lie exactly on one life-stress line with no survivor beyond it, "
            "so nothing limits the shape"
        )
    else:
        return
    raise InputError(f"{data.name}: the likelihood has no finite maximum: {cause}")


def _on_one_point(x: np.ndarray, y: np.ndarray, failed: np.ndarray) -> bool:
    """Do the failures coincide, with some line through them that no survivor outlives?"""
    dx, dy = x - x[failed][0], y - y[failed].min()
    if dy[dx == 0].max() > _ROUNDING:
        return False
    least_slope = np.max(dy[dx > 0] / dx[dx > 0], initial=-np.inf)
    most_slope = np.min(dy[dx < 0] / dx[dx < 0], initial=np.inf)
    return bool(least_slope <= most_slope + _ROUNDING)


def _on_one_line(x: np.ndarray, y: np.ndarray, failed: np.ndarray) -> bool:
    """Do the failures lie on a line that no survivor outlives?"""
    xs, ys = x[failed], y[failed]
    low, high = xs.argmin(), xs.argmax()
    above = y - ys[low] - (x - xs[low]) * (ys[high] - ys[low]) / (xs[high] - xs[low])
    return bool(above.max() <= _ROUNDING and above[failed].min() >= -_ROUNDING)
