"""Known seas that the tests of meshes share."""

import numpy as np
from mesh_files import Sea

from forcing.ocean.opening import open_ocean
from phytowalk import load_scenario


def turning_per_s(point):
    return 0.3 * (1 + 0.3 * np.sin(abs(point) / 1200)) / abs(point)


# A channel 4 km wide bends through a right angle. Its water goes round in circles, over a bed that slopes across it.
BEND = Sea(
    lambda i, j: (6000 + 4000 * i) * np.exp(0.5j * np.pi * j),
    (12, 36),
    lambda point: abs(point) / 500,
    lambda point, depth_m, time_s: 1j * point * turning_per_s(point),
    is_open=lambda point: np.minimum(point.real, point.imag) < 1,
)
CHANNEL = Sea(
    lambda i, j: 8000 * i + 3000j * j,
    (16, 6),
    lambda point: 20 + 0 * point.real,
    lambda point, depth_m, time_s: 0.3 - 0.01 * depth_m,
    is_open=lambda point: abs(point.real - 4000) > 3999,
)


def selected(keys):
    scenario = load_scenario("shelf", keys)
    reader = open_ocean(scenario.domain)
    dates = reader.dates()
    return reader, reader.select(scenario.domain.extent(True)), dates
