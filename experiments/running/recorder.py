"""Keeps a run on the disk: starts or resumes it, writes its result, and saves its checkpoints."""

from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from importlib.metadata import version
from itertools import chain
from pathlib import Path
from typing import Any, Self

import h5py
import numpy as np

from experiments.running.marching import Pause, Simulation
from experiments.running.resuming import identity, require_same_run
from experiments.scenarios.scenario import BaseScenario
from experiments.scenarios.versions import FORMAT_VERSION, require_known_format
from experiments.setups.assembly import LOG
from experiments.setups.protocols import Setup
from experiments.setups.variables import ResultLayout
from experiments.storage.checkpoint import Checkpoint, has_checkpoint
from experiments.storage.followers import NoFile
from experiments.storage.former_state import in_todays_shape
from experiments.storage.frames import ChunkedArray, DamagedError, Frame, Stored, as_frame, facts_of
from experiments.storage.mpi_state import dealt_out, joined
from experiments.storage.packed_fields import as_written
from experiments.storage.result_file import ResultWriter, copied_records, restart_frames
from experiments.storage.result_layout import create_result
from phytowalk_runtime.errors import InputError, RunError
from phytowalk_runtime.mpi.team import Team


def _finished_facts(path: Path) -> dict[str, Any]:
    try:
        with h5py.File(path) as file:
            require_known_format(stored_format := int(file.attrs["format_version"]), path)
            if file.attrs["status"] != "complete":
                raise DamagedError(f"its status is {file.attrs['status']}")
        with closing(restart_frames(path)) as frames:
            return facts_of(next(frames).whole()) | {"format_version": stored_format}
    except (OSError, KeyError, DamagedError) as error:
        raise InputError(
            f"{path} has no checkpoint beside it, and is not a finished run ({error}). Pass --overwrite to start again."
        ) from None


def resumable_facts(path: Path, checkpoint: Checkpoint, scenario: BaseScenario) -> dict[str, Any] | None:
    """What a stopped or finished run says of itself, if there is one; refused unless it is of this scenario."""
    if not (has_checkpoint(path) or path.exists()):
        return None
    with _reading(checkpoint):
        facts = checkpoint.facts() if has_checkpoint(path) else _finished_facts(path)
    require_same_run(path, facts, scenario)
    return facts


@contextmanager
def _reading(checkpoint: Checkpoint | NoFile) -> Iterator[None]:
    try:
        yield
    except DamagedError as error:
        raise InputError(f"{checkpoint.folder} is damaged: {error}. Pass --overwrite to start again.") from None


def _paths(layout: ResultLayout) -> set[str]:
    groups = {**layout.record, "ensembles": layout.snapshot}
    return {f"{group}/{name}" for group, variables in groups.items() for name in variables}


def _only(variables: Collection[str], rows: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name: values for name, values in rows.items() if name in variables}


def _last_state(path: Path) -> Iterator[Stored]:
    with closing(restart_frames(path)) as frames:
        next(frames).whole()
        yield from frames


class Recorder:
    """Its `simulation` is ready to go on. Only the lead has any files.

    `begin` makes the simulation, given the changes already made; a new run has made none.
    """

    def __init__(
        self,
        scenario: BaseScenario,
        begin: Callable[[int], Simulation],
        path: Path,
        checkpoint: Checkpoint | NoFile,
        team: Team,
        resume: bool,
    ) -> None:
        self.path, self._checkpoint, self._scenario, self._team = path, checkpoint, scenario, team
        self._identity, self._step = team.from_lead(lambda: identity(scenario)), -1
        self._attributes: dict[str, Any] = {"scenario": self._identity["scenario"], "variant": scenario.variant}
        self._writer: ResultWriter | NoFile | None = None
        self._counted: dict[str, Any] = {}
        facts = team.from_lead(lambda: resumable_facts(path, checkpoint, scenario) if resume else None)  # type: ignore[arg-type]
        self.simulation = begin(facts.get("changes_made", 0) if facts else 0)
        # A run stays in the format that it began in, for what later ones add was not counted from its start.
        self._format: int = facts["format_version"] if facts and facts["step"] >= 0 else FORMAT_VERSION
        self._attributes["format_version"] = self.simulation.format = self._format
        self._left_out = sorted(_paths(self._setup.layout) - _paths(self._layout))
        self._groups: list[str] = facts["groups"] if facts else []
        if resume and not facts:
            LOG.warning(f"There is no {path} to resume, so it starts from the beginning.")
        if facts and facts["step"] >= 0:
            try:
                self._resume(facts)
            except BaseException as error:
                self.__exit__(type(error))
                raise

    @property
    def _setup(self) -> Setup:
        return self.simulation.setup

    @property
    def _layout(self) -> ResultLayout:
        layout = self._setup.layout
        return layout if self._format == FORMAT_VERSION else layout.in_format(self._format)

    def _facts(self) -> dict[str, Any]:
        versions = {"phytowalk_version": version("phytowalk"), "format_version": self._format}
        return {
            **self._identity,
            "step": self._step,
            "changes_made": self.simulation.changes_made,
            "groups": self._groups,
            **versions,
        }

    def _state(self) -> Iterator[Frame | tuple[str, ChunkedArray]]:
        return joined(self.simulation.state(), self._layout.grid)

    def _restore(self, frames: Iterator[Stored]) -> None:
        grid = self._layout.grid
        self.simulation.restore(dealt_out(in_todays_shape(frames, self._scenario, grid), grid))

    def _resume(self, facts: dict[str, Any]) -> None:
        path, checkpoint = self.path, self._checkpoint
        self.simulation.step = self._step = facts["step"]
        if facts["phytowalk_version"] != version("phytowalk"):
            LOG.warning(f"{path} was begun by phytowalk {facts['phytowalk_version']}, whose numbers may differ.")
        if self._left_out:
            LOG.warning(f"{path} was begun in format {self._format}, so goes on without {', '.join(self._left_out)}.")
        if self._team.from_lead(lambda: has_checkpoint(path)):
            with _reading(checkpoint), self._writing():
                self._restore(checkpoint.state())
                for _ in checkpoint.records():  # all is checked before the result is touched
                    pass
                self._create().replay(checkpoint.records())
            return
        try:
            with closing(_last_state(path)) as frames:  # type: ignore[type-var]
                self._restore(frames)
        except (OSError, DamagedError) as error:
            raise InputError(f"{path} cannot be extended, since its last state is damaged: {error}.") from None
        if self._step == self._setup.period.steps:
            LOG.warning(f"{path} is already complete. Raise time.days to extend it.")
            return
        with self._writing():
            checkpoint.save(self._facts(), copied_records(path), self._state())
            self._open()

    def _open(self) -> ResultWriter | NoFile:
        self._writer = ResultWriter(self.path, self._attributes) if self._team.is_lead else NoFile()
        self._packed: set[str] = self._team.from_lead(lambda: self._writer.packed)  # type: ignore[union-attr]
        return self._writer

    def _create(self) -> ResultWriter | NoFile:
        if self._team.is_lead:
            self.path.unlink(missing_ok=True)
            create_result(self.path, self._layout.narrowed(dict.fromkeys(self._groups)))
        return self._open()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunError(
                f"Writing {self.path} failed: {error.strerror or error}. Make room or mend the cause, then add"
                " --resume to go on from the last checkpoint."
            ) from error

    def write(self, pause: Pause) -> None:
        layout = self._layout
        with self._writing():
            if pause.step == 0:
                self._groups = list(pause.record or ())
                self._checkpoint.discard()
                self._checkpoint.save(
                    self._facts() | {"changes_made": 0}, (), ()
                )  # so that a kill from now on leaves a run to resume
                self._create()
            assert self._writer
            if pause.snapshot is not None:
                self._writer.write_snapshot(pause.days, (_only(layout.snapshot, part) for part in pause.snapshot))
            if pause.record:
                for group, variables in layout.narrowed(pause.record).logs.items():
                    self._writer.write_rows(group, _only(variables, pause.record[group]))
                arranged = layout.narrowed(pause.record).arranged(pause.days, pause.record)  # in the run's own format
                workers = self.simulation.workers
                self._writer.write_record(*as_written(layout, arranged, list(arranged), self._packed, workers))
        self._step = pause.step

    def save_checkpoint(self) -> None:
        assert self._writer
        with self._writing():
            self._checkpoint.save(self._facts(), self._writer.new_frames(), self._state())
        self._counted = self._counts()

    def _counts(self) -> dict[str, Any]:
        return {**self.simulation.engine.counters(), "notes": "\n".join(self.simulation.notes())}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if (writer := self._writer) is None:
            return
        attributes = self._counted
        status = "failed" if kind is None or not issubclass(kind, KeyboardInterrupt) else "interrupted"
        try:
            if kind is None or self._team.size == 1:  # counting needs every process, and one may have failed
                attributes = self._counts()
            if kind is None:
                with self._writing():
                    writer.write_restart(chain([as_frame("run", self._facts())], self._state()))
                    writer.close("complete", attributes)
                self._checkpoint.discard()
        finally:
            with suppress(OSError):  # the first error is the one to report
                writer.close(status, attributes)
