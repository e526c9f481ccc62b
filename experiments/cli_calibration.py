"""The commands that score, sweep and fit a scenario."""

from pathlib import Path
from typing import Annotated

import typer

import experiments
from experiments.cli_options import Overwrite, Settings
from forcing.errors import InputError

Observed = Annotated[Path, typer.Argument(help="A table of time, depth and value, or a GOTM profile file.")]
Field = Annotated[str | None, typer.Option(help="Such as temperature. Default: the one that the table names.")]
Taxon = Annotated[str | None, typer.Option(help="For a field that is held by taxon.")]
First = Annotated[str | None, typer.Option("--from", metavar="DATE", help="Leave out earlier observations.")]
Last = Annotated[str | None, typer.Option("--to", metavar="DATE", help="Leave out later observations.")]
Depths = Annotated[str | None, typer.Option(metavar="TOP:BOTTOM", help="Leave out other depths; in metres.")]
Sampling = Annotated[
    str | None, typer.Option(help="daily-mean, noon or instant. Default: daily-mean if no row has a time of day.")
]


def _range(text: str, option: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.split(":"))
    except ValueError:
        raise InputError(f"{option}: write a range as two numbers with a colon between, as in 0:2.5.") from None
    return low, high


def score(
    result: Annotated[Path, typer.Argument(help="A result file of one column.")],
    observations: Observed,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="A folder for a table and a figure.")] = None,
    field: Field = None,
    taxon: Taxon = None,
    first: First = None,
    last: Last = None,
    depths: Depths = None,
    sampling: Sampling = None,
    settings: Settings = None,
    overwrite: Overwrite = False,
) -> None:
    """Give a run's bias and RMSE against observations. --set takes the table's options, such as columns.value."""
    from experiments.scenario_reader import parse_settings

    scored = experiments.score(
        result,
        observations,
        output,
        field=field,
        taxon=taxon,
        period=(first, last),
        depths_m=None if depths is None else _range(depths, f"--depths {depths}"),
        sampling=sampling,
        options=parse_settings(settings or []),
        overwrite=overwrite,
    )
    print(scored, *([f"Wrote {', '.join(map(str, scored.files))}"] if scored.files else []), sep="\n\n")
