"""From clipped output sets to one number, exactly and for many cases at once.

The union of clipped trapezoids is made of straight pieces. Once their ends are known, areas and
moments follow in closed form, so no grid limits the accuracy.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from relnb.errors import InputError
from relnb.fuzzy.sets import Floats, Trapezoid

DEFUZZIFIERS = ("centroid", "bisector", "mom", "som", "lom")
_TIE = 1e-9  # heights or areas that agree to this relative difference are equal but for rounding


def union(sets: Sequence[Trapezoid], heights: Floats, values: Floats) -> Floats:
    """The membership of `values` in the union of the sets, each cut off at its height.

    `heights` has a row per case and a column per set; `values` has a row per case.
    """
    degrees = np.zeros(values.shape)
    for fuzzy_set, height in zip(sets, heights.T, strict=True):
        degrees = np.maximum(degrees, np.minimum(fuzzy_set.membership(values), height[:, None]))
    return degrees


def defuzzify(sets: Sequence[Trapezoid], heights: Floats, defuzzifier: str) -> Floats:
    """One number per row of `heights`, each of which must have an entry above zero."""
    if defuzzifier not in DEFUZZIFIERS:
        raise InputError(f"unknown defuzzifier {defuzzifier!r}: use {', '.join(DEFUZZIFIERS)}")
    if defuzzifier in ("mom", "som", "lom"):
        return _of_maximum(sets, heights, defuzzifier)
    ends = _piece_ends(sets, heights)
    start, width = ends[:, :-1], np.diff(ends, axis=1)
    # Two inner points fix each straight piece; its ends may lie on a vertical side.
    first, second = (union(sets, heights, start + share * width) for share in (0.25, 0.75))
    mean, rise = (first + second) / 2, 2 * (second - first)
    if defuzzifier == "centroid":
        moment = width * (mean * (start + width / 2) + rise * width / 12)
        return moment.sum(axis=1) / (width * mean).sum(axis=1)
    # If an empty gap parts two equal areas, these two points are its ends: take its middle.
    halves = [_point_with_area(start, width, mean, rise, 0.5 + tie) for tie in (-_TIE, _TIE)]
    return np.mean(halves, axis=0)


def _piece_ends(sets: Sequence[Trapezoid], heights: Floats) -> Floats:
    """Per case, in order, each value at which the union can bend."""
    fixed = [corner for fuzzy_set in sets for corner in fuzzy_set.corners]
    sides = [side for s in sets for side in [(s.a1, s.a2 - s.a1), (s.a4, s.a3 - s.a4)]]
    for (foot, run), (other_foot, other_run) in combinations(sides, 2):
        if run != other_run and 0 < (level := (other_foot - foot) / (run - other_run)) < 1:
            fixed.append(foot + level * run)  # two sides cross
    ends = [np.tile(np.unique(fixed), (len(heights), 1))]
    for fuzzy_set in sets:  # a side meets the flat top of its own set, or of one that overlaps it
        overlaps = [other.a1 < fuzzy_set.a4 and fuzzy_set.a1 < other.a4 for other in sets]
        ends.extend(fuzzy_set.cut(heights[:, overlaps]))
    return np.sort(np.hstack(ends), axis=1)


def _point_with_area(
    start: Floats, width: Floats, mean: Floats, rise: Floats, share: float
) -> Floats:
    """Per case, the value that has `share` of the area on its left."""
    area = np.cumsum(width * mean, axis=1)
    wanted = share * area[:, -1]
    piece = np.arange(len(area)), np.argmax(area >= wanted[:, None], axis=1)
    start, width, mean, rise = start[piece], width[piece], mean[piece], rise[piece]
    # Solve left·s + rise·s²/2 = missing for the fraction s of the piece.
    left, missing = mean - rise / 2, mean - (area[piece] - wanted) / width
    root = np.sqrt(np.maximum(left**2 + 2 * rise * missing, 0))
    return start + width * 2 * missing / (left + root)


def _of_maximum(sets: Sequence[Trapezoid], heights: Floats, defuzzifier: str) -> Floats:
    """The smallest (som), largest (lom) or mean (mom) value at which the union is highest."""
    top = heights.max(axis=1)
    highest = heights >= top[:, None] * (1 - _TIE)
    starts, ends = np.array([fuzzy_set.cut(top) for fuzzy_set in sets]).transpose(1, 2, 0)
    last = np.where(highest, ends, -np.inf).max(axis=1, keepdims=True)
    if defuzzifier == "lom":
        return last[:, 0]
    # A lower set becomes an empty interval at the far end, where it changes nothing.
    starts, ends = (np.sort(np.where(highest, x, last), axis=1) for x in (starts, ends))
    if defuzzifier == "som":
        return starts[:, 0]
    starts[:, 1:] = np.maximum(starts[:, 1:], ends[:, :-1])  # count an overlap once
    weights = ends - starts
    only_peaks = weights.sum(axis=1) == 0
    weights[only_peaks] = np.diff(ends[only_peaks], axis=1, prepend=-np.inf) > 0
    return np.average((starts + ends) / 2, weights=weights, axis=1)
