"""Finds the columns that a caller wants among those that a table has."""

import math
import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from forcing.files.headings import at_depth, heading, name_and_unit, usual
from forcing.files.table_layout import TableLayout
from forcing.files.table_numbers import is_number
from forcing.files.usual_names import IN_COMPANY

_NAMELESS = ("", "x", "z", "d", "depth")  # before a depth, these say nothing of the quantity


class TableColumn(NamedTuple):
    """What a caller wants of a column. The last three matter only where it is found by a usual name."""

    unit: str = ""
    least: float = -math.inf
    most: float = math.inf
    other_names: tuple[str, ...] = ()
    required: bool = True
    gaps: bool = False
    noise: float = 0.0  # a value up to this far under `least` is taken as `least`
    usual_as: str = ""  # its entry among the usual names, if that is not its own name
    rivals: tuple[str, ...] = ()  # it is passed over if one of these is given
    partner: str = ""  # or if this is not in the same table
    needed_without: tuple[str, ...] | None = None  # the run cannot do without it, unless it has one of these


class Match(NamedTuple):
    places: list[int]  # several, if it is in doubt
    unit: str = ""  # in the title
    implied: str = ""
    is_guess: bool = False


def named(titles: list[str], spellings: Collection[str]) -> list[int]:
    """The columns so named without their units, or else as they are written."""
    bare = [place for place, title in enumerate(titles) if heading(name_and_unit(title)[0]) in spellings]
    return bare or [place for place, title in enumerate(titles) if heading(title) in spellings]


def as_mapped(titles: list[str], text: str) -> list[int]:
    exact = [place for place, title in enumerate(titles) if title == text]
    return exact or named(titles, {heading(text)})


def firm_matches(titles: list[str], wanted: Mapping[str, TableColumn], mapped: Mapping[str, str]) -> dict[str, Match]:
    """By our own names, or by the scenario's mapping."""
    found = {
        name: as_mapped(titles, mapped[name]) if name in mapped else named(titles, {heading(name), *column.other_names})
        for name, column in wanted.items()
    }
    return {name: Match(places, name_and_unit(titles[places[0]])[1]) for name, places in found.items() if places}


def usual_match(
    titles: list[str], has_unit: list[bool], name: str, column: TableColumn, free: list[int]
) -> Match | None:
    fits = {place: usual(titles[place], column.usual_as or name, column.unit, has_unit[place]) for place in free}
    known = {place: fit for place, fit in fits.items() if fit}
    if known:
        places = [place for place, fit in known.items() if fit.rank == min(known.values()).rank]
        return Match(places, known[places[0]].unit, known[places[0]].implied, True)
    company, own, unit = IN_COMPANY.get(name, (None, "", ""))
    places = [place for place in free if heading(titles[place]) == own]
    return Match(places, "", unit, True) if company and places and company <= set(map(heading, titles)) else None


def recognised(titles: list[str], wanted: Mapping[str, TableColumn], mapped: Mapping[str, str]) -> set[str]:
    """The wanted columns that a line would have, if it were the header."""
    if all(map(is_number, titles)):
        return set()
    found = set(firm_matches(titles, wanted, mapped))
    worded = [place for place, title in enumerate(titles) if title[:1].isalpha() or "_" in title]
    rest = (name for name in wanted if name not in found and name not in mapped)
    return found | {name for name in rest if usual_match(titles, [True] * len(titles), name, wanted[name], worded)}


def depth_columns(
    titles: list[str], wanted: Mapping[str, TableColumn], mapped: Mapping[str, str]
) -> dict[str, dict[int, float]]:
    """Where a table has a column for each depth: the title that each quantity's columns share, and their depths."""
    if "depth_m" not in wanted or "depth_m" in mapped or "depth_m" in recognised(titles, wanted, mapped):
        return {}
    values = {name: column for name, column in wanted.items() if name != "depth_m"}
    groups: dict[str, dict[int, float]] = {}
    for place, title in enumerate(titles):
        if found := at_depth(title):
            groups.setdefault(found[0], {})[place] = found[1]
    asked = [place for name in values if name in mapped for place in as_mapped(titles, mapped[name])]
    if len(asked) == 1:  # one column, by name
        return {titles[p]: {p: group[p]} for group in groups.values() for p in asked if p in group and len(group) > 1}
    is_timed = any(re.match(r"date|time|year", heading(title)) for title in titles)
    plain = recognised([title for title in titles if not at_depth(title)], values, mapped)
    kept = {title: group for title, group in groups.items() if recognised([title], values, mapped) - plain}
    for title, group in groups.items() if len(values) == 1 and is_timed and not (kept or plain) else ():
        name, unit = name_and_unit(f"x{title}" if title[:1] in " (" else title)
        if heading(name) in _NAMELESS:
            return {mapped.get(own := next(iter(values)), own) + f" ({unit})" * bool(unit): group}
    return kept


def are_numbered(titles: list[str], group: Mapping[int, float]) -> bool:
    """Temp1, Temp2 and so on count sensors as often as metres."""
    is_bare = all(re.search(r"[a-wyA-WY]\d+(_[A-Za-z]+)?$", name_and_unit(titles[place])[0]) for place in group)
    return is_bare and sorted(group.values()) == list(range(1, len(group) + 1))


def stacked(layout: TableLayout, groups: Mapping[str, Mapping[int, float]]) -> TableLayout:
    """The same table with a row for each depth."""
    kept = [place for place in range(len(layout.titles)) if not any(place in group for group in groups.values())]
    depths_m = sorted({depth_m for group in groups.values() for depth_m in group.values()})
    # Two sensors at one depth make two rows.
    levels = [
        (depth_m, [(places[n : n + 1] or [-1])[0] for places in here])
        for depth_m in depths_m
        for here in [[[place for place, at_m in group.items() if at_m == depth_m] for group in groups.values()]]
        for n in range(max(map(len, here)))
    ]
    rows = [
        # Written without a decimal mark, which would speak for the table's own.
        [*(row[p] for p in kept), f"{round(depth_m * 1e6)}e-6", *(row[p] if p >= 0 else "" for p in places)]
        for row in layout.rows
        for depth_m, places in levels
    ]
    return layout._replace(
        titles=[*(layout.titles[place] for place in kept), "depth_m", *groups],
        units=[*(layout.units[place] for place in kept), "", *(layout.units[min(group)] for group in groups.values())],
        rows=rows,
        lines=[line for line in layout.lines for _ in levels],
        notes=(*layout.notes, f"its headings give the depths {', '.join(f'{z:g}' for z in depths_m)} m."),
    )
