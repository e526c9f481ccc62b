"""The arguments that several commands share."""

from typing import Annotated, Any

from typer import Argument, Option

import experiments

ScenarioName = Annotated[str, Argument(metavar="SCENARIO", help="A TOML file, or the name of a built-in scenario.")]
Settings = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help="Override a key; repeatable.")]
Threads = Annotated[int | None, Option(help="Default: every core. Results do not depend on it.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace existing files.")]


def overrides_of(settings: list[str] | None) -> dict[str, Any]:
    from experiments.scenarios.reader import parse_settings

    return parse_settings(settings or [])


def scenario_of(source: str, settings: list[str] | None) -> Any:
    return experiments.load_scenario(source, overrides_of(settings))
