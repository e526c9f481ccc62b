"""Prescribed estuarine mixing: a spring-neap cycle (McBride et al. 1993), and the shapes of Koseff et al. (1993)."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from pydantic import Field

from forcing.water.profiles import Profiles, gentle_resistance, is_gentle, linear_resistance
from phytowalk_runtime.compiled import kernel
from phytowalk_runtime.parameters import SECONDS_PER_DAY, Parameters, needing

_VON_KARMAN = 0.4
_SEMIDIURNAL_DAYS, _FORTNIGHT_DAYS = 0.5, 14.0


class TideCycle(Parameters):
    """The fortnight of spring and neap tides.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.EstuaryScenario(mixing=1e-3, tide=phytowalk.TideCycle(days_since_spring_tide=3))
    """

    period_days: float = Field(default=14.75, ge=0.1)
    """From one spring tide to the next."""
    days_since_spring_tide: float = 0.0
    """At the start of the run."""

    def springiness(self, days: np.ndarray) -> np.ndarray:
        """1 at spring tides and 0 at neaps."""
        return 0.5 + 0.5 * np.cos(2 * np.pi * (days + self.days_since_spring_tide) / self.period_days)


class SpringNeap(TideCycle):
    """Depth-uniform mixing that follows a cosine from spring to neap tides (BLEST, eq. 2).

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.EstuaryScenario(mixing=phytowalk.SpringNeap(neap_m2_per_day=5))
    """

    neap_m2_per_day: float = Field(default=86.4, ge=0, le=1e7)
    """Diffusivity at neap tides; 1 cm2/s is 8.64 m2/d."""
    spring_m2_per_day: float = Field(default=259.2, ge=0, le=1e7)
    """And at spring tides."""
    semidiurnal: bool = False
    """Also multiply by (pi / 2) |sin(2 pi t / 12 h)|, which keeps the mean."""


class Koseff(Parameters):
    """Mixing by the tidal current, K = 0.4 H sqrt(Cd) |U(t)| shape(z) + K0 (Koseff et al. 1993, eq. 28).

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.EstuaryScenario(mixing=phytowalk.Koseff(shape="stratified"))
    """

    shape: Literal["uniform", "parabolic", "stratified", "calm"] = needing("current_m_per_s", default="parabolic")
    """stratified cuts a hole in the parabola at the pycnocline; calm also stills the water above it."""
    tides: Literal["both", "spring-neap", "none"] = needing("current_m_per_s", default="both")
    """Whether the current varies over 12 hours and 14 days, over 14 days only, or not at all."""
    current_m_per_s: float = Field(default=0.5, ge=0, le=10)
    """The amplitude of the current, midway between springs and neaps."""
    drag_coefficient: float = needing("current_m_per_s", default=0.0015, ge=0, le=1)
    """Cd, at the bed."""
    background_m2_per_day: float = Field(default=0.1, ge=0, le=1e7)
    """K0."""
    pycnocline_depth_m: float = needing("current_m_per_s", "shape=stratified|calm", default=3.0, gt=0)
    """d, in the stratification factor 1 - exp(-4 (z - d)^2 / w)."""
    pycnocline_width_m2: float = needing("current_m_per_s", "shape=stratified|calm", default=1.0, ge=1e-4)
    """w in that factor, which the paper does not give."""
    stratified_days: float = needing("current_m_per_s", "shape=stratified|calm", default=6.0, ge=0)
    """How long stratification holds."""
    breakdown_days: float = needing("current_m_per_s", "shape=stratified|calm", default=1.0, ge=1e-6)
    """How long the shape then takes to relax, linearly, to the parabola."""


@kernel
def _integrate(
    weights: np.ndarray,
    shapes: np.ndarray,
    length_m: np.ndarray,
    centres: np.ndarray,
    work: np.ndarray,
    conductance: np.ndarray,
) -> None:
    """`integrate_conductance` at many times, in vectors, given nodes that include the centres."""
    kz, resistance = work[0], work[1]
    for time in range(len(weights)):
        kz[:] = 0.0
        for index in range(len(shapes)):
            weight, shape = weights[time, index], shapes[index]
            for i in range(len(kz)):
                kz[i] += weight * shape[i]
        for i in range(len(length_m)):
            resistance[i] = gentle_resistance(length_m[i], kz[i], kz[i + 1]) if is_gentle(kz[i], kz[i + 1]) else -1.0
        for face in range(1, len(centres)):
            total = 0.0
            for i in range(np.uint32(centres[face - 1]), np.uint32(centres[face])):
                total += resistance[i] if resistance[i] >= 0.0 else linear_resistance(length_m[i], kz[i], kz[i + 1])
            conductance[time, face] = 1.0 / total


class TidalMixing:
    """K (m2/s) as fixed shapes (shape, node) times weights (time, shape)."""

    def __init__(
        self, depth_m: np.ndarray, shapes: np.ndarray, weights: Callable[[np.ndarray], np.ndarray], is_steady: bool
    ) -> None:
        self._depth_m, self._shapes, self._weights, self.is_steady = depth_m[None], shapes, weights, is_steady
        self._first = self._profiles(np.zeros(1))

    def _profiles(self, times_s: np.ndarray) -> Profiles:
        return Profiles(self._depth_m, np.einsum("ts,sn->tn", self._weights(times_s / SECONDS_PER_DAY), self._shapes))

    def at(self, time_s: float) -> Profiles:
        return self._first if self.is_steady else self._profiles(np.array([time_s]))

    def conductances(self, times_s: np.ndarray, centre_m: np.ndarray) -> np.ndarray:
        depth_m = np.union1d(self._depth_m, centre_m)
        shapes = np.array([np.interp(depth_m, self._depth_m[0], shape) for shape in self._shapes])
        weights = self._weights(times_s[: 1 if self.is_steady else None] / SECONDS_PER_DAY)
        conductance = np.zeros((len(weights), len(centre_m) + 1))
        nodes = np.diff(depth_m), np.searchsorted(depth_m, centre_m)
        _integrate(np.ascontiguousarray(weights), shapes, *nodes, np.empty((2, len(depth_m))), conductance)
        return conductance


def spring_neap_mixing(cycle: SpringNeap) -> TidalMixing:
    def weights(days: np.ndarray) -> np.ndarray:
        kz = cycle.neap_m2_per_day + (cycle.spring_m2_per_day - cycle.neap_m2_per_day) * cycle.springiness(days)
        if cycle.semidiurnal:
            kz = kz * np.pi / 2 * np.abs(np.sin(2 * np.pi * days / _SEMIDIURNAL_DAYS))
        return kz[:, None] / SECONDS_PER_DAY

    is_steady = cycle.neap_m2_per_day == cycle.spring_m2_per_day and not cycle.semidiurnal
    return TidalMixing(np.zeros(1), np.ones((1, 1)), weights, is_steady)


def _nodes_m(koseff: Koseff, bed_m: float) -> np.ndarray:
    """Nodes that crowd towards the pycnocline, where a dip only millimetres wide holds most of the resistance."""
    if koseff.shape == "uniform":
        return np.zeros(1)
    nodes_m = np.linspace(0, bed_m, 101)
    if koseff.shape != "parabolic":
        away_m = np.sqrt(koseff.pycnocline_width_m2) * 0.002 * np.sinh(np.arange(-72, 73) * 0.1)
        nodes_m = np.union1d(nodes_m, np.clip(koseff.pycnocline_depth_m + away_m, 0, bed_m))
    return nodes_m


def koseff_mixing(koseff: Koseff, bed_m: float) -> TidalMixing:
    depth_m = _nodes_m(koseff, bed_m)
    mixed = np.ones(1) if koseff.shape == "uniform" else depth_m / bed_m * (1 - depth_m / bed_m)
    stratified, below_m = mixed, depth_m - koseff.pycnocline_depth_m
    if koseff.shape in ("stratified", "calm"):
        stratified = mixed * -np.expm1(-4 * below_m**2 / koseff.pycnocline_width_m2)
        stratified *= (below_m > 0) | (koseff.shape == "stratified")
    peak_m2_per_s = _VON_KARMAN * bed_m * np.sqrt(koseff.drag_coefficient) * koseff.current_m_per_s

    def weights(days: np.ndarray) -> np.ndarray:
        kz = np.full(len(days), peak_m2_per_s)
        if koseff.tides != "none":
            kz *= 1 + 0.5 * np.sin(2 * np.pi * days / _FORTNIGHT_DAYS)
        if koseff.tides == "both":
            kz *= np.abs(np.sin(2 * np.pi * days / _SEMIDIURNAL_DAYS))
        broken = np.minimum(np.maximum((days - koseff.stratified_days) / koseff.breakdown_days, 0), 1)
        return np.array([kz * broken, kz * (1 - broken), 0 * kz + koseff.background_m2_per_day / SECONDS_PER_DAY]).T

    is_steady = koseff.current_m_per_s == 0 or (koseff.tides == "none" and koseff.shape in ("uniform", "parabolic"))
    return TidalMixing(depth_m, np.array([mixed, stratified, np.ones_like(mixed)]), weights, is_steady)
