"""A study's table: the paper's value, ours, and whether they agree."""

import csv
import math
import textwrap
from dataclasses import dataclass, field
from pathlib import Path

from matplotlib.figure import Figure

from experiments.output.tables import html_table

_HEADER = ("claim", "paper", "ours", "agrees", "remark")


@dataclass
class Findings:
    """A study's claims: the paper's value, ours, and whether they agree.

    Parameters
    ----------
    name : str
        The study's name, with which its files begin.
    folder : Path
        Where its table and figures are written.
    rows : list of tuple, optional
        The claims so far: each one's text, the paper's value, ours, whether they agree, and a remark.

    Examples
    --------
    >>> import phytowalk
    >>> from pathlib import Path
    >>> findings = phytowalk.Findings("mine", Path("study"))
    >>> findings.value("doubling time, days", 2.0, 2.1, within=0.1)
    >>> print(findings)
    mine: 1 of 1 claims agree; figures are in study...
    """

    name: str
    folder: Path
    rows: list[tuple[str, str, str, bool, str]] = field(default_factory=list)

    def claim(self, claim: str, paper: str, ours: str, agrees: bool, why_not: str = "") -> None:
        """Add a claim whose verdict you give.

        Parameters
        ----------
        claim : str
            What is claimed.
        paper : str
            What the paper found.
        ours : str
            What we find.
        agrees : bool
            Whether the two agree.
        why_not : str, optional
            The likely reason for a miss, which is shown only if the two disagree.

        Examples
        --------
        >>> import phytowalk
        >>> from pathlib import Path
        >>> findings = phytowalk.Findings("mine", Path("study"))
        >>> findings.claim("a bloom at neap tide", "yes", "no", False, "Our grazing is stronger.")
        >>> findings.rows
        [('a bloom at neap tide', 'yes', 'no', False, 'Our grazing is stronger.')]
        """
        self.rows.append((claim, paper, ours, bool(agrees), "" if agrees else why_not))

    def value(self, claim: str, paper: float, ours: float, within: float, why_not: str = "") -> None:
        """Add a number, which agrees if it is near enough to the paper's.

        Parameters
        ----------
        claim : str
            What the number is.
        paper : float
            The paper's value.
        ours : float
            Our value.
        within : float
            The share of the paper's value by which ours may differ.
        why_not : str, optional
            The likely reason for a miss, which is shown only if the two disagree.

        Examples
        --------
        >>> import phytowalk
        >>> from pathlib import Path
        >>> findings = phytowalk.Findings("mine", Path("study"))
        >>> findings.value("doubling time, days", 2.0, 2.1, within=0.1)
        >>> findings.rows
        [('doubling time, days', '2', '2.1', True, '')]
        """
        digits = max(3, round(-math.log10(within)) + 1)
        self.claim(
            claim, f"{paper:.10g}", f"{float(f'{ours:.{digits}g}'):.10g}", abs(ours / paper - 1) <= within, why_not
        )

    def figure(self, figure: Figure, name: str) -> None:
        """Write a figure into the folder, as STUDY-NAME.png.

        Parameters
        ----------
        figure : matplotlib.figure.Figure
            The figure.
        name : str
            Its name within the study.

        Examples
        --------
        >>> import phytowalk
        >>> from pathlib import Path
        >>> findings = phytowalk.Findings("mine", Path("study"))
        >>> from matplotlib.figure import Figure
        >>> findings.figure(Figure(), "bloom")
        >>> Path("study/mine-bloom.png").exists()
        True
        """
        self.folder.mkdir(parents=True, exist_ok=True)
        figure.savefig(self.folder / f"{self.name}-{name}.png", dpi=130)

    def _lines(self) -> list[tuple[str, ...]]:
        return [_HEADER, *((*row[:3], "yes" if row[3] else "no", row[4]) for row in self.rows)]

    def save(self) -> None:
        """Write the claims into the folder, as STUDY-findings.csv.

        Examples
        --------
        >>> import phytowalk
        >>> from pathlib import Path
        >>> findings = phytowalk.Findings("mine", Path("study"))
        >>> findings.save()
        >>> Path("study/mine-findings.csv").read_text().strip()
        'claim,paper,ours,agrees,remark'
        """
        self.folder.mkdir(parents=True, exist_ok=True)
        with (self.folder / f"{self.name}-findings.csv").open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(self._lines())

    def _repr_html_(self) -> str:
        return html_table(self._lines(), str(self).splitlines()[0])

    def __str__(self) -> str:
        widths = [max(len(row[column]) for row in [_HEADER, *self.rows]) for column in range(3)]  # type: ignore[arg-type]
        agreed = sum(row[3] for row in self.rows)
        lines = [f"{self.name}: {agreed} of {len(self.rows)} claims agree; figures are in {self.folder}"]
        lines.append("  ".join([*map(str.ljust, _HEADER[:3], widths), "agrees"]))
        for claim, paper, ours, agrees, remark in self.rows:
            lines.append("  ".join([*map(str.ljust, (claim, paper, ours), widths), "yes" if agrees else "NO"]))
            lines += textwrap.wrap(remark, 110, initial_indent="    ", subsequent_indent="    ")
        return "\n".join(lines)
