"""Reads the observations of one variable, in the model's unit, and chooses among them."""

import re
from collections import Counter
from collections.abc import Mapping
from datetime import date
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from experiments.analysis.scoring import observed_tables
from experiments.analysis.scoring.filters import cells_of, chosen_rows, numbers_of, place_titles
from experiments.analysis.scoring.measurements import Measurement
from experiments.analysis.scoring.model_profiles import ScoredRun
from experiments.analysis.scoring.quantities import Counterpart, quantity
from experiments.analysis.scoring.units import Unit, model_unit, unit_in_title, without_logarithm
from experiments.scenarios.dotted import flattened
from forcing.files.columns import as_mapped
from forcing.files.dates import parse_time
from forcing.files.headings import heading, name_and_unit
from forcing.files.inputs import Input, inputs_of
from forcing.files.tables import Table, TableFile, any_layout
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.unused import gathering_unused

Rows = dict[str, np.ndarray]
AT_THE_END = ("end", "last-day")
SHARE = Unit("share", "fraction")
_UNIT_ENDINGS = {"celsius": "C", "temperature_c": "C", "psu": "psu"}
_SLACK_DAYS = 1e-9
_MOST_IN_SHARES = 1.05  # rounded shares may sum to a little over 1


class ObservedVariable(NamedTuple):
    """`rows` has `value`, and where they apply `depth_m`, `error`, `lower`, `upper` and each of the scenario's `keys`.

    It has `time` (UTC; the middle of the day for a daily mean) and `date` (local); or `day` of the table; or neither.
    """

    name: str
    asked: Measurement
    quantity: Counterpart
    sampling: str
    rows: Rows
    every_year: Rows  # before the period was chosen
    floor: float | None
    left_out: dict[str, int]
    notes: list[str]


def counted(left_out: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {reason}" for reason, count in left_out.items() if count) or "none"


def subset(rows: Rows, kept: np.ndarray) -> Rows:
    return {name: column[kept] for name, column in rows.items()}


def _stated_unit(table: Table) -> str:
    """By an option, beside the title, or in a column of units."""
    if unit := table.unit("value"):
        return unit
    for title in (title for title in table.layout.titles if heading(title) in ("unit", "units")):
        if len(units := set(cells_of(table, title))) > 1:
            raise InputError(
                f"{table.path} has rows in {', '.join(sorted(units))}. Choose one variable's with --where."
            )
        return units.pop()
    return next((unit for ending, unit in _UNIT_ENDINGS.items() if table.heading("value").endswith(ending)), "")


def _conversion(table: Table, title: str, stated: str, what: Counterpart, units: Mapping[Unit, float], key: str) -> Any:
    """The factor and offset to the first of `units`; the others also serve, each with a factor of its own."""
    ours, named = next(iter(units)), [stated or unit_in_title(title, unit) for unit in units]
    for given, (unit, more) in zip(named, units.items(), strict=True):
        if given and (found := unit.conversion(given)):
            if not stated and found != (1, 0):
                table.note(f"{title} is read as {given}, which is {found[0] * more:.6g} {ours.text}.")
            return found[0] * more, found[1]
    if stated or None in named:
        given = f"{what.field} in {stated!r}" if stated else f"the unit of {title}"
        raise InputError(f"{table.path}: {given} cannot be turned into the model's {ours.text}. Set {key}.")
    if ours != SHARE:
        if ours.below or what.group == "ensembles":  # by mass or by moles; in mg or in pg
            raise InputError(f"{table.path} gives no unit for {title}, and the model's is {ours.text}. Set {key}.")
        table.note(f"it gives no unit, so its {what.field} is taken to be in {ours.text}; else set {key}.")
    return 1.0, 0.0


def _values(
    table: Table, name: str, asked: Measurement, what: Counterpart, is_share: bool
) -> tuple[Rows, float | None]:
    """The values with their errors, and their floor."""
    file, column, title = table.file, table.wanted["value"], table.title("value")
    key = f"variables.{name}.unit or variables.{name}.factor" if name else file.key("units.value")
    units = {SHARE if is_share else what.unit: 1.0}
    if what.area_m2:
        units[model_unit(f"{what.unit.text} m-2".removeprefix("1 "), what.top[0])] = what.area_m2
    stated, is_logged = without_logarithm(asked.unit or ("" if asked.factor else _stated_unit(table)))
    if not (is_logged or asked.unit) and re.search(r"(^|_)(log(10|2|e)?|ln)(_|$)", heading(title)):
        raise InputError(f"{file.path}: {title} may hold logarithms. Give its unit, as in 'log10 mg/m3'. Set {key}.")
    scale, offset = (1.0, 0.0) if asked.factor and not stated else _conversion(table, title, stated, what, units, key)
    scale *= asked.factor or 1.0
    if is_logged:
        table.wanted = {**table.wanted, "value": column._replace(least=-9.0, most=30.0)}
        values = scale * 10 ** table.unchecked_numbers("value", (1.0, 0.0))
    else:
        values = table.unchecked_numbers("value", (scale, offset))
    if what.field == "temperature" and (odd := (values < column.least) | (values > column.most)).any():
        row = int(np.argmax(odd))
        raise InputError(
            f"{table.where(row)}: {values[row]:g} C is no temperature of a lake or sea."
            f" Set {key} to K or F, or list a code for a missing value in {file.key('missing')}."
        )
    rows = {"value": values}
    if asked.error is not None:
        if is_logged and not asked.log:
            raise InputError(f"{file.path}: {title} holds logarithms, so its errors apply only with --log.")
        errors = numbers_of(table, asked.error) if isinstance(asked.error, str) else np.full(len(values), asked.error)
        rows["error"] = errors if asked.log else errors * scale
    return rows, asked.floor and asked.floor * scale + offset


def _class_titles(file: TableFile, asked: Measurement, what: Counterpart) -> list[str]:
    if what.group != "ensembles":
        if asked.classes or asked.class_unit:
            raise InputError(f"Classes are of a trait, such as ensembles/carbon, which {what.field} is not.")
        return []
    titles = [] if asked.classes else any_layout(file).titles
    edges = [[title for title in titles if heading(title).split("_")[0] == end] for end in ("lower", "upper")]
    return asked.classes or [title for found in edges for title in found] * all(len(found) == 1 for found in edges)


def _classes(table: Table, name: str, titles: list[str], asked: Measurement, what: Counterpart) -> Rows:
    rows, key = {}, f"variables.{name or 'NAME'}.class_unit"
    for edge, title in zip(("lower", "upper"), titles, strict=True):
        numbers, place = numbers_of(table, title), as_mapped(table.layout.titles, title)[0]
        stated = asked.class_unit or table.layout.units[place] or name_and_unit(table.layout.titles[place])[1]
        scale, offset = _conversion(table, title, stated, what, {what.unit: 1.0}, key)
        rows[edge] = numbers * scale + offset
    if (empty := ~(rows["lower"] < rows["upper"])).any():
        raise InputError(f"{table.where(int(np.argmax(empty)))}: {titles[0]} must be under {titles[1]}.")
    return rows


def _require_shares(table: Table, rows: Rows) -> None:
    """Counts or percentages would otherwise pass for shares. Replicates of a class count once."""
    sample = [column.astype(float) for name, column in rows.items() if name not in ("value", "error", "lower", "upper")]
    samples = np.unique(np.nan_to_num(np.c_[(*sample, np.zeros(len(table.lines)))]), axis=0, return_inverse=True)[1]
    _, which, repeats = np.unique(np.c_[samples, rows["lower"]], axis=0, return_inverse=True, return_counts=True)
    most = np.bincount(samples.ravel(), np.nan_to_num(rows["value"]) / repeats[which.ravel()]).max()
    if most > _MOST_IN_SHARES:
        raise InputError(
            f"{table.path}: the classes of one sample sum to {most:.4g}, so {table.title('value')} holds no shares of"
            " its cells. For percentages, set the variable's unit to %."
        )


def _times(table: Table, asked: Measurement) -> tuple[Rows, str]:
    """Unless the sampling is given, dated rows are daily means if none has a time of day, and else instants."""
    sampling = asked.sampling or ("end" if asked.keys and not table.has_time else None)
    if sampling not in AT_THE_END and not table.has_time:
        raise InputError(
            f"{table.path} has no column of dates, nor one of days or hours since the start. Name it in"
            f" {table.file.key('columns.time')}; or for a steady state, give --sampling end."
        )
    if sampling not in AT_THE_END and not table.is_dated():
        if sampling == "noon":
            raise InputError(f"{table.path} has no dates, so --sampling noon does not apply.")
        start_day = asked.start_day
        since = f"in the run, which starts on its day {start_day:g}" if start_day else "since the run's start"
        table.note(f"its {table.heading('time')} is taken as time {since}.")
        return {"day": observed_tables.elapsed_days(table)}, sampling or "instant"
    if asked.start_day:
        raise InputError(f"--start-day applies only to days or hours since a start, which {table.path} does not give.")
    if sampling in AT_THE_END:
        return {}, str(sampling)
    utc, local = (times.astype("datetime64[s]") for times in table.clock)
    days = local.astype("datetime64[D]")
    if sampling is None:
        sampling = "daily-mean" if np.all(local == days) else "instant"
        if sampling == "instant" and (untimed := int((~np.isin(days, days[local != days])).sum())):
            table.note(f"{untimed:,} rows have no time of day, and are taken at midnight.")
    times = (local if sampling == "instant" else days + np.timedelta64(12, "h")) - (local - utc)
    return {"time": times, "date": days}, sampling


def _depths(table: Table, what: Counterpart, rows: Rows) -> Rows:
    if what.group == "fields" or what.is_by_depth:
        is_profiled = what.is_by_depth and what.group == "fields"
        found = observed_tables.depths_m(table, rows.get("time", rows.get("day")) if is_profiled else None)
        if found is None and what.is_by_depth:
            where = "at the surface" if is_profiled else "of the whole column"
            key = table.file.key("columns.depth_m")
            table.note(f"it has no depth, and is taken to be {where}; else name the column in {key}.")
            found = np.zeros(len(table.lines)) if is_profiled else None
        return {} if found is None else {"depth_m": found}
    if "depth_m" in table.names and len(set(table.text("depth_m"))) > 1:
        raise InputError(f"{table.path} has several depths, but {what.field} is of the whole domain.")
    return {}


def _moment(given: Any, is_end: bool, rows: Rows, path: Input) -> Any:
    if given in (None, ""):
        return None
    if "day" in rows:
        if not (isinstance(given, Real) or re.fullmatch(r"-?[\d.]+", str(given))) or str(given).count(".") > 1:
            raise InputError(f"{path} has no dates, so a period is in its days, such as 6 or 1.5, and not {given}.")
        return float(given) + (_SLACK_DAYS if is_end else -_SLACK_DAYS)
    try:
        moment = np.datetime64(parse_time(str(given)), "s")
    except (ValueError, OverflowError):
        raise InputError(f"{given!r} is no date. Write 2020-03-25 or 2020-03-25T14:30.") from None
    is_whole_day = is_end and len(str(given)) <= len(str(date.max))
    return moment + np.timedelta64(86_399 * is_whole_day, "s")


def _unchosen(rows: Rows, asked: Measurement, path: Input) -> dict[str, np.ndarray]:
    """The rows to leave out, by reason. The ends of a range are included."""
    times = rows.get("time", rows.get("day"))
    reasons = {"with no value or depth": np.isnan(rows["value"] + rows.get("depth_m", 0))}
    for given, has, option in (
        (asked.period, times is not None, "times, so --from and --to do"),
        (asked.months, "date" in rows, "dates, so --months does"),
        (asked.depths_m, "depth_m" in rows, "depths, so --depths does"),
    ):
        if given and not has:
            raise InputError(f"{path} is scored without {option} not apply. Choose its rows with --where.")
    if asked.period and times is not None:
        first, last = _moment(asked.period[0], False, rows, path), _moment(asked.period[1], True, rows, path)
        if first is not None and last is not None and first > last:
            raise InputError("The period from {} to {} ends before it starts.".format(*asked.period))
        first, last = times.min() if first is None else first, times.max() if last is None else last
        reasons["outside the chosen period"] = (times < first) | (times > last)
    if asked.months:
        reasons["outside the chosen months"] = ~np.isin(rows["date"].astype("M8[M]").astype(int) % 12 + 1, asked.months)
    if asked.depths_m:
        top_m, bottom_m = asked.depths_m
        reasons["outside the chosen depths"] = (rows["depth_m"] < top_m) | (rows["depth_m"] > bottom_m)
    reasons |= {f"with no {title}": np.isnan(rows[key]) for key, title in asked.keys.items()}
    if asked.log and not asked.floor:
        reasons["at or below 0, which has no logarithm"] = rows["value"] <= 0
    return reasons


def _opened(name: str, asked: Measurement, path: Input, run: ScoredRun) -> tuple[Table, Counterpart, list[str]]:
    file = observed_tables.observations_file(path, asked.options)
    if file.options.repeated:
        raise InputError(f"{file.key('repeated')} does not apply: every row of observations is scored.")
    file = observed_tables.with_column(file, "value", asked.column) if asked.column else file
    fields = {path[len("fields/") :]: v.units for path, v in run.variables.items() if path.startswith("fields/")}
    what = quantity(run, asked.field or observed_tables.observed_field(file, fields), asked.taxon)
    classes, column = _class_titles(file, asked, what), observed_tables.observed_column(what.field, what.unit.above)
    names = ("share", "fraction") if classes else (*column.other_names, heading(what.field.rpartition("/")[2]))
    names = column.other_names if what.bottom and not classes else names
    titles = (*names, heading(name)) if name else tuple(names)
    return observed_tables.open_table(file, column._replace(other_names=titles)), what, classes


def _of_one_table(name: str, asked: Measurement, path: Input, run: ScoredRun) -> ObservedVariable:
    with gathering_unused() as unused:
        whole, what, classes = _opened(name, asked, path, run)
    table, left_out = chosen_rows(whole, asked.where, asked.station)
    table = observed_tables.with_elapsed_time(table)
    rows, floor = _values(table, name, asked, what, bool(classes))
    times, sampling = _times(table, asked)
    rows |= times | _depths(table, what, times) | {key: numbers_of(table, title) for key, title in asked.keys.items()}
    if classes:
        rows |= _classes(table, name, classes, asked, what)
        _require_shares(table, rows)
    for title in place_titles(table):
        if (count := len(set(cells_of(table, title)))) > 1:
            table.note(f"{title} has {count} values, and the rows of all are scored together; --station chooses.")
    kept, in_any_year = np.ones((2, len(table.lines)), bool)
    for reason, applies in _unchosen(rows, asked, table.path).items():
        left_out[reason] = int((kept & applies).sum())
        kept &= ~applies
        in_any_year &= ~applies | (reason == "outside the chosen period")
    if "error" in rows and (bad := kept & ~(rows["error"] > 0)).any():
        raise InputError(f"{table.where(int(np.argmax(bad)))}: {asked.error} must be above 0.")
    options = flattened(whole.file.options.model_dump(exclude_defaults=True), observed_tables.OPTIONS_PREFIX)
    if "day" in rows:
        options.pop(f"{observed_tables.OPTIONS_PREFIX}units.time", None)
    notes = list(dict.fromkeys(whole.notes + table.notes + unused.notes(unused.reasons_for(options))))
    chosen, every_year = subset(rows, kept), subset(rows, in_any_year)
    return ObservedVariable(name or what.field, asked, what, sampling, chosen, every_year, floor, left_out, notes)


def read_observations(name: str, asked: Measurement, run: ScoredRun) -> ObservedVariable:
    """Of the run, only its variables and its grid are needed. Each table is read by its own titles and units."""
    first, *_ = parts = [_of_one_table(name, asked, path, run) for path in inputs_of(asked.table)]
    if len({(own.quantity.field, own.sampling, own.floor, *own.rows) for own in parts}) > 1:
        raise InputError(
            f"{asked.table_names} differ in their field, in their kind of times or depths, or in the unit of the floor."
            " Give --field and --sampling, or make each table a variable of its own."
        )
    left_out, notes = Counter[str](), list(dict.fromkeys(note for own in parts for note in own.notes))
    for own in parts:
        left_out.update(own.left_out)
    rows = {column: np.concatenate([own.rows[column] for own in parts]) for column in first.rows}
    every_year = {column: np.concatenate([own.every_year[column] for own in parts]) for column in first.rows}
    if not len(rows["value"]):
        field = first.quantity.field
        raise InputError(f"Nothing in {asked.table_names} can be scored as {field}: {counted(left_out)}.")
    return first._replace(rows=rows, every_year=every_year, left_out=dict(left_out), notes=notes)


def read_all(asked: Mapping[str, Measurement], run: ScoredRun) -> list[ObservedVariable]:
    found = [read_observations(name, own, run) for name, own in asked.items()]
    for taxon in {own.taxon for own in asked.values()} - {None}:
        if not any(seen.quantity.is_by_taxon for seen in found if seen.asked.taxon == taxon):
            fields = ", ".join(seen.quantity.field for seen in found if seen.asked.taxon == taxon)
            raise InputError(f"{fields} is not held by taxon, so --taxon does not apply.")
    return found
