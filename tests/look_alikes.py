"""Small ocean files shaped like the real products, all of one sea: a steady current, and water that cools downward."""

import numpy as np
import xarray as xr

CURRENT = 0.2 + 0.1j  # east + i north, m/s
DEPTH_M = 100.0


def celsius(depth_m):
    return 20 - 0.1 * depth_m


def _time(name, hours, **attributes):
    return {name: (name, np.array(hours, float), {"units": "hours since 2001-02-27", **attributes})}


def roms(transform=2, angle_deg=30.0, hours=(0, 6, 12), shape=(8, 9), stretch=1.0, island=False):
    """On a grid turned by `angle_deg`, whose columns widen by `stretch` from each to the next."""
    rows, cols = shape
    turn, (dy, dx) = np.exp(1j * np.radians(angle_deg)), 2000 * stretch ** np.indices(shape)
    place_m = (np.cumsum(dx, axis=1) - dx / 2 + 1j * (np.cumsum(dy, axis=0) - dy / 2)) * turn
    s = (np.arange(20) + 0.5) / 20 - 1
    curve, hc = (1 - np.cosh(3 * s)) / (np.cosh(3) - 1), 20.0
    depth_m = (
        -(hc * s + (DEPTH_M - hc) * curve) if transform == 1 else -DEPTH_M * (hc * s + DEPTH_M * curve) / (hc + DEPTH_M)
    )
    mask, along, plan = np.ones(shape), CURRENT / turn, ("eta_rho", "xi_rho")
    mask[3:5, 4] = not island

    def field(point, value, size, level="s_rho"):
        dimensions = ("ocean_time", level, f"eta_{point}", f"xi_{point}")
        return dimensions, np.zeros((len(hours), len(value), *size)) + np.reshape(value, (-1, 1, 1))

    variables = {
        "u": field("u", [along.real] * 20, (rows, cols - 1)),
        "v": field("v", [along.imag] * 20, (rows - 1, cols)),
        "temp": field("rho", celsius(depth_m), shape),
        "salt": field("rho", [35] * 20, shape),
        "AKt": field("rho", [2e-3] * 21, shape, "s_w"),
        "lon_rho": (plan, 10 + place_m.real / 111_195),
        "lat_rho": (plan, place_m.imag / 111_195),
        "h": (plan, np.full(shape, DEPTH_M)),
        "mask_rho": (plan, mask),
        "pm": (plan, 1 / dx),
        "pn": (plan, 1 / dy),
        "angle": (plan, np.full(shape, np.angle(turn))),
        "Cs_r": ("s_rho", curve),
        "hc": hc,
        "Vtransform": transform,
    }
    return xr.Dataset(variables, {"s_rho": s, **_time("ocean_time", hours)})


def z_levels(west_deg=10.0, hours=(0, 6, 12), shape=(8, 9), **time_attributes):
    """Levels every 20 m to 80 m hold water, and one at 120 m is fill."""
    depth_m = np.array([0.0, 20, 40, 60, 80, 120])

    def field(value, standard_name, units):
        values = np.zeros((len(hours), 6, *shape)) + np.where(depth_m < DEPTH_M, value, np.nan)[:, None, None]
        return ("time", "depth", "lat", "lon"), values, {"standard_name": standard_name, "units": units}

    variables = {
        "uo": field(CURRENT.real, "eastward_sea_water_velocity", "m s-1"),
        "vo": field(CURRENT.imag, "northward_sea_water_velocity", "m s-1"),
        "thetao": field(celsius(depth_m), "sea_water_potential_temperature", "degrees_C"),
        "so": field(35, "sea_water_salinity", "1e-3"),
    }
    axes = {
        "lon": ("lon", west_deg + 0.05 * np.arange(shape[1]), {"units": "degrees_east"}),
        "lat": ("lat", 40 + 0.05 * np.arange(shape[0]), {"units": "degrees_north"}),
        "depth": ("depth", depth_m, {"units": "m", "positive": "down"}),
    }
    return xr.Dataset(variables, axes | _time("time", hours, **time_attributes))


def projected(angle_deg=60.0):
    """As NorKyst: 2-D positions, currents along the grid's axes, a bed, and leftover ROMS variables."""
    sea, turn = z_levels().rename(lon="X", lat="Y", uo="u", vo="v"), np.exp(1j * np.radians(angle_deg))
    sea = sea.assign_coords(
        {name: (name, 800.0 * np.arange(sea.sizes[name]), {"units": "m", "axis": name}) for name in "XY"}
    )
    place_m = (sea.X + 1j * sea.Y).transpose("Y", "X") * turn
    for name, axis, speed in (("u", "x", (CURRENT / turn).real), ("v", "y", (CURRENT / turn).imag)):
        sea[name] = (sea[name] * 0 + speed).assign_attrs(
            standard_name=f"{axis}_sea_water_velocity", units="meter second-1"
        )
    positions = {"lon": 10 + place_m.real / 111_195, "lat": place_m.imag / 111_195, "h": 0 * place_m.real + DEPTH_M}
    return sea.assign({name: (("Y", "X"), v.values) for name, v in positions.items()}).assign(
        Cs_r=("s_rho", [-0.5]), hc=20.0
    )
