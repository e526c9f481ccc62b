"""Tables, for the terminal, as HTML and as CSV files."""

import csv
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

_MOST_ROWS_SHOWN = 100


def aligned(lines: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


@cache
def _templates() -> Any:
    from jinja2 import Environment, PackageLoader, StrictUndefined  # here, since a run writes no HTML

    loader = PackageLoader("experiments.output")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)


def rendered(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(values)


def html_table(lines: Sequence[Sequence[str]], *remarks: str) -> str:
    """The first line is the header. Each remark is a paragraph above the table."""
    return rendered("table.html", lines=lines, remarks=remarks)


def html_rows(rows: Sequence[Mapping[str, Any]], *remarks: str) -> str:
    """For a notebook, which is shown only the first of very many."""

    def as_text(value: Any) -> str:
        return "" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)

    lines = [list(map(as_text, row.values())) for row in rows[:_MOST_ROWS_SHOWN]]
    cut = [f"The first {len(lines)} of {len(rows):,} rows."] * (len(lines) < len(rows))
    return html_table([list(rows[0]), *lines] if rows else [], *remarks, *cut)


def write_csv(rows: Sequence[Mapping[str, Any]], path: Path) -> None:
    def as_text(value: Any) -> Any:
        """A spreadsheet would take such a name for a formula."""
        return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(tuple("=+-@")) else value

    with path.open("w", newline="", encoding="utf-8") as file:
        lines = [list(rows[0]) if rows else [], *(row.values() for row in rows)]
        csv.writer(file).writerows(map(as_text, line) for line in lines)
