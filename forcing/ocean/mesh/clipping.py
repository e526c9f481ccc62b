"""Cuts triangles along the lines of a grid of unit squares. Points are x + i y, and no corner lies on a line."""

from typing import NamedTuple

import numpy as np

from forcing.ocean.mesh.elements import cross

_AT_ONCE = 50_000
_CORNERS = np.array([0, 1, 1 + 1j, 1j])
_DIRECTIONS = np.array([1, 1j, -1, -1j])


class Overlaps(NamedTuple):
    """Each is what one triangle and one square share, in the order of triangles and then of squares."""

    triangle: np.ndarray
    square: np.ndarray  # counted row by row
    area: np.ndarray
    centre: np.ndarray
    spread: np.ndarray  # the variance of x, + i that of y
    side_share: np.ndarray  # (piece, 3): how much of each side of the triangle bounds it
    upper_length: np.ndarray  # (piece, 2): of its stretch of the square's upper-x and upper-y sides
    upper_middle: np.ndarray


def _sides_within_square(start: np.ndarray, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shares of the way along lines at which they enter and leave the unit square."""
    first, last = np.zeros(start.shape), np.ones(start.shape)
    for at, by in ((start.real, step.real), (start.imag, step.imag)):
        low, high = -at / by, (1 - at) / by
        first, last = np.fmax(first, np.minimum(low, high)), np.fmin(last, np.maximum(low, high))
    return first, last


def _square_within_sides(start: np.ndarray, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Likewise for the square's four sides and an anticlockwise triangle."""
    first, last = np.zeros((len(start), 4)), np.ones((len(start), 4))
    for at, by in zip(start.T[..., None], step.T[..., None], strict=True):
        inward, gain = cross(by, _CORNERS - at), cross(by, _DIRECTIONS)
        meeting = -inward / gain
        first = np.where(gain > 0, np.maximum(first, meeting), first)
        last = np.where(gain < 0, np.minimum(last, meeting), np.where((gain == 0) & (inward < 0), 0, last))
    return first, last


def _shared(corners: np.ndarray, triangle: np.ndarray, origin: np.ndarray, cols: int) -> Overlaps:
    """A piece is bounded by parts of seven sides, and Green's theorem gives its moments from those in any order."""
    start = corners[triangle] - origin[:, None]
    step = np.roll(start, -1, axis=1) - start
    with np.errstate(divide="ignore", invalid="ignore"):
        spans = _sides_within_square(start, step), _square_within_sides(start, step)
    first, last = (np.hstack(shares).clip(0, 1) for shares in zip(*spans, strict=True))
    length = (last - first).clip(0)
    kept = length.any(axis=1)
    first, length, origin = first[kept], length[kept], origin[kept]
    start, step = (
        np.hstack([own[kept], np.tile(of, (len(origin), 1))]) for own, of in ((start, _CORNERS), (step, _DIRECTIONS))
    )
    a, b = start + first * step, start + (first + length) * step
    swept = cross(a, b)
    area = np.maximum(swept.sum(axis=1) / 2, 1e-14)
    centre = np.sum((a + b) * swept, axis=1) / 6 / area
    x, y = (
        np.sum((p * p + p * q + q * q) * swept, axis=1) / 12 / area - middle**2
        for p, q, middle in ((a.real, b.real, centre.real), (a.imag, b.imag, centre.imag))
    )
    square = (origin.imag * cols + origin.real).astype(np.int64)
    upper = origin[:, None] + (a + b)[:, 4:6] / 2
    return Overlaps(triangle[kept], square, area, origin + centre, x + 1j * y, length[:, :3], length[:, 4:6], upper)


def cut(corners: np.ndarray, triangles: np.ndarray, cols: int) -> Overlaps:
    """The pieces of some of the triangles whose `corners` (triangle, 3) are given."""
    (west, east), (south, north) = (
        (along.min(axis=1).astype(np.int64), along.max(axis=1).astype(np.int64))
        for along in (corners[triangles].real, corners[triangles].imag)
    )
    across = east - west + 1
    counts = across * (north - south + 1)
    ends, found = np.cumsum(counts), []
    for first in range(0, ends[-1], _AT_ONCE):
        pair = np.arange(first, min(first + _AT_ONCE, ends[-1]))
        which = np.searchsorted(ends, pair, side="right")
        row, col = np.divmod(pair - (ends - counts)[which], across[which])
        found.append(_shared(corners, triangles[which], west[which] + col + 1j * (south[which] + row), cols))
    return Overlaps(*map(np.concatenate, zip(*found, strict=True)))
