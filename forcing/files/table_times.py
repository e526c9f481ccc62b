"""Finds the columns of a table that give its times, and reads them."""

import re
from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple

import numpy as np

from forcing.files.dates import has_clock, is_date, orders_for, parse_stamp, parse_time, zone, zone_named_in
from forcing.files.headings import heading, name_and_unit
from forcing.files.table_layout import TableLayout
from forcing.files.table_numbers import CellError, is_number, parse_numbers
from forcing.files.units import factor

_TIME_NAMES = ("datetime", "date_time", "timestamp", "date", "datum", "time", "time_days")
_PARTS = {
    "year": "year|yyyy|yy|yr|jahr",
    "month": "month|mm|mo|mon|monat",
    "day": "day|dd|dy|tag",
    "day_of_year": "doy|day_of_year|yday|jday|julian_day|jul|day",
    "hour": "hour|hh|hr|stunde|time|zeit|uhrzeit|hhmm|hrmn|hour_minute|time_of_day|clock",
    "minute": "minute|min|mn|mm|mi",
    "second": "second|sec|ss",
    "zone": "tz|tz_cd|time_?zone",
}
_CLOCK = re.compile(r"(?:(?:1899-12-3\d|190[04]-01-01) )?(\d\d?:\d\d.*)")  # a spreadsheet may put its day 0 first
_MIDNIGHT = re.compile(r"[ T](0?0:00(:00(\.0+)?)?|12:00(:00)? AM)$")
_SPREADSHEET_DAYS = (10_000, 80_000), "days since 1899-12-30"
_COUNTS = (_SPREADSHEET_DAYS, ((3e8, 5e9), "seconds since 1970-01-01"), ((3e11, 5e12), "milliseconds since 1970-01-01"))


class Times(NamedTuple):
    utc: np.ndarray
    local: np.ndarray  # by the table's own clock


def _bare_heading(title: str) -> str:
    return heading(name_and_unit(title)[0].replace(zone_named_in(title) or "\0", " "))


def _clocks(cells: list[str], is_hour: bool) -> list[str]:
    """Whether 15 is an hour or a quarter past midnight shows only in the whole column."""
    numbers = [float(cell.replace(",", ".")) for cell in cells if re.fullmatch(r"\d+([.,]\d+)?", cell)]
    digits = max((len(cell) for cell in cells if cell.isdigit()), default=0)
    is_packed = digits > 2 or max(numbers, default=0) > 24  # HHMM or HHMMSS
    hours_each = 1 if is_hour else 24 if max(numbers, default=0) <= 1 else None  # else 13.30 could be either

    def clock(cell: str) -> str:
        if cell.isdigit():
            return cell.zfill(6 if digits > 4 else 4) if is_packed else f"{cell}:00"
        if hours_each and not is_packed and re.fullmatch(r"\d+[.,]\d+", cell):
            seconds = round(float(cell.replace(",", ".")) * hours_each * 3600)
            return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        return found[1] if (found := _CLOCK.fullmatch(cell)) else cell

    return [clock(cell) for cell in cells]


def _day_of_year(year: str, day: str) -> str:
    """As a date; or, if there is no such day, in words that will be refused."""
    with suppress(ValueError):
        if (found := datetime.strptime(f"{year} {day}", "%Y %j")).year == int(year):
            return f"{found:%Y-%m-%d}"
    return f"day {day} of {year}"


class TimeColumns:
    """A date in one column or in parts, and perhaps a time of day in one or in parts."""

    def __init__(self, layout: TableLayout, mapped: int | None, taken: Collection[int], unit: str = "") -> None:
        self._given_unit = unit
        self._layout, self._headings = layout, [_bare_heading(title) for title in layout.titles]
        self._free = [place for place in range(len(layout.titles)) if place not in taken]
        self._samples = [next((row[p] for row in layout.rows[:50] if row[p]), "") for p in range(len(layout.titles))]
        self.places: dict[str, int] = {}
        self.notes: list[str] = []
        self._find(mapped)

    def _take(self, *parts: str) -> bool:
        found: dict[str, int] = {}
        for part in parts:
            free = (place for place in self._free if place not in (*self.places.values(), *found.values()))
            named = [p for p in free if re.fullmatch(_PARTS[part], self._headings[p]) and not self._is_date(p)]
            if not named:
                return False
            found[part] = named[0]
        self.places |= found
        return True

    def _is_date(self, place: int) -> bool:
        return is_date(self._samples[place]) and not _CLOCK.fullmatch(self._samples[place])

    def _find(self, mapped: int | None) -> None:
        named = [place for name in _TIME_NAMES for place in self._free if self._headings[place] == name]
        dated = [place for place in (*named, *self._free) if self._is_date(place)]
        is_clock = mapped is not None and _CLOCK.fullmatch(self._samples[mapped])
        if mapped is not None and not is_clock:
            self.places["date"] = mapped
        elif (dated and self._has_clocks(dated[0])) or not (
            self._take("year", "month", "day") or (not dated and self._take("year", "day_of_year"))
        ):
            self.places = {"date": (dated or named)[0]} if dated or named else {}
        whole = self.places.get("date")
        if not self.places or (whole is not None and not self._is_date(whole) and self._headings[whole] != "date"):
            return
        if whole is None or not self._has_clocks(whole):
            clocks = [p for p in self._free if p not in self.places.values() and _CLOCK.fullmatch(self._samples[p])]
            if is_clock or not self._take("hour"):
                likely = [p for p in clocks if p == mapped or "time" in self._headings[p] or p - 1 == whole]
                self.places |= {"hour": min(likely, key=lambda p: p != mapped)} if likely else {}
            elif mapped is not None and (hour := self.places["hour"]) not in clocks and not self._is_packed_clock(hour):
                del self.places["hour"]  # the mapping may be there to keep a column of elapsed time out
            elif self.places["hour"] not in clocks and self._take("minute"):
                self._take("second")
        self._take("zone")

    def _has_clocks(self, place: int) -> bool:
        rows = self._layout.rows
        return any(has_clock(_MIDNIGHT.sub("", row[place])) for row in rows[:100] + rows[:: len(rows) // 100 + 1])

    def _is_packed_clock(self, place: int) -> bool:
        return all(re.fullmatch(r"([01]?\d|2[0-4])[0-5]\d", row[place]) for row in self._layout.rows)

    def _cells(self, part: str) -> list[str]:
        cells = [row[self.places[part]] for row in self._layout.rows]
        return [cell[:-2] if cell[-2:] in (".0", ",0") and cell[:-2].isdigit() else cell for cell in cells]

    @property
    def first_place(self) -> int:
        return next(iter(self.places.values()))

    def unit(self) -> str:
        place = self.first_place
        return self._given_unit or self._layout.units[place] or name_and_unit(self._layout.titles[place])[1]

    def _days(self) -> list[str]:
        if "date" in self.places:
            return self._cells("date")
        years = [str(datetime.strptime(y, "%y").year) if re.fullmatch(r"\d\d", y) else y for y in self._cells("year")]
        if "month" in self.places:
            return list(map("-".join, zip(years, self._cells("month"), self._cells("day"), strict=True)))
        return list(map(_day_of_year, years, self._cells("day_of_year")))

    def texts(self) -> list[str]:
        """Each row's parts, put together."""
        if "hour" not in self.places:
            return self._days()
        if "minute" in self.places:
            parts = (self._cells(part) for part in ("hour", "minute", "second") if part in self.places)
            clocks = [":".join(cell.zfill(2) for cell in cells) for cells in zip(*parts, strict=True)]
        else:
            place = self.places["hour"]
            is_hour = self._headings[place] in ("hour", "hh", "hr", "stunde") and self._layout.units[place] != "days"
            clocks = _clocks(self._cells("hour"), is_hour)
        days = self._days()
        if is_number(days[0]) and not is_date(days[0]) and self._counted_from():
            days = [f"{day:%Y-%m-%d}" for day in self._counted(days, None)]
        return [f"{_MIDNIGHT.sub('', day)} {clock}".strip() for day, clock in zip(days, clocks, strict=True)]

    def _counted_from(self) -> str:
        """The unit and origin of times that are numbers, where they have one."""
        cells = self._days()
        if " since " in self.unit().lower():
            return self.unit()
        if not is_number(cells[0].replace(" ", "")) or all(map(is_date, cells[:50])):
            return ""
        whole = re.match(r"\d*", re.sub(r"[ ,.](?=\d{3}[,.])", "", cells[0]))
        first = int(whole[0] or 0) if whole else 0
        is_elapsed = self._headings[self.first_place] == "time_days" or (self.unit() and factor(self.unit(), "days"))
        return "" if is_elapsed else next((unit for (least, most), unit in _COUNTS if least < first < most), "")

    def _counted(self, cells: list[str], decimal: str | None) -> list[datetime]:
        unit, _, origin = re.split(r"(?i) (since) ", counted_from := self._counted_from(), maxsplit=1)
        try:
            start, days_each = parse_time(origin.strip()), factor(unit, "days")
            if days_each is None or days_each > 7:  # a month or a year has no one length
                raise ValueError(unit)
            seconds = np.round(parse_numbers(cells, self._layout.rows, decimal, False) * days_each * 86400)
            moments = [start + timedelta(seconds=value) for value in seconds]
        except (ValueError, OverflowError):
            raise CellError(0, f"in {counted_from}, which gives no date") from None
        if counted_from != self.unit():
            self.notes = [f"its times are numbers, and are taken as {counted_from}."]
        return moments

    def is_dated(self) -> bool:
        first = next(filter(re.compile(r"\d").search, self.texts()), "")  # a gap says nothing of the kind
        return is_date(first) or not is_number(first) or bool(self._counted_from())

    def _stamps(self, texts: list[str], order: str | None) -> dict[str, tuple[datetime, str]]:
        orders = [order] if order else max(map(orders_for, texts[:: len(texts) // 50 + 1]), key=len)
        found: dict[str, dict[str, tuple[datetime, str]]] = {}
        reached = 0
        for tried in orders:
            stamps = {}
            try:
                for text in dict.fromkeys(texts):
                    stamps[text] = parse_stamp(text, tried)
                found[tried] = stamps
            except (ValueError, OverflowError):
                reached = max(reached, texts.index(text))
        if not found:
            raise CellError(reached, "which is not a date; write it as 2020-03-25 14:30")
        # With slashes a short year is all but always last, unless the rows lie closer together with it first.
        spans = {tried: max(stamps.values())[0] - min(stamps.values())[0] for tried, stamps in found.items()}
        if "/" in texts[0] and len(found) > 1 and min(spans, key=lambda tried: spans[tried]) != "year-first":
            found.pop("year-first", None)
        stamps, *others = found.values()
        if doubtful := [text for text in stamps if any(other[text] != stamps[text] for other in others)]:
            raise CellError(texts.index(doubtful[0]), f"which may be {' or '.join(found)}", "date_order")
        return stamps

    def zone_named(self) -> str:
        """By the headings or their units, or else by a line above them such as `Time zone: NZST`."""
        above = re.findall(r"(?i)time ?_?zone\W(.*)", self._layout.preamble)
        written = [f"{self._layout.titles[p]} ({self._layout.units[p]})" for p in reversed(self.places.values())]
        written = [text for text in written if " since " not in text.lower()]
        return next(filter(None, map(zone_named_in, written + above)), "")

    def read(self, order: str | None, decimal: str | None, given: tzinfo | None) -> Times:
        """A time's own zone comes first, then the one `given`, then the table's."""
        texts = self.texts()
        if "hour" not in self.places and self._counted_from():
            stamps = [(moment, "") for moment in self._counted(texts, decimal)]
        else:
            by_text = self._stamps(texts, order)
            stamps = [by_text[text] for text in texts]
        named, is_daily = self.zone_named(), all(moment.time() == datetime.min.time() for moment, _ in stamps)
        own = given or zone(named or "UTC") or (UTC if is_daily else None)
        if named and not given and zone(named) not in (UTC, None):
            self.notes.append(f"its times are taken to be in {named}, as its header says.")
        elif named and given and zone(named) not in (given, None):
            self.notes.append(f"its header says {named}, but its times are taken to be in {given}, as you set.")
        by_row = self._cells("zone") if "zone" in self.places and not given else [""] * len(stamps)
        names = [name or in_column for (_, name), in_column in zip(stamps, by_row, strict=True)]
        zones = {name: (zone(name) or given) if name else own for name in set(names)}
        if unknown := [row for row, name in enumerate(names) if zones[name] is None]:
            problem = f"in the zone {names[unknown[0]] or named!r}, whose offset is not certain"
            raise CellError(unknown[0], problem, "utc_offset_hours or time_zone")
        written = [moment for moment, _ in stamps]
        as_written = np.array(written, "datetime64[us]")
        if all(isinstance(found, timezone) for found in zones.values()):
            ahead = {name: datetime.min.replace(tzinfo=found).utcoffset() for name, found in zones.items()}
            utc = as_written - np.array(list(ahead.values()), "timedelta64[us]")[list(map(list(ahead).index, names))]
        else:
            utc = as_written - _offsets(written, [zones[name] for name in names])
        if utc.min() < np.datetime64("0002") or utc.max() > np.datetime64("9000"):
            raise CellError(int(np.argmax(np.abs(utc - np.datetime64("2000")))), "which is too far off")
        if not any(names):
            return Times(utc, as_written)
        return Times(utc, utc + _offsets(written, [own or UTC] * len(written)))


def _offsets(moments: list[datetime], zones: list[tzinfo | None]) -> np.ndarray:
    """When summer time ends a series has one hour twice, and its second time is the later."""
    is_series, seen, offsets = len(set(moments)) > 0.75 * len(moments), set(), []
    for moment, own in zip(moments, zones, strict=True):
        offsets.append(moment.replace(tzinfo=own, fold=is_series and moment in seen).utcoffset())
        seen.add(moment)
    return np.array(offsets, "timedelta64[us]")
