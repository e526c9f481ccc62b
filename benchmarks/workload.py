"""What is timed: the released shelf, and a file shaped like a regional model's; and how their memory is read."""

import ctypes
import gc
from pathlib import Path

import numpy as np

# Ten times the built-in shelf's, so that its walk is harder.
RELEASED_MIXING = {"mixing.mixed_layer_m2_per_s": 1e-2}
COLUMN_M, LEVELS = 800.0, 30


def forget_memory_so_far() -> None:
    """Free what a warming run left, and reset Linux's high-water mark."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")


def memory_bytes(kind: str) -> int:
    return 1024 * int(Path("/proc/self/status").read_text().split(f"{kind}:")[1].split()[0])


def write_region(path: Path, rows: int = 100, cols: int = 150, hours: int = 13, coast: int = 6) -> None:
    """Hourly ROMS history: eddies that travel over a slope from 20 to 400 m, under mixing that changes everywhere.

    About `coast` columns in the west are land.
    """
    import xarray as xr

    north, east = np.indices((rows, cols))
    bed_m = 20 + 380 * (east / cols) ** 2 + 8 * np.sin(north / 9) * np.sin(east / 13)
    s_w = np.linspace(-1, 0, LEVELS + 1)
    sigma = {"s_rho": (s_w[:-1] + s_w[1:]) / 2, "s_w": s_w}
    curve = {name: (1 - np.cosh(5 * s)) / (np.cosh(5) - 1) for name, s in sigma.items()}
    centre_m, edge_m = (
        bed_m * (20 * sigma[name][:, None, None] + bed_m * curve[name][:, None, None]) / (20 + bed_m) for name in sigma
    )
    hour, offshore = np.arange(hours)[:, None, None], np.clip((east - coast - 6) / 8, 0, 1)
    stream_m3_per_s = 2 * COLUMN_M * bed_m * np.sin(east / 8 + hour / 9) * np.sin(north / 8) * offshore
    by_y, by_x = (slope[:, None] / bed_m for slope in np.gradient(stream_m3_per_s, COLUMN_M, axis=(1, 2)))
    stirring = (1.2 + np.sin(hour / 2 + east / 40))[:, None] * (1 + np.tanh((edge_m + 25) / 8)) / 2

    def field(values: np.ndarray | float, level: str, y: str = "eta_rho", x: str = "xi_rho") -> tuple:
        shape = hours, len(sigma[level]), rows - (y == "eta_v"), cols - (x == "xi_u")
        return ("ocean_time", level, y, x), np.broadcast_to(np.float32(values), shape)

    flat = {"h": bed_m, "mask_rho": east > coast + 5 * np.sin(north / 15), "pm": 1 / COLUMN_M, "pn": 1 / COLUMN_M}
    flat |= {"angle": 0.0, "lon_rho": 4 + east * COLUMN_M / 111_195, "lat_rho": north * COLUMN_M / 111_195}
    variables = {
        **{name: (("eta_rho", "xi_rho"), np.zeros((rows, cols)) + value) for name, value in flat.items()},
        "Cs_r": ("s_rho", curve["s_rho"]),
        "Cs_w": ("s_w", curve["s_w"]),
        "hc": 20.0,
        "Vtransform": 2,
        "u": field(-by_y[..., 1:], "s_rho", x="xi_u"),
        "v": field(by_x[:, :, 1:], "s_rho", y="eta_v"),
        "temp": field(12 + 3 * np.tanh((centre_m + 40) / 15), "s_rho"),
        "salt": field(35.0, "s_rho"),
        "AKt": field(1e-5 + 4e-3 * stirring, "s_w"),
    }
    time = "ocean_time", 3600.0 * np.arange(hours), {"units": "seconds since 2020-06-01 06:00:00"}
    xr.Dataset(variables, {**sigma, "ocean_time": time}).to_netcdf(path)
