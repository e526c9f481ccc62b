"""Levels that follow the bed, at rest: CF's ocean formulas (its appendix D), and ROMS's and CROCO's ways to give them.

cf-xarray 0.11 has slips in two of these formulas, and needs attributes that most files lack, so they are written here.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from forcing.files.cf_axes import in_metres
from forcing.files.netcdf import Header, Variable
from forcing.ocean.files import OceanFiles, plain_meaning
from forcing.ocean.keys import Forcing
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.unused import used

_BY_LEVEL = ("s", "c", "sigma", "zlev")
_LENGTHS = ("depth_c", "zlev", "z1", "z2", "href")


class Terrain(NamedTuple):
    missing: list[str]
    depth_m: Callable[[np.ndarray], np.ndarray]  # (y, x, level) over a bed (y, x, 1)


def _song_haidvogel(s: np.ndarray, a: float, b: float) -> np.ndarray:
    return (1 - b) * np.sinh(a * s) / np.sinh(a) + b * (np.tanh(a * (s + 0.5)) / (2 * np.tanh(a / 2)) - 0.5)


def _first_transform(h: np.ndarray, s: np.ndarray, c: np.ndarray, depth_c: np.ndarray) -> np.ndarray:
    return -(depth_c * s + (h - depth_c) * c)


def _second_transform(h: np.ndarray, s: np.ndarray, c: np.ndarray, depth_c: np.ndarray) -> np.ndarray:
    return -h * (depth_c * s + h * c) / (depth_c + h)


def _sigma_over_z(h: np.ndarray, sigma: np.ndarray, depth_c: np.ndarray, zlev: np.ndarray) -> np.ndarray:
    return np.abs(np.where(np.isnan(sigma), zlev, sigma * np.minimum(depth_c, h)))


def _double_sigma(h: np.ndarray, sigma: np.ndarray, *terms: np.ndarray) -> np.ndarray:
    z1, z2, a, href, k_c = terms
    f = (z1 + z2) / 2 + (z1 - z2) / 2 * np.tanh(2 * a / (z1 - z2) * (h - href))
    return np.abs(np.where(np.arange(1, len(sigma) + 1) <= k_c, sigma * f, f + (sigma - 1) * (h - f)))


_FORMULAS: dict[str, tuple[tuple[str, ...], Callable[..., np.ndarray]]] = {
    "ocean_sigma_coordinate": (("sigma",), lambda h, sigma: np.abs(sigma) * h),
    "ocean_s_coordinate": (
        ("s", "a", "b", "depth_c"),
        lambda h, s, a, b, depth_c: _first_transform(h, s, _song_haidvogel(s, a, b), depth_c),
    ),
    "ocean_s_coordinate_g1": (("s", "c", "depth_c"), _first_transform),
    "ocean_s_coordinate_g2": (("s", "c", "depth_c"), _second_transform),
    "ocean_sigma_z_coordinate": (("sigma", "depth_c", "zlev"), _sigma_over_z),
    "ocean_double_sigma_coordinate": (("sigma", "z1", "z2", "a", "href", "k_c"), _double_sigma),
}


def formula_terms(coordinate: Variable | None) -> dict[str, str]:
    pairs = re.findall(r"(\w+)\s*:\s*(\S+)", coordinate.text("formula_terms")) if coordinate else []
    return {term.lower(): name for term, name in pairs}


class _Constants:
    """Small variables, or global attributes as CROCO writes them. The field's own file is asked first."""

    def __init__(self, files: OceanFiles, own: Header, asks_others: bool = True) -> None:
        self._files, self._headers = files, [own, *files.headers * asks_others]

    def __call__(self, *names: str, size: int = 1, is_length: bool = False) -> np.ndarray | None:
        for header in self._headers:
            for name in names:
                value = np.empty(0)
                if variable := header.variables.get(name):
                    # Joining files may have added time, which comes first.
                    value = np.ravel(variable.read(list(variable.sizes)[-1:] if size > 1 else []))
                    value = value * in_metres(variable) if is_length else value
                elif re.fullmatch(r"[-+\d.]+", text := str(header.attributes.get(name, ""))):
                    value = np.array([float(text)])
                elif np.asarray(header.attributes.get(name, "")).dtype.kind in "fiu":
                    value = np.ravel(header.attributes[name]).astype(float)
                if len(value) == size and not np.isnan(value).all():
                    self._files.used.add(header)
                    return value
        return None


def _stretching(constant: _Constants, s: np.ndarray) -> np.ndarray | None:
    """C(s) for the usual choices of Vstretching, where a file gives only its parameters."""
    kind, surface, bottom = (constant(name) for name in ("Vstretching", "theta_s", "theta_b"))
    if kind is None or surface is None or bottom is None or kind.item() not in (1, 2, 4) or surface.item() <= 0:
        return None
    a, b = surface.item(), bottom.item()
    if kind.item() == 1:
        return _song_haidvogel(s, a, b)
    curve = (1 - np.cosh(a * s)) / (np.cosh(a) - 1)
    if b <= 0:
        return curve
    if kind.item() == 4:
        return np.expm1(b * curve) / -np.expm1(-b)
    return (1 - s**2) * curve + s**2 * (np.sinh(b * (s + 1)) / np.sinh(b) - 1)


def _roms_levels(constant: _Constants, sizes: dict[str, int], z: str) -> tuple[np.ndarray, np.ndarray | None]:
    """s and C(s), on the rho or the w levels."""
    count, is_w = sizes[z], z.endswith("_w")
    s = constant(z, "sc_w" if is_w else "sc_r", size=count)
    if s is None or s.min() < -1.001 or s.max() > 0.001:
        s = np.linspace(-1, 0, count) if is_w else (np.arange(count) + 0.5) / count - 1
    curve = constant(*(["Cs_w"] if is_w else ["Cs_r", "Cs_rho"]), size=count)
    if curve is None and is_w and "s_rho" in sizes:
        inner, inner_curve = _roms_levels(constant, sizes, "s_rho")
        if inner_curve is not None:
            return s, np.interp(s, np.r_[-1, np.sort(inner), 0], np.r_[-1, np.sort(inner_curve), 0])
    curve = _stretching(constant, s) if curve is None else curve
    if curve is not None and (curve[-1] - curve[0]) * (s[-1] - s[0]) < 0:
        curve = curve[::-1]  # an attribute is not turned over with the levels
    return s, curve


def _stated_transform(files: OceanFiles, header: Header) -> int | None:
    if (given := _Constants(files, header, asks_others=False)("Vtransform")) is not None:
        return round(given.item())
    hints = [v.standard_name for name in ("s_rho", "s_w") if (v := header.variables.get(name))]
    text = " ".join([*hints, str(header.attributes.get("VertCoordType")), ""])
    return 2 if re.search("_g2|NEW", text) else 1 if re.search("_g1|OLD", text) else None


def _roms(files: OceanFiles, variable: Variable, z: str, keys: Forcing) -> Terrain:
    """A grid file may keep levels other than those that the run used, so it only fills in what the output lacks."""
    header = variable.header
    own, anywhere = _Constants(files, header, asks_others=False), _Constants(files, header)
    s, curve = _roms_levels(own, header.sizes, z)
    if curve is None:
        s, curve = _roms_levels(anywhere, header.sizes, z)
    stated = next(filter(None, (_stated_transform(files, other) for other in (header, *files.headers))), None)
    used("forcing.vtransform")
    if keys.vtransform and stated and keys.vtransform != stated:
        files.note(f"forcing.vtransform replaces the files' own transform, {stated}.")
    transform = {1: _first_transform, 2: _second_transform}.get(keys.vtransform or stated or 0)
    hc = anywhere("hc", is_length=True)
    needs = {"Cs_r": curve, "hc": hc, "Vtransform (or set forcing.vtransform)": transform}
    missing = [name for name, found in needs.items() if found is None]
    return Terrain(missing, lambda h: transform(h, s, curve, hc))  # type: ignore[misc, arg-type]


def terrain_of(files: OceanFiles, variable: Variable, z: str, keys: Forcing) -> Terrain | None:
    """None unless the levels along `z` follow the bed."""
    coordinate, count = variable.header.variables.get(z), variable.sizes[z]
    meaning, terms = plain_meaning(coordinate) if coordinate else "", formula_terms(coordinate)
    is_roms = z.startswith(("s_", "sc_")) and terms.get("c", "Cs_").startswith("Cs_") and "sigma" not in meaning
    if is_roms and not (meaning == "ocean_s_coordinate" and "a" in terms):
        return _roms(files, variable, z, keys)
    if coordinate and not meaning and re.search(r"\bsig", f"{z} {coordinate.units}", re.I):
        meaning = "ocean_sigma_coordinate" * bool(np.abs(coordinate.read()).max() <= 1)
    if meaning not in _FORMULAS:
        return None
    (needed, formula), constant = _FORMULAS[meaning], _Constants(files, variable.header)
    terms = {needed[0]: z} | terms
    sizes = {term: count if term in _BY_LEVEL else 1 for term in needed if term in terms}
    values = {term: constant(terms[term], size=size, is_length=term in _LENGTHS) for term, size in sizes.items()}
    missing = [terms.get(term, f"the term {term} of {z}") for term in needed if values.get(term) is None]
    if "nsigma" in terms and not missing and not np.isnan(values["sigma"]).any():  # type: ignore[arg-type]
        if (nsigma := constant(terms["nsigma"])) is None:
            raise InputError(f"{variable.header.path} lacks {terms['nsigma']}, the number of its sigma levels.")
        values["sigma"] = np.where(np.arange(count) < nsigma, values["sigma"], np.nan)  # type: ignore[arg-type]
    return Terrain(missing, lambda h: formula(h, *values.values()))
