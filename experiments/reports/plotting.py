"""The `plot` command."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from experiments.analysis.results import Result, open_result
from experiments.figures import run as figure_run
from experiments.figures.animation import animate as write_film
from experiments.figures.animation import film_suffix
from experiments.figures.averaging import draw_averaging
from experiments.figures.parts import is_column
from experiments.output.destinations import claim
from phytowalk_runtime.errors import InputError


def _drawers(result: Result) -> dict[str, Callable[[Result], Figure]]:
    drawers: dict[str, Callable[[Result], Figure]] = {
        "series": figure_run.draw_series,
        "budgets": figure_run.draw_budgets,
    }
    if is_column(result):
        drawers["profiles"] = figure_run.draw_profiles
    else:
        drawers["maps"] = partial(figure_run.draw_last_state, as_sections=False)
        drawers["sections"] = partial(figure_run.draw_last_state, as_sections=True)
    if result.has("averaging") and result.present_taxa:
        drawers["averaging-error"] = draw_averaging
    if result.has("histories") and result.histories["taxon"].isin(result.present_taxa).any():
        drawers["lives"] = figure_run.draw_lives
    return drawers


def plot(
    path: str | os.PathLike[str],
    folder: str | os.PathLike[str],
    *,
    animate: bool | str = False,
    overwrite: bool = False,
) -> list[Path]:
    """Draw the standard figures of any run.

    Parameters
    ----------
    path : str or path
        A result file of any model.
    folder : str or path
        Where the figures are written.
    animate : bool or {"gif", "mp4"}, default False
        Adds a film. True gives an MP4 where ffmpeg is installed, and otherwise a GIF.
    overwrite : bool, default False
        Whether to replace files that exist.

    Returns
    -------
    list of Path
        The files that were written.

    Examples
    --------
    >>> import phytowalk
    >>> bay = phytowalk.load_scenario("cloern", {"time.days": 0.5, "domain.layer_count": 10})
    >>> [file.name for file in phytowalk.plot(phytowalk.run(bay, "bay.h5").path, "figures")]
    ['series.png', 'budgets.png', 'profiles.png']
    """
    suffix = film_suffix() if animate is True else f".{animate}"
    if animate and suffix not in (".gif", film_suffix()):
        raise InputError(f"A film is a gif, or where ffmpeg is installed an mp4; here it cannot be {animate}.")
    with open_result(path) as result:
        if len(result.days) < 2:
            raise InputError(f"{path} has no record after the start, so there is nothing to draw.")
        drawers = _drawers(result)
        files = [Path(folder, f"{name}.png") for name in drawers] + [Path(folder, f"animation{suffix}")] * bool(animate)
        claim(files, overwrite, [result.path])
        for file, draw in zip(files, drawers.values(), strict=False):
            draw(result).savefig(file)
        if animate:
            write_film(result, files[-1])
    return files
