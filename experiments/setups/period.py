"""The period of a run, and the mixing tables and profiles that any model can be given for it."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from experiments.scenarios.builtin import BUILTIN
from experiments.scenarios.mixing import ConstantMixing, MixingTable
from experiments.scenarios.scenario import BaseScenario
from forcing.idealised.tidal_mixing import Koseff, SpringNeap, koseff_mixing, spring_neap_mixing
from forcing.water.profile_tables import read_mixing_table
from forcing.water.profiles import ColumnMixingSeries, ProfileSeries, single_profile
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.parameters import SECONDS_PER_DAY, Parameters
from phytowalk_runtime.unused import used

_LONGEST_TIDAL_STEP_MINUTES = 30
_MOST_STEPS = 50_000_000


@dataclass(frozen=True)
class Period:
    start: datetime
    days: float  # as asked for; the steps may end up to half a step away
    step_s: float
    steps: int
    repeats: bool | None  # whether forcing starts again when it runs out; None if this model cannot ask that

    def require_within(self, first_s: float, last_s: float, path: object) -> None:
        """Refuse a run that reaches outside a file's times, given in seconds since the start."""
        used("forcing.repeat")
        if not self.repeats and (first_s > 1e-3 or last_s < self.days * SECONDS_PER_DAY - 1e-3):
            repeat = "" if self.repeats is None else ", or set forcing.repeat = true"
            raise InputError(
                f"{path} covers days {first_s / SECONDS_PER_DAY:g} to {last_s / SECONDS_PER_DAY:g} from the start,"
                f" {self.start:%Y-%m-%d %H:%M}, but the run lasts until day {self.days:g},"
                f" {self.start + timedelta(days=self.days):%Y-%m-%d %H:%M}."
                f" Set time.start and time.days within it{repeat}."
            )

    def require_profiles(self, series: ProfileSeries, path: object) -> None:
        if series.has_ends:
            self.require_within(series.times_s[0], series.times_s[-1], path)


def choose_period(
    scenario: BaseScenario, file_span: tuple[datetime, datetime] | None, notes: list[str], repeats: bool | None = None
) -> Period:
    """What the scenario leaves unset comes from the span of its forcing file, or else from its base."""
    base, step_s = BUILTIN[scenario.base], scenario.step_minutes * 60
    start = scenario.start or (file_span[0] if file_span else base.start)
    if scenario.days is None and file_span:
        days = max(((file_span[1] - start).total_seconds() + 1e-3) // step_s, 1) * step_s / SECONDS_PER_DAY
    else:
        days = scenario.days or base.days
    steps = max(round(days * SECONDS_PER_DAY / step_s), 1)
    if steps > _MOST_STEPS:
        raise InputError(f"The run has {steps:,} steps, and the most is {_MOST_STEPS:,}. Raise time.step_minutes.")
    if abs(steps * step_s - days * SECONDS_PER_DAY) > 1e-3:
        notes.append(f"time.days is no whole number of steps; the run lasts {steps * step_s / SECONDS_PER_DAY:g} days.")
    return Period(start, float(days), step_s, steps, repeats)


def _tidal_mixing(mixing: Koseff | SpringNeap, bed_m: float, step_s: float) -> ColumnMixingSeries:
    is_semidiurnal = (
        mixing.tides == "both" and mixing.current_m_per_s > 0 if isinstance(mixing, Koseff) else mixing.semidiurnal
    )
    if is_semidiurnal and step_s > _LONGEST_TIDAL_STEP_MINUTES * 60:
        raise InputError(
            f"time.step_minutes is {step_s / 60:g}, too long to follow the semidiurnal tide."
            f" Keep it to {_LONGEST_TIDAL_STEP_MINUTES} or less."
        )
    if isinstance(mixing, SpringNeap):
        return spring_neap_mixing(mixing)
    if mixing.shape in ("stratified", "calm") and mixing.pycnocline_depth_m >= bed_m:
        raise InputError(f"mixing.koseff.pycnocline_depth_m must lie above the bed, at {bed_m:g} m.")
    return koseff_mixing(mixing, bed_m)


def chosen_mixing(
    scenario: BaseScenario, mixing: Parameters | None, bed_m: float, period: Period, notes: list[str]
) -> ColumnMixingSeries | None:
    """A constant, a table or a tidal profile; None for a mixing that needs the rest of its domain."""
    if isinstance(mixing, ConstantMixing):
        return ProfileSeries([single_profile([0.0], [mixing.m2_per_s])])
    if not isinstance(mixing, MixingTable):
        return _tidal_mixing(mixing, bed_m, period.step_s) if isinstance(mixing, Koseff | SpringNeap) else None
    (file,) = scenario.table_files()["mixing"]
    series = read_mixing_table(file, period.start, bool(period.repeats), notes)
    period.require_profiles(series, mixing.table)
    reach_m = min(record.depth_m[0, -1] for record in series.records)
    if reach_m < 0.99 * bed_m:
        notes.append(f"{file.path.name} ends at {reach_m:g} m; its last diffusivity holds down to the bed.")
    if (top_m := max(record.depth_m[0, 0] for record in series.records)) > max(0.1 * bed_m, 1):
        notes.append(f"{file.path.name} starts at {top_m:g} m; its first diffusivity holds up to the surface.")
    return series
