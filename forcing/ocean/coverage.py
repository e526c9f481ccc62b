"""Says where a field's values do not cover the water, so that some must be made up."""

from collections.abc import Callable

import numpy as np


def _span(values: np.ndarray) -> str:
    least, most = (f"{float(f'{value:.3g}'):g}" for value in (np.nanmin(values), np.nanmax(values)))
    return f"{least} m" if least == most else f"{least} to {most} m"


def shortfalls(
    level_m: np.ndarray,
    is_wet: np.ndarray,
    bed_m: np.ndarray,
    mend: str = "",
    joined: Callable[[np.ndarray], np.ndarray] = np.asarray,
) -> list[str]:
    """Where levels (column, level) end further from the surface or the bed than they lie apart.

    `joined` adds the columns of other processes.
    """
    if level_m.shape[1] == 1:
        return [f"one level, at {_span(joined(level_m))}, which is extended from the surface to the bed{mend}"]
    apart_m, found = np.diff(level_m), []
    last = (is_wet * np.arange(is_wet.shape[1])).max(axis=1, keepdims=True)
    next_m = np.take_along_axis(np.hstack([level_m, level_m[:, -1:] + apart_m[:, -1:]]), last + 1, 1)[:, 0]
    ends_m = level_m[:, 0], apart_m[:, 0], np.take_along_axis(level_m, last, 1)[:, 0], next_m, bed_m
    first_m, first_apart_m, end_m, next_m, bed_m = map(joined, ends_m)
    if (is_short := bed_m > 1.01 * next_m).any():
        found.append(
            f"levels that stop short in {is_short.sum()} columns, at {_span(end_m[is_short])} over a bed at"
            f" {_span(bed_m[is_short])}; the last value is extended down{mend}"
        )
    if (is_deep := first_m > np.maximum(1.5 * first_apart_m, 2)).any():
        found.append(f"no levels near the surface: the first lies at {_span(first_m[is_deep])}, and is extended up")
    return found
