"""Analytic profiles B / B0 for settling and mixing from a uniform start (McBride et al. 1993, Appendix 4)."""

import numpy as np
from scipy.special import erfc, erfcx

from phytowalk_runtime.errors import InputError


def brenner(depth_m: np.ndarray, days: float, bed_m: float, sinking: float, mixing: float) -> np.ndarray:
    """Eq. A4.2: the bed lets cells sink through, and the front has not reached it. Units are metres and days."""
    z, t, peclet = depth_m / bed_m, sinking * days / bed_m, sinking * bed_m / (4 * mixing)
    front, scale = np.exp(-peclet * (z - t) ** 2 / t), np.sqrt(peclet / t)
    reflected = 0.5 * (1 + 4 * peclet * (z + t)) * erfcx(scale * (z + t))
    return 1 - 0.5 * erfc(scale * (z - t)) + front * (reflected - np.sqrt(4 * peclet * t / np.pi))


def mason_weaver(depth_m: np.ndarray, days: float, bed_m: float, sinking: float, mixing: float) -> np.ndarray:
    """Eq. A4.3: nothing crosses the surface or the bed."""
    z, t, scale = depth_m / bed_m, sinking * days / bed_m, mixing / (sinking * bed_m)
    m = np.arange(1, 401)[:, None]
    modes = m * (1 - (-1.0) ** m * np.exp(-0.5 / scale)) / (1 + (2 * np.pi * m * scale) ** 2) ** 2
    modes = (
        modes
        * np.exp(-scale * (m * np.pi) ** 2 * t)
        * (np.sin(m * np.pi * z) + 2 * np.pi * m * scale * np.cos(m * np.pi * z))
    )
    steady = np.exp(z / scale) / (scale * np.expm1(1 / scale))
    return steady + 16 * scale**2 * np.pi * np.exp((2 * z - t) / (4 * scale)) * modes.sum(axis=0)


def settling_profile(
    depth_m: np.ndarray,
    days: float,
    *,
    bed_m: float,
    sinking_m_per_day: float,
    mixing_m2_per_day: float,
    open_bed: bool = False,
) -> np.ndarray:
    """The exact profile of inert cells that sink and mix in a column, from a uniform start.

    Parameters
    ----------
    depth_m : array of float
        The depths at which it is wanted.
    days : float
        The time since the start.
    bed_m : float
        The depth of the bed.
    sinking_m_per_day : float
        The cells' speed downward.
    mixing_m2_per_day : float
        The vertical diffusivity.
    open_bed : bool, default False
        A closed bed is Mason and Weaver's case. An open one is Brenner's, in which cells sink through it while the
        clear water is far above.

    Returns
    -------
    numpy.ndarray
        The concentration at each depth, over that at the start.

    Examples
    --------
    >>> import phytowalk
    >>> profile = phytowalk.settling_profile([0, 10], 1000, bed_m=10, sinking_m_per_day=0.5, mixing_m2_per_day=5)
    >>> print(f"{profile[1] / profile[0]:.3f}")  # the steady ratio is exp(0.5 * 10 / 5)
    2.718
    """
    if not min(days, bed_m, sinking_m_per_day, mixing_m2_per_day) > 0:
        raise InputError("days, bed_m, sinking_m_per_day and mixing_m2_per_day must all be positive.")
    solution = brenner if open_bed else mason_weaver
    return solution(np.asarray(depth_m, float), days, bed_m, sinking_m_per_day, mixing_m2_per_day)
