"""What the scenarios of every model share."""

from collections import defaultdict
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import Field, PrivateAttr, model_validator

from experiments.scenarios.dotted import flattened
from experiments.scenarios.spelling import Stray, keys_of
from experiments.scenarios.timing import Change, Checkpoints, Output, Time
from experiments.scenarios.versions import FORMAT_VERSION
from forcing.files.inputs import Input, inputs_of
from forcing.files.tables import TableFile, TableOptions
from phytowalk_runtime.parameters import needing


class BaseScenario(Time):
    """Everything that decides a run."""

    compared_variants: ClassVar[tuple[str, ...]] = ("le", "eulerian")

    format_version: int = Field(default=FORMAT_VERSION, ge=1, le=FORMAT_VERSION, strict=True)
    """The version of a file's format. Keys that the file leaves out take that format's defaults."""
    base: str = "column"
    """The built-in scenario that sets the model, and every key, taxon and source that a file does not give."""
    seed: int = needing("particles", default=1, ge=0, le=2**62)
    """Fixes every random number."""
    variant: str
    domain: Any
    output: Output = Output()
    """How often to write."""
    checkpoint: Checkpoints = Checkpoints()
    """How often to save the state that a stopped run goes on from."""
    tables: dict[str, TableOptions] = Field(default_factory=dict)
    """How to read a table, by its role: mixing, weather, initial and so on. Most need nothing here."""
    changes: dict[str, Change] = Field(default_factory=dict)
    """What happens in mid-run, under any names."""

    _strays: list[Stray] = PrivateAttr(default_factory=list)  # dotted keys that it was given, and no part of it has

    @model_validator(mode="after")
    def _of_its_own_model(self) -> Self:
        if self.base not in (bases := self.domain.bases):
            kind = type(self.domain).__name__
            raise ValueError(f"base is {self.base}, which cannot be a {kind}; these can: {', '.join(bases)}")
        return self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and dict(self) == dict(other)  # strays change no run

    @property
    def is_gridded(self) -> bool:
        """Whether its variant has no particles, and so draws no random numbers."""
        return self.variant.endswith("eulerian")

    def _replaced(self, keys: dict[str, Any]) -> Self:
        changed: Any = super()._replaced(keys)
        if self._strays and type(changed.domain) is type(self.domain):
            own = {key.place for key in keys_of(changed)}
            tops = {place[:2] for place in own}
            changed._strays = [
                s for s in self._strays if s.place not in own and (s.place[0] != "taxa" or s.place[:2] in tops)
            ]
        return changed

    def value_of(self, key: str) -> Any:
        """The value of a dotted key.

        Parameters
        ----------
        key : str
            As in a scenario file or in ``load_scenario``.

        Returns
        -------
        object
            None if the key is unset, or if no part of this scenario has it. A table gives a dict of its keys.

        Examples
        --------
        >>> import phytowalk
        >>> phytowalk.load_scenario("column").value_of("taxa.diatom.nitrogen.max_uptake_per_day")
        0.5
        """
        values = flattened({own.name: own.value for own in keys_of(self)})
        table = {name.removeprefix(f"{key}."): value for name, value in values.items() if name.startswith(f"{key}.")}
        return values.get(key, table or None)

    def features(self) -> dict[str, tuple[Any, str]]:
        """What a key can be `needing`: whether this scenario has it, and what to say if not."""
        return {"particles": (not self.is_gridded, f"the {self.variant} variant has no particles")}

    def before_change(self) -> Self:
        """What a change in mid-run is applied to."""
        return self.replace(changes={})

    def why_refused(self, variant: str) -> str:
        """Why a variant cannot run this scenario; or nothing, if it can."""
        return ""

    def _inputs(self) -> dict[str, list[Input]]:
        found: dict[str, list[Input]] = {}
        for key in keys_of(self):
            if key.slot.holds_files:
                named = key.value if isinstance(key.value, dict) else {"": key.value}
                found |= {f"{key.name}.{label}".rstrip("."): inputs_of(given) for label, given in named.items()}
        return found

    def input_files(self) -> dict[str, str]:
        """Each file to be read, and the key that names it."""
        return {str(file): key for key, files in self._inputs().items() for file in files if isinstance(file, Path)}

    def table_files(self) -> dict[str, list[TableFile]]:
        """The tables in use, by their roles under `tables`. A role has several where its key takes a list or a glob."""
        roles = {
            key.removesuffix(".table").removesuffix(".profiles").rpartition(".")[2].removesuffix("_profiles"): files
            for key, files in self._inputs().items()
            if files and key not in ("forcing.path", "forcing.grid", "weather.path")
        }
        options = defaultdict(TableOptions, self.tables)
        return {role: [TableFile(file, role, options[role]) for file in files] for role, files in roles.items()}

    def table_file(self, role: str) -> TableFile | None:
        return self.table_files().get(role, [None])[0]
