"""A run as a film: a sea's surface layer, or a column's profiles."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.animation import FFMpegWriter, PillowWriter
from matplotlib.figure import Figure

from experiments.analysis.results import Result
from experiments.analysis.weighted import spread_out
from experiments.figures import parts
from experiments.figures.run import field_series, frames

_MOST_FRAMES = 120
_FRAMES_PER_S = 8
_SHOWN = ("carbon", "chlorophyll", "din", "temperature", "oxygen", "diffusivity")
_MOST_PANELS = 4
_Movers = list[tuple[Callable[[np.ndarray], object], np.ndarray]]


def _stage(result: Result, records: np.ndarray) -> tuple[Figure, _Movers]:
    """The figure, and for each panel what shows a frame, and its frames. Scales are fixed for the whole film."""
    fields = sorted((field for field in field_series(result) if field[0] in _SHOWN), key=lambda f: _SHOWN.index(f[0]))
    fields = fields[: _MOST_PANELS if parts.is_column(result) else len(result.present_taxa) + 1]
    figure, panels = parts.flowed(len(fields), _MOST_PANELS, (2.8, 3.8) if parts.is_column(result) else (3.8, 3.4))
    films = [frames(result, variable, records) for _, _, variable in fields]
    movers: _Movers = []
    for panel, (name, title, variable), film in zip(panels, fields, films, strict=True):
        alike = [other for field, other in zip(fields, films, strict=True) if field[0] == name]
        if parts.is_column(result):
            (line,) = panel.plot(film[0], result.fields["depth"].values, color="k")
            is_logarithmic = name == "diffusivity" and film.min() > 0
            panel.set(xlabel=parts.unit_of(variable), xscale="log" if is_logarithmic else "linear")
            panel.update_datalim([(np.nanmin(alike), 0), (np.nanmax(alike), 0)])
            panel.autoscale_view()
            parts.depth_axis(panel, result.interfaces_m[-1])
            movers.append((line.set_xdata, film))
        else:
            scale = parts.scale_for(name, alike, log=True)
            image = parts.paint_map(panel, result, film[0], scale)
            parts.add_bar(image, panel, f"mean of the top 20 m ({parts.unit_of(variable)})")
            movers.append((image.set_array, parts.on_scale(film, scale)))
        panel.set_title(title)
    return figure, movers


def film_suffix() -> str:
    return ".mp4" if FFMpegWriter.isAvailable() else ".gif"


@parts.styled
def animate(result: Result, path: Path) -> None:
    records = spread_out(len(result.days), _MOST_FRAMES)
    figure, movers = _stage(result, records)
    clock = figure.suptitle("Day")
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # or the panels would shift from frame to frame
    writer = (FFMpegWriter if path.suffix == ".mp4" else PillowWriter)(fps=_FRAMES_PER_S)
    with writer.saving(figure, path, dpi=80):
        for frame, record in enumerate(records):
            for show, film in movers:
                show(film[frame])
            clock.set_text(f"Day {result.days[record]:.2f}")
            writer.grab_frame()
