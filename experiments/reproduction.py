"""The papers' studies. Each is a script beside this file, which a user can copy and run."""

import os
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from experiments.output.destinations import claim
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.key_help import suggestion

if TYPE_CHECKING:
    from experiments.reports.findings import Findings

_STUDIES = {
    "blest": "McBride et al. (1993): accuracy tests, doubling times, and the sensitivities of the Manukau bloom",
    "cloern": "Cloern's (1991) neap-tide bloom, his scheme's mass error, and a try on observed springs",
    "koseff": "Koseff et al. (1993): the bloom boundary, tides, stratification and wind",
    "lakesim": "Stojanovic (2011): mixing lengths, the lake with and without wind, and a scan of wind speeds",
    "washington": "The 2004 spring diatom bloom of Lake Washington at three stations, and its Peclet numbers",
    "shelf": "Broekhuizen et al. (2003): Figures 2 to 5, and the findings under both sigmoids; many long runs",
}


def list_studies() -> dict[str, str]:
    """Name the papers' studies that `reproduce` runs.

    Returns
    -------
    dict
        Each name, with a line about it.

    Examples
    --------
    >>> import phytowalk
    >>> "koseff" in phytowalk.list_studies()
    True
    """
    return dict(_STUDIES)


def reproduce(
    study: str | None,
    folder: str | os.PathLike[str],
    *,
    data: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    overwrite: bool = False,
) -> list["Findings"]:
    """Run a paper's study, draw its figures, and set its values beside ours.

    Parameters
    ----------
    study : str or None
        One of `list_studies`, or None for all of them.
    folder : str or path
        Where the figures and a table of findings are written.
    data : str or path, optional
        For cloern: USGS profiles of San Francisco Bay, against which it is scored.
    overrides : mapping, optional
        For shelf: keys to change in all its runs.
    overwrite : bool, default False
        Whether to replace files that exist.

    Returns
    -------
    list of Findings
        One for each study.

    Examples
    --------
    >>> import phytowalk
    >>> [findings] = phytowalk.reproduce("washington", "studies")
    >>> print(findings)
    washington: ... claims agree; figures are in studies...
    """
    if study is not None and study not in _STUDIES:
        raise InputError(f"{study} is not a study ({', '.join(_STUDIES)}).{suggestion(study, _STUDIES)}")
    names, folder = [study] if study else list(_STUDIES), Path(folder)
    if data is not None and "cloern" not in names:
        raise InputError("--data is read only by the cloern study.")
    if overrides and names != ["shelf"]:
        raise InputError("--set applies only to the shelf study. For the others, copy the script and edit it.")
    observed = None if data is None else import_module("experiments.calibration.bay_springs").read_springs(Path(data))
    earlier = [path for name in names for kind in ("png", "csv") for path in folder.glob(f"{name}-*.{kind}")]
    claim([*earlier, folder / f"{names[0]}-findings.csv"], overwrite)
    results = []
    for name in names:
        options = {"overrides": overrides, "overwrite": overwrite} if name == "shelf" else {}
        findings = import_module(f"experiments.studies.study_{name}").study(folder, **options)
        if name == "cloern" and observed:
            import_module("experiments.calibration.bay_springs").score_springs(observed, findings)
        findings.save()
        results.append(findings)
    return results
