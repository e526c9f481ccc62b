"""Gaspar et al.'s (1990) closure: turbulent kinetic energy e and two integral lengths, on the faces of equal layers.

de/dt = d/dz (K de/dz) + K (du/dz)^2 + seiches - K N^2 - c_eps e^1.5 / sqrt(l_up l_down)
K = c_k min(l_up, l_down) sqrt(e)
"""

import math
from typing import NamedTuple

import numpy as np
from pydantic import Field

from eulerian_fields.column_solver import solve_column
from forcing.geometry.basin import Basin
from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.parameters import Parameters, needing

ENERGY_PER_STRESS = 3.75  # e / u*^2 at the surface and the bed


class Turbulence(Parameters):
    """The closure that computes mixing.

    Examples
    --------
    >>> import phytowalk
    >>> scenario = phytowalk.LakeScenario(turbulence=phytowalk.Turbulence(bed_drag=0.001))
    """

    enabled: bool = needing("not mixing", default=True)
    """false holds the turbulent energy at its minimum."""
    mixing_constant: float = needing("not mixing", default=0.1, gt=0, le=2)
    """c_k."""
    dissipation_constant: float = needing("not mixing", "enabled", default=0.7, gt=0, le=10)
    """c_eps."""
    minimum_energy_m2_per_s2: float | None = needing("not mixing", default=None, ge=1e-12, le=1e-2, examples=[1e-6])
    """Deep diffusivity is 1.41 c_k times this, over N. Unset: 1e-6, or less by the hypsography's area."""
    seiche_fraction: float | None = needing("not mixing", "enabled", default=None, ge=0, le=0.1, examples=[0.003])
    """The share of the wind's work that goes into seiches, and mixes deep water. Unset: by the hypsography's area."""
    background_m2_per_s: float = needing("not mixing", default=1.4e-7, ge=1e-10, le=1)
    """Added to every diffusivity. The default is that of heat in still water."""
    bed_drag: float = Field(default=0.0025, ge=0, le=0.01)
    """For the current 1 m above the bed."""
    bed_conductivity_w_per_m_per_k: float = Field(default=0.93, ge=0, le=4)
    """Of the sediment under a hypsography, which stores heat; 0 insulates."""
    overshoot: bool = needing("not mixing", default=True)
    """Whether a parcel from unstable water may run on into stable water; false is LakeSIM's rule."""


class Closure(NamedTuple):
    """What the kernels need of `Turbulence`."""

    enabled: bool
    mixing_constant: float
    dissipation_constant: float
    minimum_energy_m2_per_s2: float
    background_m2_per_s: float
    bed_drag: float
    overshoot: bool


def closure_of(keys: Turbulence, minimum_energy_m2_per_s2: float) -> Closure:
    constants = keys.mixing_constant, keys.dissipation_constant, minimum_energy_m2_per_s2, keys.background_m2_per_s
    return Closure(keys.enabled, *constants, keys.bed_drag, keys.overshoot)


class Eddies(NamedTuple):
    """Each is (face)."""

    energy: np.ndarray
    up_m: np.ndarray
    down_m: np.ndarray
    diffusivity: np.ndarray


@inlined
def _last_stretch(energy: float, near: float, far: float, length_m: float) -> float:
    """How far `energy` lasts against a force that runs linearly from `near` to `far` over a length."""
    root = math.sqrt(max(near * near + 2.0 * energy * (far - near) / length_m, 0.0))
    return 2.0 * energy / (near + root) if near >= 0.0 else (root - near) * length_m / (far - near)


@inlined
def _reach_m(weight: np.ndarray, face: int, way: int, energy: float, layer_m: float, overshoot: bool) -> float:
    """How far a parcel goes, down if `way` is 1 and up if -1, before it has spent its energy against buoyancy."""
    own = (weight[face - 1] + weight[face]) / 2.0
    stops = not overshoot and weight[face] <= weight[face - 1]
    k, centres = (face, len(weight) - face) if way == 1 else (face - 1, face)
    near, gone_m, length_m = 0.0, 0.0, layer_m / 2.0
    for _ in range(centres):
        far = way * (weight[np.uint64(k)] - own)
        if stops and far > near:
            return gone_m
        spent = (near + far) * (length_m / 2.0)
        if spent >= energy:
            return gone_m + _last_stretch(energy, near, far, length_m)
        energy, gone_m, near, length_m, k = energy - spent, gone_m + length_m, far, layer_m, k + way
    return gone_m + (energy / near if near * layer_m / 2.0 > energy else layer_m / 2.0)


@kernel
def update_lengths(e: Eddies, c: Closure, weight: np.ndarray, layer_m: float) -> None:
    """Set the lengths and the diffusivity. `weight` is g rho / rho0 at the centres, less any constant.

    Density is linear between centres and the integrals are exact, so in even stratification l = sqrt(2 e) / N.
    """
    last = len(weight)
    for face in range(1, last):
        e.up_m[face] = _reach_m(weight, face, -1, e.energy[face], layer_m, c.overshoot)
        e.down_m[face] = _reach_m(weight, face, 1, e.energy[face], layer_m, c.overshoot)
    for edge, inner in ((0, 1), (last, last - 1)):
        e.up_m[edge], e.down_m[edge] = e.up_m[inner], e.down_m[inner]
    for face in range(last + 1):
        length_m = min(e.up_m[face], e.down_m[face])
        e.diffusivity[face] = c.mixing_constant * length_m * math.sqrt(e.energy[face]) + c.background_m2_per_s


@kernel
def step_energy(
    e: Eddies,
    c: Closure,
    b: Basin,
    velocity: np.ndarray,
    weight: np.ndarray,
    stirring_m2_per_s3: np.ndarray,
    least_m2_per_s2: float,
    step_s: float,
    work: np.ndarray,
) -> None:
    """Step the inner faces, given the two outer ones. Sinks are implicit, so the energy stays positive."""
    amount, own, conductance, passed = work[0], work[1], work[2], work[3]
    layers, per_m = len(weight), 1.0 / b.layer_m
    for k in range(layers):
        conductance[k] = (e.diffusivity[k] + e.diffusivity[k + 1]) / 2.0 * b.volume_m[k] * per_m**2
    for face in range(1, layers):
        energy, eddy = e.energy[face], e.diffusivity[face] - c.background_m2_per_s
        slip = velocity[face] - velocity[face - 1]
        shear = eddy * (slip.real**2 + slip.imag**2) * per_m**2 + stirring_m2_per_s3[face]
        lifting = eddy * (weight[face] - weight[face - 1]) * per_m
        # Dissipation is linearised about the old energy; merely lagging its rate would flip-flop in long steps.
        decay = c.dissipation_constant * math.sqrt(energy / (e.up_m[face] * e.down_m[face]))
        volume_m = b.area[face] * b.layer_m
        amount[face - 1] = volume_m * (energy + step_s * (shear + max(-lifting, 0.0) + 0.5 * decay * energy))
        own[face - 1] = volume_m * (1.0 + step_s * (1.5 * decay + max(lifting, 0.0) / energy))
    own[0] += step_s * conductance[0]
    amount[0] += step_s * conductance[0] * e.energy[0]
    amount[layers - 2] += step_s * conductance[layers - 1] * e.energy[layers]
    solve_column(amount, own, conductance, conductance, layers - 1, step_s, passed)
    for face in range(1, layers):
        e.energy[face] = max(amount[face - 1], least_m2_per_s2)
