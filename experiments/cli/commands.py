"""The command line. Exit status: 0 on success, 2 for bad input, 1 for a failed run."""

import io
import logging
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option, Typer

import experiments
from experiments.cli.calibration import fit, score, sweep
from experiments.cli.launching import launched_team
from experiments.cli.options import Overwrite, ScenarioName, Settings, Threads, overrides_of, scenario_of
from experiments.output.notes import OnlyOnce, ToStandardError
from phytowalk_runtime.errors import InputError, RunError

Resume = Annotated[bool, Option("--resume", help="Go on from the checkpoint, or extend a finished run.")]
ResultFile = Annotated[Path, Argument(metavar="FILE.h5", help="A result.")]

app = Typer(
    help="An individual-based phytoplankton model, run beside the same biology on a grid.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"phytowalk {experiments.__version__}")
        raise Exit


@app.callback()
def options(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


@app.command("list")
def list_scenarios() -> None:
    """Name the built-in scenarios and studies."""
    for title, entries in (("Scenarios", experiments.list_scenarios()), ("\nStudies", experiments.list_studies())):
        print(title, *(f"  {name:<15} {summary}" for name, summary in entries.items()), sep="\n")


@app.command()
def new(
    name: Annotated[str, Argument(help="A built-in scenario.")],
    file: Annotated[Path | None, Argument(help="Default: NAME.toml.")] = None,
    settings: Settings = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a built-in scenario as a commented file to edit."""
    print(experiments.new_scenario(name, file, overrides=overrides_of(settings), overwrite=overwrite))


@app.command()
def check(scenario: ScenarioName, settings: Settings = None) -> None:
    """Validate a scenario and its input files, and print its size. Runs nothing."""
    print(experiments.check(scenario_of(scenario, settings)))


@app.command()
def run(
    scenario: ScenarioName,
    output: Annotated[Path | None, Option("--output", "-o", help="Default: results/SCENARIO.h5.")] = None,
    settings: Settings = None,
    threads: Threads = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
) -> None:
    """Run one scenario into an HDF5 file."""
    path = output or Path("results", f"{Path(scenario).stem}.h5")
    with (team := launched_team()).together():
        options: dict[str, Any] = {"threads": threads, "resume": resume, "overwrite": overwrite, "mpi": team.size > 1}
        print(experiments.run(scenario_of(scenario, settings), path, progress=True, **options))


@app.command()
def compare(
    sources: Annotated[list[str], Argument(metavar="SCENARIO | A.h5 B.h5 ...")],
    output: Annotated[Path | None, Option("--output", "-o", help="A folder. Default: results/SCENARIO.")] = None,
    variants: Annotated[
        str | None,
        Option(
            help="Any of le, lae, bo-le, bo-lae, eulerian and extended-eulerian. Default: le,eulerian,lae; le,eulerian"
            " for an estuary."
        ),
    ] = None,
    replicates: Annotated[int | None, Option(help="Seeds to run. Default: 1.")] = None,
    averaging_minutes: Annotated[
        str | None, Option(metavar="A,B", help="Also run lae averaging at these intervals, on which it depends.")
    ] = None,
    explain: Annotated[
        bool, Option("--explain", help="Also find why the gridded model errs, and its cheapest mend.")
    ] = False,
    settings: Settings = None,
    threads: Threads = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
) -> None:
    """Run variants of a scenario, or take finished runs, and show their ratios to LE."""
    folder = output or Path("results", Path(sources[0]).stem)
    team = launched_team()
    if len(sources) > 1 or Path(sources[0]).suffix == ".h5":
        if settings or resume or explain or {variants, replicates, averaging_minutes, threads} != {None}:
            raise InputError(
                f"{' '.join(sources)} are taken as finished runs, to which --variants, --replicates, --threads,"
                " --averaging-minutes, --explain, --resume and --set do not apply. To run a scenario give only that,"
                " and join variants with commas."
            )
        with team.together():
            comparison = team.from_lead(lambda: experiments.compare_results(sources, folder, overwrite=overwrite))
    else:
        with team.together():
            scenario = scenario_of(sources[0], settings)
        comparison = experiments.compare(
            scenario,
            folder,
            variants=variants,
            replicates=1 if replicates is None else replicates,
            averaging_minutes=() if averaging_minutes is None else averaging_minutes,
            explain=explain,
            threads=threads,
            resume=resume,
            overwrite=overwrite,
            progress=True,
            mpi=team.size > 1,
        )
        print()
    print(comparison, f"Wrote {', '.join(map(str, comparison.files))}", sep="\n\n")


@app.command()
def traits(
    file: ResultFile,
    output: Annotated[Path | None, Option("--output", "-o", help="A folder for figures and traits.csv.")] = None,
    taxon: Annotated[str | None, Option(help="Default: each of them.")] = None,
    day: Annotated[float | None, Option(help="The day of a snapshot. Default: the last.")] = None,
    depths: Annotated[str | None, Option(metavar="TOP:BOTTOM", help="In metres. Default: all.")] = None,
    region: Annotated[str | None, Option(metavar="W,E,S,N", help="In degrees. Default: all.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Show cell-weighted distributions of weight, N:C, Si:C and motion state."""
    chosen: dict[str, Any] = {"taxon": taxon, "day": day, "depth_m": depths, "region": region}
    print(experiments.traits(file, output, **chosen, overwrite=overwrite))


@app.command()
def plot(
    file: ResultFile,
    output: Annotated[Path | None, Option("--output", "-o", help="A folder. Default: FILE less its .h5.")] = None,
    animate: Annotated[bool, Option("--animate", help="Add a film: MP4 where ffmpeg exists, else GIF.")] = False,
    gif: Annotated[bool, Option("--gif", help="Add a film, as a GIF.")] = False,
    overwrite: Overwrite = False,
) -> None:
    """Draw the standard figures of any run."""
    files = experiments.plot(
        file, output or file.with_suffix(""), animate="gif" if gif else animate, overwrite=overwrite
    )
    print(*files, sep="\n")


@app.command()
def inspect(
    files: Annotated[list[Path], Argument(help="Forcing files, tables or results.")], settings: Settings = None
) -> None:
    """Say how files are understood. --set takes the `forcing` keys, and for a table its options, such as date_order."""
    print(experiments.inspect(files, overrides_of(settings)))


@app.command()
def reproduce(
    study: Annotated[str | None, Argument(help="Default: all of them.")] = None,
    output: Annotated[Path, Option("--output", "-o", help="A folder.")] = Path("results/studies"),
    data: Annotated[Path | None, Option(help="For cloern: USGS San Francisco Bay profiles to score.")] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="For shelf: override a key.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Draw a paper's figures, and print its values beside ours."""
    overrides = overrides_of(settings)
    print(*experiments.reproduce(study, output, data=data, overrides=overrides, overwrite=overwrite), sep="\n\n")


for _command in (score, sweep, fit):
    app.command()(_command)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # redirected on Windows, it cannot encode every name
        sys.stdout.reconfigure(errors="backslashreplace")
    handler = ToStandardError()
    handler.addFilter(OnlyOnce())
    logging.basicConfig(format="note: %(message)s", handlers=[handler])
    try:
        if sys.argv[1:2] in (["run"], ["compare"]):
            launched_team()  # now, so that only one process speaks of a mistake in the command
        app(prog_name="phytowalk")
    except SystemExit as stop:
        sys.exit(1 if stop.code == 130 else stop.code)  # an interrupted run has not succeeded
    except (InputError, OSError, MemoryError, RunError) as error:
        print(f"error: {str(error) or 'Out of memory.'}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
