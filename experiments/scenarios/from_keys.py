"""Builds typed parts from tables of dotted keys, and turns whatever is wrong into one message."""

from collections.abc import Collection, Iterator, Mapping
from math import inf
from typing import Any

from pydantic import ValidationError

from experiments.scenarios.dotted import Place, looked_up, parted
from experiments.scenarios.spelling import CHOSEN_BY, Kind, Slot, slots_of
from forcing.files.text_files import PLAIN_CHARACTERS
from phytowalk_runtime.errors import InputError
from phytowalk_runtime.key_help import choices_of, suggestion
from phytowalk_runtime.parameters import explained

_ABSENT = object()
# Python shows a taxon's defaults. A file shows none, and a misspelt name must not make a new taxon in silence.
_NEEDED_OF_A_TAXON = """max_photosynthesis_per_day basal_respiration_per_day mortality_per_day attenuation_m2_per_mg_c
upward_m_per_day downward_m_per_day half_saturation_umol_per_m2_per_s day_respiration_fraction
night_respiration_fraction min_quota_mg_per_mg_c max_quota_mg_per_mg_c max_uptake_per_day half_saturation_mg_per_m3
max_excretion_per_day""".split()  # noqa: SIM905


def choice_meant(text: Any, choices: Collection[Any]) -> Any:
    plain = str(text).translate(PLAIN_CHARACTERS).strip().removesuffix(".").lower()
    return plain if plain in choices else text


def _copied(tables: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _copied(value) if isinstance(value, Mapping) else value for name, value in tables.items()}


class PartBuilder:
    """Each part takes its own keys out of the tables. `known` has the base's, and a file `is_typed` by a person."""

    def __init__(self, keys: Mapping[str, Any], known: Mapping[str, Any], is_typed: bool = False) -> None:
        self._left, self._known, self._is_typed = _copied(keys), known, is_typed
        self._missing: list[str] = []
        self.chosen: dict[Place, Kind] = {}  # where there was a choice, by the slot's attribute within its taxon
        self.tables_read: set[Place] = set()

    def _take(self, place: Place) -> Any:
        self.tables_read.add(place[:-1])
        table = looked_up(self._left, place[:-1])
        return table.pop(place[-1], _ABSENT) if isinstance(table, dict) else _ABSENT

    def _kind(self, slot: Slot, top: Place) -> Kind | None:
        base = self._known.get("base")
        kinds = [kind for kind in slot.kinds if base in getattr(kind, "bases", [base])]
        by = {kind: (top + parted(CHOSEN_BY[kind][0]), CHOSEN_BY[kind][1]) for kind in kinds if kind in CHOSEN_BY}
        values = {kind: looked_up(self._left, place) for kind, (place, _) in by.items()}
        given = [kind for kind, (_, choice) in by.items() if choice is None and values[kind] is not None]
        if len(given) > 1:
            raise InputError(f"{' and '.join(CHOSEN_BY[kind][0] for kind in given)} are both set; keep one.")
        for kind, (place, choice) in by.items():
            value = choice_meant(values[kind], [choice]) if self._is_typed else values[kind]
            if not given and choice is not None and value == choice:
                self._take(place)
                given = [kind]
        usual = [type(slot.field.default)] * (type(slot.field.default) in kinds)
        return next(iter(given + usual + [kind for kind in kinds if kind not in by]), None)

    def _value(self, slot: Slot, place: Place, top: Place) -> Any:
        if slot.is_named and not top:
            if not isinstance(items := looked_up(self._left, place, {}), dict):
                return self._take(place)
            if len(items) > (
                most := min([getattr(end, "max_length", inf) for end in slot.field.metadata], default=inf)
            ):
                raise InputError(f"there are {len(items)} {slot.attribute}, and may be at most {most}.")
            present = [label for label in list(items) if items[label] is not None or items.pop(label)]
            return {label: self.named(slot.kinds[0], (*place, label)) for label in present}
        if slot.is_named or not slot.kinds:
            value = self._take(place)
            return choice_meant(value, choices_of(slot.field)) if self._is_typed and isinstance(value, str) else value
        if len(slot.kinds) == 1 and slot.field.default is None and not looked_up(self._left, place):
            return _ABSENT
        if kind := self._kind(slot, top):
            self.chosen[(*top, slot.attribute)] = kind
        return self.part(kind, place, top) if kind else _ABSENT

    def named(self, kind: Kind, place: Place) -> Any:
        """A taxon, a source or the like."""
        if not isinstance(looked_up(self._left, place), dict):
            raise InputError(f"{'.'.join(place)} is a table of keys, not a value; set {'.'.join(place)}.KEY.")
        part = self.part(kind, place, place)
        if self._missing:
            others = looked_up(self._known, place[:-1], {})
            hint = "" if place[-1] in others else suggestion(place[-1], others)
            raise InputError(f"{'.'.join(place)} needs {', '.join(self._missing)}.{hint}")
        return part

    def part(self, kind: Kind, table: Place = (), top: Place = ()) -> Any:
        given, names = {}, {}
        for slot in slots_of(kind):
            place = slot.place(table, top)
            names[slot.attribute], value = ".".join(place), self._value(slot, place, top)
            is_needed = slot.field.is_required() or (top[:1] == ("taxa",) and slot.attribute in _NEEDED_OF_A_TAXON)
            if top and is_needed and (value is _ABSENT or value is None):
                self._missing.append(".".join(place[len(top) :]))
            elif value is not _ABSENT:
                given[slot.attribute] = value
        try:
            return None if self._missing else kind.model_validate(given)
        except ValidationError as error:
            raise InputError(explained(error, names, ".".join(table))) from None

    def leftovers(self, tables: Any = None, outer: Place = ()) -> Iterator[tuple[Place, Any]]:
        for name, value in (self._left if tables is None else tables).items():
            if isinstance(value, dict):
                yield from self.leftovers(value, (*outer, name))
            else:
                yield (*outer, name), value
