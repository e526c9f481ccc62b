"""Dates and zones in their usual spellings. `strptime` reads the day, as lenient parsers swap or invent its parts."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import Any

ORDERS = ("day-first", "month-first", "year-first")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DAYS = (
    rf"\d{{4}}[-/. ](?:\d\d?|{_MONTH})[-/. ]\d\d?(?!\d)",
    r"\d\d?(?P<mark>[-/.])\d\d?(?P=mark)(?:\d{4}|\d\d?)(?!\d)",
    rf"(?:\d\d?(?:st|nd|rd|th)?[-/. ]*{_MONTH}|{_MONTH}[-/. ]+\d\d?(?:st|nd|rd|th)?\b)[-/., ]*(?:\d{{4}}|\d\d)(?!\d)",
    r"(?:1[6-9]\d\d|2\d{3})\d{4}(?=(?:\d\d)*(?!\d))",
)
_STAMP = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?(?P<day>{'|'.join(_DAYS)})"
    r"(?:[ T_,:]*(?P<hour>\d\d?)(?:[:h]?(?P<minute>\d\d)(?::?(?P<second>\d\d(?:[.,]\d+)?))?)?"
    r" ?(?:(?P<half>[AP])\.?M\.?)? ?(?P<zone>[-+][\d:]+|[A-Z][\w/:+-]*)?)?",
    re.I,
)
_NAMES_BY_HOURS = {
    -10: "HST",
    -9: "AKST",
    -8: "PST AKDT",
    -7: "MST PDT",
    -6: "MDT",
    -5: "EST CDT",
    -4: "EDT",
    -3: "ADT BRT",
    0: "Z UT UTC GMT",
    1: "CET MEZ BST",
    2: "CEST MESZ EET SAST",
    3: "EEST MSK",
    8: "AWST HKT SGT",
    9: "JST KST",
    9.5: "ACST",
    10: "AEST",
    10.5: "ACDT",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
}
_HOURS = {name: hours for hours, names in _NAMES_BY_HOURS.items() for name in names.split()}
_UNCLEAR = {"LOCAL", "LST", "LDT", "LT", "CST", "IST", "AST", "NZT"}  # each stands for several offsets
_OFFSET = r"(?:(?:UTC|GMT) ?)?([-+]) ?(\d\d?)(?::?([0-5]\d)|(\.\d+))?"
_REGION = r"(?:Africa|America|Antarctica|Asia|Atlantic|Australia|Canada|Europe|Indian|Pacific|US)/[\w/-]+"


def zone(name: str) -> tzinfo | None:
    """From an offset, an abbreviation or a name such as Europe/Oslo; None if it is unknown or could be several."""
    if name.upper() in _HOURS:
        return timezone(timedelta(hours=_HOURS[name.upper()]))
    if parts := re.fullmatch(_OFFSET, name, re.I):
        hours = int(parts[2]) + int(parts[3] or 0) / 60 + float(parts[4] or 0)
        return timezone(timedelta(hours=-hours if parts[1] == "-" else hours)) if hours < 24 else None
    if not re.fullmatch(_REGION, name):
        return None
    import zoneinfo

    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        return None


def zone_named_in(text: str) -> str:
    """The words of a heading that name a zone, whether or not `zone` knows it."""
    if found := re.search(rf"{_REGION}|(?i:(?=UTC|GMT){_OFFSET})|(?<![^ (\[])[-+]\d\d:?\d\d", text):
        return found[0]
    words = [word for word in re.findall(r"[A-Za-z]+", text) if len(word) > 1]
    known = [word for names in (_HOURS, _UNCLEAR) for word in words if word.upper() in names]
    return next(iter(known + re.findall(r"(?<=[(\[])[A-Z]{1,3}[SD]T(?=[)\]])", text)), "")


def parse_time(text: str) -> datetime:
    """A date, or a date and time, that can be read in only one way. It is in UTC unless it gives a zone."""
    try:
        moment = datetime.fromisoformat(text.removesuffix(" UTC"))
    except ValueError:
        found = readings(text)
        if len(found) != 1:
            raise
        moment, name = found.pop()
        if zone(name or "UTC") is None:
            raise
        moment = moment.replace(tzinfo=zone(name))
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment


def as_utc(value: Any) -> Any:
    """The validator of keys that hold a time."""
    if not isinstance(value, str | date):
        return value
    try:
        moment = parse_time(str(value))
    except (ValueError, OverflowError):
        doubt = "the day and the month could be either way round; " * (len(readings(str(value))) > 1)
        raise ValueError(f"{doubt}write a date as 2020-03-25 or 2020-03-25T14:30:00") from None
    if moment.year > 9000:
        raise ValueError("the year must be before 9000")
    return moment


@lru_cache(maxsize=4096)
def _day(text: str, order: str) -> datetime:
    parts = re.findall(r"\d+|(?<![a-z])(?!st|nd|rd|th)[a-z]{3}", text.lower())
    if len(parts) == 1:
        return datetime.strptime(text, "%Y%m%d")
    if len(parts[0]) == 4:
        layout = "Ymd"
    elif not text[0].isdigit() or not parts[1].isdigit():
        layout = "dmy" if text[0].isdigit() else "mdy"
    else:
        layout = {"day-first": "dmy", "month-first": "mdy", "year-first": "ymd"}[order]
    codes = [
        "%b" if part.isalpha() else "%Y" if code == "y" and len(part) == 4 else f"%{code}"
        for code, part in zip(layout, parts, strict=True)
    ]
    return datetime.strptime(" ".join(parts), " ".join(codes))


def parse_stamp(text: str, order: str) -> tuple[datetime, str]:
    """The date and time as written, and the name of any zone after them. Raises ValueError."""
    if not (stamp := _STAMP.fullmatch(text)):
        raise ValueError(text)
    hours, minutes = int(stamp["hour"] or 0), int(stamp["minute"] or 0)
    seconds = float((stamp["second"] or "0").replace(",", "."))
    if stamp["half"]:
        hours = hours % 12 + 12 * (stamp["half"].upper() == "P")
    clock = timedelta(hours=hours, minutes=minutes, seconds=seconds)
    if minutes > 59 or seconds >= 61 or clock > timedelta(days=1):  # loggers end a day at 24:00
        raise ValueError(text)
    return _day(stamp["day"], order) + clock, stamp["zone"] or ""


def orders_for(text: str) -> tuple[str, ...]:
    """Those worth trying. Dots are used only by those who put the day first."""
    mark = stamp["mark"] if (stamp := _STAMP.fullmatch(text)) else None
    return ORDERS[:1] if mark in (None, ".") else ORDERS


def readings(text: str) -> set[tuple[datetime, str]]:
    found = set()
    for order in orders_for(text):
        with suppress(ValueError, OverflowError):
            found.add(parse_stamp(text, order))
    return found


def is_date(text: str) -> bool:
    return bool(readings(text))


def has_clock(text: str) -> bool:
    return bool((stamp := _STAMP.fullmatch(text)) and stamp["hour"])
