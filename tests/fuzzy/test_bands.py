"""Alpha-cut bands against closed forms and against a search over the vague times."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from relnb import InputError, fuzzy


def test_rate_bands_are_the_weibull_curves_at_the_ends_of_the_cut():
    times = [0, 50, 400]
    bands = fuzzy.vague_rate_bands(fuzzy.triangle(0.001, 0.002, 0.006), times, shape=2)
    assert bands.loc[0.5, "lower"].tolist() == pytest.approx(stats.weibull_min.sf(times, 2, 0, 250))
    assert bands.loc[0.0, "upper"].tolist() == pytest.approx(stats.weibull_min.sf(times, 2, 0, 1e3))
    assert bands.loc[1.0, "lower"].equals(bands.loc[1.0, "upper"])


def test_time_bands_of_a_complete_sample_count_the_lives():
    sample = fuzzy.Sample([10, 20, 30, 40])
    bands = fuzzy.vague_time_bands(fuzzy.triangle(0.5, 1, 1.5), 22, sample)
    assert bands.to_numpy() == pytest.approx(np.array([[0, 0.75], [0.5, 0.75], [0.5, 0.5]]))


def kaplan_meier(times, failed, count, t):
    estimate = 1.0
    for time in set(times[failed & (times <= t)]):
        estimate *= 1 - count[failed & (times == time)].sum() / count[times >= time].sum()
    return estimate


@pytest.mark.parametrize("seed", range(25))
def test_time_bands_with_survivors_are_the_extremes_of_a_search(seed):
    rng = np.random.default_rng(seed)
    time, count = np.append(rng.uniform(5, 12, 5), 99), rng.integers(1, 4, 6)
    failed, t = np.array([True, *(rng.random(4) < 0.5), False]), rng.uniform(7, 12)
    places = [{0.7 * x, x, 1.2 * x, np.clip(t, 0.7 * x, 1.2 * x)} for x in time]
    found = [kaplan_meier(np.array(moved), failed, count, t) for moved in product(*places)]
    sample = fuzzy.Sample(time, failed, count)
    band = fuzzy.vague_time_bands(fuzzy.triangle(0.7, 1, 1.2), t, sample, alphas=[0])
    assert band.iloc[0].tolist() == pytest.approx([min(found), max(found)])


def test_past_the_last_survivor_the_lower_edge_is_zero():
    band = fuzzy.vague_time_bands(fuzzy.triangle(1, 1, 1), [2, 3], fuzzy.Sample([1, 2], [1, 0]))
    assert band.loc[1.0].to_numpy().tolist() == [[0.5, 0.5], [0, 0.5]]


def test_a_negative_rate_or_factor_is_refused():
    with pytest.raises(InputError, match="rate cannot be negative"):
        fuzzy.vague_rate_bands(fuzzy.triangle(-1, 1, 2), 1)
    with pytest.raises(InputError, match="factor on a time"):
        fuzzy.vague_time_bands(fuzzy.triangle(0, 1, 2), 1, fuzzy.Sample([1]))
