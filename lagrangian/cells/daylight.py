"""The sun as cells meet it in a step: one for all columns, or one for each."""

from typing import NamedTuple

import numpy as np

from eulerian_fields.light import Bands
from phytowalk_runtime.compiled import inlined, kernel
from phytowalk_runtime.parameters import SECONDS_PER_DAY
from phytowalk_runtime.stored import StoredAs

SUN_SIZE = 6
REMEMBERED, DARK_PER_DAYLIGHT, RED, GREEN, RED_PER_M, GREEN_PER_M = range(SUN_SIZE)  # in a row of suns


class Tick(NamedTuple):
    """One step of the day, as the cells see it."""

    remembered: np.float32  # 0 if the last daylight is forgotten in this step, else 1
    dark_per_daylight: np.float32  # the dark part of the step, over the length of the last daylight


@kernel
def _time_daylight(suns: np.ndarray, step_s: float, lit_s: np.ndarray, dark_s: np.ndarray) -> None:
    """Each row brings the sun's height before and after the step, where it takes its tick away.

    Dawn and dusk are placed within the step: rounding them to it costs 0.2% of a cell's carbon a day.
    """
    for n in range(len(suns)):
        before, after = suns[n, REMEMBERED], suns[n, DARK_PER_DAYLIGHT]
        above = max(before, 0.0) + max(after, 0.0)
        light_s = step_s * above / (abs(before) + abs(after)) if above else 0.0
        is_dawn = before <= 0 < after
        last_daylight_s = lit_s[n] + (0.0 if is_dawn else light_s)
        dark_s[n] = 0.0 if light_s else dark_s[n] + step_s
        forget = is_dawn or dark_s[n] > SECONDS_PER_DAY
        lit_s[n] = light_s if forget else last_daylight_s
        suns[n, REMEMBERED] = not forget
        suns[n, DARK_PER_DAYLIGHT] = (step_s - light_s) / last_daylight_s if last_daylight_s else 0.0


class DayClock:
    """Times the daylight. The last one is forgotten at dawn, or after a whole day of dark."""

    evolving = StoredAs("light_s dark_s")

    def __init__(self, shape: tuple[int, ...]) -> None:
        """The shape is (column), or () for one sun."""
        self._light_s, self._dark_s = np.zeros(shape), np.zeros(shape)
        self._flat = self._light_s.reshape(-1), self._dark_s.reshape(-1)

    def tick(self, before: float | np.ndarray, after: float | np.ndarray, bands: Bands, step_s: float) -> np.ndarray:
        """The step's suns (sun, :), from their heights at its start and end."""
        suns = np.empty((self._light_s.size, SUN_SIZE))
        if self._light_s.ndim:
            for place, value in enumerate((before, after, *bands)):
                suns[:, place] = np.ravel(value)
        else:
            suns[0] = before, after, *bands
        _time_daylight(suns, step_s, *self._flat)
        return suns


@inlined
def sun_over(suns: np.ndarray, column: int, stretch: float) -> tuple[Tick, Bands]:
    """Its attenuation is by the metre at rest."""
    sun = suns[min(column, len(suns) - 1)]
    tick = Tick(np.float32(sun[REMEMBERED]), np.float32(sun[DARK_PER_DAYLIGHT]))
    return tick, Bands(sun[RED], sun[GREEN], sun[RED_PER_M] * stretch, sun[GREEN_PER_M] * stretch)
