"""Says how forcing files, tables and results are understood."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from experiments.analysis.results import Result
from experiments.reports.descriptions import Lines, noted, value_range
from experiments.reports.gridded_files import describe_gridded
from experiments.reports.table_inspection import describe_table
from forcing.files.inputs import Input
from forcing.files.netcdf import is_netcdf, is_zarr, read_header
from phytowalk_runtime.errors import InputError


def _result(path: Path) -> Lines:
    with Result(path) as result:
        attributes, sizes = result.attributes, result.fields.sizes
        return [
            ("kind", f"a phytowalk result: {result.model} model, {attributes['variant']}, {attributes['status']}"),
            ("period", f"{len(result.days)} records, {value_range(result.days, result.time_units)}"),
            ("grid", f"{sizes['depth']} layers, {sizes['y']} by {sizes['x']} columns"),
            ("taxa", ", ".join(result.present_taxa) or "none"),
            ("snapshots", f"{len(result.snapshot_days)}, on days {value_range(result.snapshot_days)}"),
            *noted(result.notes),
        ]


def inspect(
    paths: str | os.PathLike[str] | Sequence[str | os.PathLike[str]], overrides: Mapping[str, Any] | None = None
) -> str:
    """Say what is recognised in files: their grid, period and ranges, and what is missing.

    Parameters
    ----------
    paths : path or sequence of paths
        Forcing files, tables or results. Ocean files that share a grid are taken together.
    overrides : mapping, optional
        ``forcing`` keys, or a table's options, such as ``date_order``.

    Returns
    -------
    str
        A paragraph for each file, or group of files.

    Examples
    --------
    >>> import phytowalk
    >>> with open("bottles.csv", "w") as file:
    ...     print("day,depth,chl", "0.25,1,3.4", "0.5,1,3.9", "0.5,9,2.1", sep="\\n", file=file)
    >>> print(phytowalk.inspect("bottles.csv"))
    bottles.csv
      kind         a table of 3 rows...
    """
    reports: list[tuple[list[Input], Lines]] = []
    gridded: list[Input] = []
    for path in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
        if not (path.is_file() or is_zarr(path)):
            raise InputError(f"{path}: there is no such file.")
        if not is_netcdf(path):
            reports.append(([path], describe_table(path, overrides or {})))
        elif "phytowalk_version" in read_header(path).attributes:
            reports.append(([path], _result(path)))
        else:
            gridded.append(path)
    reports += describe_gridded(gridded, overrides or {})
    return "\n\n".join(
        "\n".join([", ".join(map(str, files)), *(f"  {label:<12} {text}" for label, text in lines)])
        for files, lines in reports
    )
