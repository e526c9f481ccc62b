"""Dotted keys and TOML are a spelling of a scenario's parts. This is the one place that knows it.

A key is usually spelt as its part's table and its own name. `_SPELLINGS` has the exceptions, and `CHOSEN_BY` says which
key picks one kind of part from several.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple, get_args, get_origin

from pydantic.fields import FieldInfo

from eulerian_fields.bed import Bed
from experiments.scenarios.domains import Boundary, Flask, GotmColumn, IdealWater, Ocean, OpenWater, Sea, WeatherColumn
from experiments.scenarios.dotted import Place, parted
from experiments.scenarios.mixing import ConstantMixing, MixingFromProfiles, MixingTable
from experiments.scenarios.timing import Time
from forcing.atmosphere.keys import LightAndWind
from forcing.files.inputs import InMemory
from forcing.idealised.stratification import MixedLayer, Pycnocline
from forcing.idealised.tidal_mixing import Koseff, SpringNeap, TideCycle
from forcing.ocean.keys import Forcing
from lagrangian.cells.physiology_keys import Broekhuizen, Geider
from lagrangian.cells.taxa import GatedDivision, QuotaMotion, Taxon, ThresholdDivision
from phytowalk_runtime.key_help import default_of, kinds_in
from phytowalk_runtime.parameters import Parameters

Kind = type[Parameters]


def _under(table: str, kind: Kind) -> dict[str, str]:
    return {name: f"{table}.{name}" for name in kind.model_fields}


def _alone(names: str) -> dict[str, str]:
    return {name: name for name in names.split()}


# Each is from the top of the scenario, or of a taxon.
_SPELLINGS: dict[type, dict[str, str]] = {
    Time: _under("time", Time),
    Flask: _under("culture", Flask) | {"initial": "initial", "light_table": "weather.table"},
    OpenWater: _alone("mixing weather light initial bed transport sources") | {"repeat": "forcing.repeat"},
    IdealWater: _alone("temperature") | _under("mixing", MixedLayer),
    WeatherColumn: _alone("initial_water turbulence"),
    GotmColumn: {"path": "forcing.path"},
    Sea: _alone("boundary currents") | {"horizontal_m2_per_s": "mixing.horizontal_m2_per_s", "sun": "light.sun"},
    Ocean: _under("forcing", Forcing) | {"deep_m2_per_s": "mixing.deep_m2_per_s"},
    Boundary: {"strips": "ensembles.strips", "exact_inflow": "ensembles.exact_inflow"},
    Bed: {"benthic_grazing_m_per_day": "biology.benthic_grazing_m_per_day"},
    LightAndWind: {"cloud_fraction": "light.cloud_fraction"},
    ConstantMixing: {"m2_per_s": "mixing.constant_m2_per_s"},
    Koseff: _under("mixing.koseff", Koseff),
    TideCycle: _under("mixing.spring_neap", SpringNeap),
    Taxon: dict.fromkeys(("physiology", "division", "motion"), ""),
}
# A key, and the value that picks the kind; with None, any value does, and takes precedence.
CHOSEN_BY: dict[type, tuple[str, str | None]] = {
    GotmColumn: ("forcing.path", None),
    Ocean: ("forcing.path", None),
    ConstantMixing: ("mixing.constant_m2_per_s", None),
    MixingTable: ("mixing.table", None),
    Pycnocline: ("mixing.profile", "pycnocline"),
    SpringNeap: ("mixing.profile", "spring-neap"),
    Koseff: ("mixing.profile", "koseff"),
    WeatherColumn: ("mixing.profile", "weather"),
    MixingFromProfiles: ("mixing.profile", "derived"),
    Broekhuizen: ("physiology", "broekhuizen"),
    Geider: ("physiology", "geider"),
    ThresholdDivision: ("division", "threshold"),
    GatedDivision: ("division", "gated"),
    QuotaMotion: ("motion", "quota"),
}


class Slot(NamedTuple):
    """One attribute of a kind of part."""

    attribute: str
    field: FieldInfo
    spelling: Place | None
    kinds: list[Kind]  # of the parts that it holds, if any
    is_named: bool  # whether it holds any number of them, by name
    holds_files: bool
    needs: list[str]

    def place(self, table: Place, top: Place) -> Place:
        return (*table, self.attribute) if self.spelling is None else top + self.spelling


@cache
def slots_of(kind: Kind) -> list[Slot]:
    spellings = {name: key for base in reversed(kind.__mro__) for name, key in _SPELLINGS.get(base, {}).items()}
    slots = []
    for name, field in kind.model_fields.items():
        is_table = get_origin(field.annotation) is dict
        held = kinds_in(get_args(field.annotation)[1] if is_table else field.annotation)
        kinds = [one for one in held if isinstance(one, type) and issubclass(one, Parameters)]
        extra: Any = field.json_schema_extra or {"needs": []}
        needs = [kind.switch] * (kind.switch not in ("", name)) + extra["needs"]
        spelling = parted(spellings[name]) if name in spellings else None
        slots.append(Slot(name, field, spelling, kinds, is_table and bool(kinds), InMemory in held, needs))
    return slots


class Scope(NamedTuple):
    """A part where it lies in a scenario. `part` is None where a kind is only being described."""

    kind: Kind
    part: Any
    table: Place
    top: Place


class Key(NamedTuple):
    """A dotted key. One that picks a kind of part has that part's slot, and the kind that it `picks`."""

    place: Place
    value: Any
    default: Any
    slot: Slot
    scopes: tuple[Scope, ...]  # the parts that hold it, from the scenario inward
    needs: tuple[tuple[str, int], ...]  # each condition, and how many of the scopes it may look in
    picks: Kind | None = None

    @property
    def name(self) -> str:
        return ".".join(self.place)


class Stray(NamedTuple):
    """A dotted key that was given, and that no part of the scenario has."""

    place: Place
    value: Any
    reason: str  # for its note


def _walk(scopes: tuple[Scope, ...], usual: Any, outer_needs: tuple[tuple[str, int], ...]) -> Iterator[Key]:
    """`usual` is the part that would be there by default, if that is of the same kind."""
    kind, part, table, top = scopes[-1]
    beside = {} if part is None or usual is not None else kind._usual(vars(part))
    for slot in slots_of(kind):
        name, place = slot.attribute, slot.place(table, top)
        default = getattr(usual, name) if usual is not None else beside.get(name, default_of(slot.field))
        value = default if part is None else getattr(part, name)
        needs = outer_needs + tuple((need, len(scopes)) for need in slot.needs)
        if slot.is_named:
            for label, item in {"NAME": None}.items() if part is None else value.items():
                own = (*place, label)
                yield from _walk((*scopes, Scope(slot.kinds[0], item, own, own)), None, needs)
        if not slot.kinds or (slot.is_named and part is None):
            yield Key(place, value, default, slot, scopes, needs)
            continue
        for inner in [] if slot.is_named else slot.kinds if part is None else [type(value)] * (value is not None):
            key, choice = CHOSEN_BY.get(inner, ("", None))
            if choice:
                usual_choice = CHOSEN_BY.get(type(default), ("", None))[1]
                yield Key(top + parted(key), choice, usual_choice, slot, scopes, needs, inner)
            scope = Scope(inner, None if part is None else value, place, top)
            yield from _walk((*scopes, scope), default if type(default) is inner else None, needs)
        if value is None and len(slot.kinds) == 1:
            yield Key(place, None, None, slot, scopes, needs)


def keys_of(part: Parameters) -> list[Key]:
    """Every key that a scenario has. Of two parts that spell a key alike, the first has it."""
    found: dict[Place, Key] = {}
    for key in _walk((Scope(type(part), part, (), ()),), None, ()):
        found.setdefault(key.place, key)
    return list(found.values())


@cache
def possible_keys(kind: Kind) -> list[Key]:
    """Every key of every kind of part that it can hold, with NAME for the name of a taxon or the like."""
    return list(_walk((Scope(kind, None, (), ()),), None, ()))
