"""Finds where a run's numbers went wrong."""

from collections.abc import Mapping

import numpy as np

from experiments.setups.protocols import Record
from experiments.setups.variables import ResultLayout
from phytowalk_runtime.errors import RunError


def _place(layout: ResultLayout, dimensions: tuple[str, ...], index: tuple[int, ...]) -> str:
    if "x" in dimensions and layout.grid.part.is_divided:
        column = layout.grid.part.own.start + index[-1]
        index = *index[:-1], layout.grid.row[column], layout.grid.col[column]
    at = dict(zip(dimensions[1:], index, strict=True))
    parts = [f"of {layout.taxa[at['taxon']]}"] if "taxon" in at else []
    parts += [f"at {layout.depth_m[at['depth']]:.4g} m"] if "depth" in at else []
    if "x" in at and layout.grid.whole.columns > 1:
        longitude, latitude = (degrees[at["y"], at["x"]] for degrees in layout.grid.chart[:2])
        parts.append(f"in column x {at['x']}, y {at['y']} (longitude {longitude:.3f}, latitude {latitude:.3f})")
    return "".join(f" {part}" for part in parts)


def _may_be_bad(value: np.ndarray, dtype: str) -> bool:
    """Much quicker than arranging it, which also hides what lies under the bed."""
    return not np.isfinite(np.array([np.min(value, initial=0), np.max(value, initial=0)]).astype(dtype)).all()


def require_finite(layout: ResultLayout, days: float, record: Record, arranged: Mapping[str, np.ndarray]) -> None:
    """The field with the fewest bad values is named, since that is nearest to where they began."""
    own = {
        f"{group}/{name}": (
            int(is_bad.sum()),
            _place(layout, variable.dimensions, tuple(np.argwhere(is_bad)[0])),
        )
        for group, variables in layout.record.items()
        for name, variable in variables.items()
        if variable.land == 0
        and _may_be_bad(record[group][name], variable.dtype)
        and (is_bad := ~np.isfinite(arranged[f"{group}/{name}"])).any()
    }
    faults: dict[str, tuple[int, str]] = {}
    for path, (count, place) in (fault for theirs in layout.grid.part.team.gather(own) for fault in theirs.items()):
        before, place = faults.get(path, (0, place))
        faults[path] = before * layout.is_divided(path) + count, place
    if faults:
        path = min(faults, key=lambda path: (not path.startswith("fields/"), faults[path][0]))
        count, place = faults[path]
        others = f", and in {count - 1:,} other places," * int(count > 1)
        raise RunError(f"{path} is not finite{place}{others} on day {days:.6g}, so the run stopped.")
