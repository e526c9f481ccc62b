"""The commands that score, sweep and fit a scenario."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import experiments
from experiments.calibration.shared_options import with_keywords_of
from experiments.cli.options import Overwrite, ScenarioName, Settings, Threads, overrides_of, scenario_of
from phytowalk_runtime.errors import InputError, RunError

Observed = Annotated[Path, Argument(help="A table, a GOTM profile file, or a TOML file that describes several.")]
Repeated = list[str] | None
Folder = Annotated[Path | None, Option("--output", "-o", help="A folder. Default: one under results.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Of a Dask cluster. Default: this machine.")]


def _range(text: str, option: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.split(":"))
    except ValueError:
        raise InputError(f"{option}: write a range as two numbers with a colon between, as in 0:2.5.") from None
    return low, high


def _values(text: str, option: str) -> list[Any]:
    """TOML values, or failing that bare texts, with commas between."""
    try:
        return tomllib.loads(f"values = [{text}]")["values"]
    except tomllib.TOMLDecodeError:
        if not all(map(str.strip, text.split(","))):
            raise InputError(f"{option}: a value is empty.") from None
        return [overrides_of([f"value={item}"])["value"] for item in text.split(",")]


def _varied(options: list[str] | None, settings: list[str] | None, as_ranges: bool) -> dict[str, Any]:
    varied: dict[str, Any] = {}
    for option in options or []:
        key, _, text = (part.strip() for part in option.partition("="))
        if not (key and text):
            raise InputError(f"--vary {option}: write {'KEY=LOW:HIGH' if as_ranges else 'KEY=A,B,C'}.")
        if key in varied or key in (setting.partition("=")[0].strip() for setting in settings or [] if not as_ranges):
            raise InputError(f"{key} is given twice. Keep one --vary for it, and no --set.")
        varied[key] = (_range if as_ranges else _values)(text, f"--vary {option}")
    return varied


def _paired(options: list[str] | None, flag: str) -> dict[str, str]:
    pairs = [[part.strip() for part in option.partition("=")] for option in options or []]
    for name, equals, column in pairs:
        if not name or (not column and (equals or flag == "--key")):
            raise InputError(f"{flag} {name}{equals}{column}: write {flag} NAME=COLUMN.")
        if sum(name == other for other, _, _ in pairs) > 1:
            raise InputError(f"{flag} {name} is given twice. Name the second, as in --set variables.NAME.field={name}.")
    return {name: column for name, _, column in pairs}


def _months(text: str | None) -> list[int] | None:
    try:
        return None if text is None else [int(month) for month in text.split(",")]
    except ValueError:
        raise InputError(f"--months {text}: write their numbers with commas between, as in 3,4,5.") from None


def _reading(
    settings: list[str] | None,
    *,
    field: Annotated[str | None, Option(help="Such as temperature. Default: the one that the table names.")] = None,
    variable: Annotated[
        Repeated, Option(metavar="NAME=COLUMN", help="Such as din=nox or nitrogen/carbon=NC; repeatable.")
    ] = None,
    log: Annotated[Repeated, Option(metavar="NAME", help="Compare this variable's log10, or all; repeatable.")] = None,
    taxon: Annotated[str | None, Option(help="For what is held by taxon: a name, or all.")] = None,
    first: Annotated[str | None, Option("--from", metavar="DATE", help="Leave out earlier rows; or a day.")] = None,
    last: Annotated[str | None, Option("--to", metavar="DATE", help="Leave out later rows; or a day.")] = None,
    depths: Annotated[str | None, Option(metavar="TOP:BOTTOM", help="Leave out other depths; in metres.")] = None,
    months: Annotated[str | None, Option(metavar="3,4,5", help="Leave out other months.")] = None,
    station: Annotated[str | None, Option(help="Leave out other stations.")] = None,
    where: Annotated[Repeated, Option(metavar="CONDITION", help="Such as qc=good or par<100; repeatable.")] = None,
    key: Annotated[Repeated, Option(metavar="KEY=COLUMN", help="Make a run for each row's value; repeatable.")] = None,
    start_day: Annotated[float | None, Option(help="The day of an undated table on which the run starts.")] = None,
    sampling: Annotated[
        str | None, Option(help="daily-mean, noon, instant, end or last-day. Default: as the table's times suit.")
    ] = None,
) -> tuple[dict[str, Any], dict[str, Any]]:
    """From the flags that `score` and `fit` share: the keywords of `Observations`, and the other --set keys."""
    from experiments.analysis.scoring.observed_tables import OPTIONS_PREFIX

    rest = overrides_of(settings)
    variables: dict[str, dict[str, Any]] = {
        name: {"column": column or None} for name, column in _paired(variable, "--variable").items()
    }
    for setting in [setting for setting in rest if setting.startswith("variables.")]:
        name, _, option = setting.removeprefix("variables.").partition(".")
        option, dot, inner = option.partition(".")
        own, value = variables.setdefault(name, {}), rest.pop(setting)
        own[option] = own.get(option, {}) | {inner: value} if dot else value
    unchanged = {"field": field, "taxon": taxon, "station": station, "where": where, "start_day": start_day}
    return unchanged | {
        "variables": variables,
        "log": log or False,
        "period": (first, last),
        "depths_m": None if depths is None else _range(depths, f"--depths {depths}"),
        "months": _months(months),
        "keys": _paired(key, "--key"),
        "sampling": sampling,
        "options": {name: rest.pop(name) for name in list(rest) if name.startswith(OPTIONS_PREFIX)},
    }, rest


def _report(result: Any) -> None:
    print(result, *([f"Wrote {', '.join(map(str, result.files))}"] if result.files else []), sep="\n\n")


@with_keywords_of(_reading)
def score(
    result: Annotated[str, Argument(help="A result file; or a scenario, which is run.")],
    observations: Observed,
    output: Annotated[Path | None, Option("--output", "-o", help="A folder for tables and a figure.")] = None,
    *,
    settings: Settings = None,
    threads: Threads = None,
    overwrite: Overwrite = False,
    **flags: Any,
) -> None:
    """Give a run's bias and RMSE against observations. --set takes a scenario's keys, and the table's options."""
    reading, rest = _reading(settings, **flags)
    from experiments.calibration.scoring import is_scenario
    from forcing.files.tables import TableOptions

    scored: Any = result
    if is_scenario(result):
        own = [key for key in rest if key.partition(".")[0] not in TableOptions.model_fields]
        scored = experiments.load_scenario(result, {key: rest.pop(key) for key in own})
    reading["options"] |= rest
    _report(experiments.score(scored, observations, output, **reading, threads=threads, overwrite=overwrite))


def sweep(
    scenario: ScenarioName,
    vary: Annotated[
        list[str] | None, Option(metavar="KEY=A,B,C", help="Repeatable. For morris and sobol: KEY=LOW:HIGH.")
    ] = None,
    output: Folder = None,
    method: Annotated[str, Option(help="grid, or the sensitivity analysis morris or sobol.")] = "grid",
    samples: Annotated[int | None, Option(help="Default: 20 for morris, 256 for sobol.")] = None,
    replicates: Annotated[int, Option(help="Seeds to run at each point.")] = 1,
    scheduler: Scheduler = None,
    settings: Settings = None,
    threads: Threads = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the tables, and keep no finished run.")] = False,
) -> None:
    """Run a scenario many times, varying keys. Runs already finished in the folder are kept."""
    swept = experiments.sweep(
        scenario_of(scenario, settings),
        _varied(vary, settings, as_ranges=method in ("morris", "sobol")),
        output or Path("results", f"{Path(scenario).stem}-sweep"),
        method=method,
        samples=samples,
        replicates=replicates,
        scheduler=scheduler,
        threads=threads,
        overwrite=overwrite,
        progress=True,
    )
    _report(swept)


@with_keywords_of(_reading)
def fit(
    scenario: ScenarioName,
    observations: Observed,
    vary: Annotated[list[str] | None, Option(metavar="KEY=LOW:HIGH", help="A key to fit; repeatable.")] = None,
    output: Folder = None,
    *,
    replicates: Annotated[int, Option(help="Seeds over which a particle run is averaged.")] = 1,
    max_steps: Annotated[int, Option(help="Each takes two runs a key, and a few more.")] = 30,
    scheduler: Scheduler = None,
    settings: Settings = None,
    threads: Threads = None,
    resume: Annotated[bool, Option("--resume", help="Go on with the fit in the folder.")] = False,
    overwrite: Overwrite = False,
    **flags: Any,
) -> None:
    """Fit keys to observations by least squares. --set tables.observations.OPTION says how to read them."""
    reading, rest = _reading(settings, **flags)
    fitted = experiments.fit(
        experiments.load_scenario(scenario, rest),
        observations,
        _varied(vary, settings, as_ranges=True),
        output or Path("results", f"{Path(scenario).stem}-fit"),
        **reading,
        replicates=replicates,
        max_steps=max_steps,
        scheduler=scheduler,
        threads=threads,
        resume=resume,
        overwrite=overwrite,
        progress=True,
    )
    _report(fitted)
    if not fitted.converged:
        raise RunError("The fit did not converge. Its files hold the best values that it found.")
