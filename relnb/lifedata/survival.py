"""Reliability read straight from the data, with no distribution assumed."""

import numpy as np
import pandas as pd

from relnb.lifedata.data import LifeData, require_failures, require_one_sample
from relnb.lifedata.intervals import interval_frame, normal_bounds


def kaplan_meier(data: LifeData, *, confidence: float = 0.95) -> pd.DataFrame:
    """One row per distinct time: time, at_risk, failures, estimate, lower, upper.

    R(t) is the product of (1 - failures / at_risk) up to t. A unit that survived to t is still at
    risk at t. The band is pointwise: Greenwood's variance on the scale of ln(-ln R), which keeps
    it within 0 to 1. Once R is 0 it has no variance, and the last upper bound is carried on.
    """
    require_failures(data)
    require_one_sample(data)
    time, row = np.unique(data.time, return_inverse=True)
    leaving = np.bincount(row, data.count).astype(np.int64)
    failures = np.bincount(row, data.count * data.failed).astype(np.int64)
    at_risk = np.cumsum(leaving[::-1])[::-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        hazard = -np.cumsum(np.log1p(-failures / at_risk))
        error = np.sqrt(np.cumsum(failures / at_risk / (at_risk - failures))) / hazard
        error[~np.isfinite(error)] = 0.0
        bounds = np.exp(-np.exp(normal_bounds(np.log(hazard), -error, confidence)))
    if failures[-1] == at_risk[-1]:
        bounds[2, -1] = bounds[2, -2] if len(time) > 1 else 1.0
    return interval_frame(bounds, time=time, at_risk=at_risk, failures=failures)
