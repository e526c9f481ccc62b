"""The units that tables and files give, as factors to ours. pint reads them, with cf-xarray's registry."""

import logging
import re
import unicodedata
from collections.abc import Iterator
from functools import cache
from itertools import islice, product
from typing import Any

_GRAMS_PER_MOLE = {"N": 14.007, "Si": 28.085, "C": 12.011, "P": 30.974}
_SEA_WATER, _RAIN = "1025 kg/m**3", "1000 kg/m**3"
_LONGEST = 80

# UDUNITS's names that pint lacks, and people's. Where a word has several meanings, the dimension decides.
_MEANINGS = {
    r"(deg(ree)?s?|°)?_?c(elsius|entigrade)?": ("degC",),
    r"(deg(ree)?s?|°)?_?f(ahrenheit)?": ("degF",),
    r"(deg(ree)?s?|°)?_?k(elvins?)?": ("kelvin",),
    r"(deg(ree)?s?|°)_?r(ankine)?": ("degR",),
    r"(deg(ree)?s?|°)_?(t|true|n|north|e|east)?|(angular|arc)_?deg(ree)?s?": ("degree",),
    r"(deg(ree)?s?|°)_?(w|west)": ("(-1 * degree)",),
    r"psu|pss|ppt|permil|‰|practical_?salinity_?units?": ("(0.001)",),
    r"cells?|count|photons?|quanta|(decimal)?fraction|unitless|nondimensional|dimensionless": ("(1)",),
    r"oc?k?tas?|eighths?": ("(0.125)",),
    r"tenths?": ("(0.1)",),
    r"pct": ("percent",),
    r"kts?|kn|knot_international|international_knots?": ("knot",),
    r"kmh|kmph": ("kph",),
    r"mps": ("(meter / second)",),
    r"cfs|cusecs?": ("(foot**3 / second)",),
    r"cms|cumecs?": ("(meter**3 / second)",),
    r"acres?": ("(43560 * foot**2)",),
    r"international_(f(oo|ee)t|inch(es)?|yards?|miles?)": (r"\1",),
    r"us_survey_f(oo|ee)t": ("survey_foot",),
    r"us_(survey|statute)_miles?": ("survey_mile",),
    r"nmiles?": ("nautical_mile",),
    r"mbs?": ("millibar",),
    r"([hkd]?)pa": (r"\1Pa",),
    r"(mm|millimeters?)_?hg": ("mmHg",),
    r"(in|inch(es)?)_?hg": ("inHg",),
    r"([km]?)w": (r"\1W",),
    r"(k?)j": (r"\1J",),
    r"mj": ("MJ",),
    r"n": ("newton",),
    r"(u|micro|)e(insteins?)?": (r"\1mol",),
    r"([num]?)m": (r"\1m", r"\1molar"),
    r"ms": ("millisecond", "meter*second"),
    r"(cm|mm|km|w|kg|[um]g|[um]?mol)(s|m|l|d|h)": (r"\1*\2",),  # run together, as in Wm-2
}
_EXAMPLES = {
    "m": "m, cm or ft",
    "degC": "degC, K or degF",
    "fraction": "fraction, % or okta",
    "percent": "% or fraction",
    "psu": "psu or g/kg",
    "mm/d": "mm/d, mm/h or kg m-2 s-1",
    "cells/m3": "cells/m3 or cells/mL",
}
_ELEMENT = re.compile(  # as in mgN/L, mg/L as N, or millimole_nitrogen
    r"(?:(?<=[gG])|(?<=[mM]ol)|(?<=[mM]ole)|(?<=moles)|(?<=gram)|(?<=grams)| as)[ _-]?"
    r"(N|Si|C|P|nitrogen|silicon|carbon|phosphorus)(?![a-z])"
)
# A mole of these holds a mole of their element, which is not so of a gram. ROMS spells nitrate with a zero.
_ION = re.compile(r"(mol(?:es?)?)[ _-]?\(?(?:(N)(?:[O0][23]|H4|(?=\)))|(Si)(?:O[234]|OH4?|(?=\))))\)?", re.I)
_PIGMENT = re.compile(r"[ _-]?chl(orophyll)?([ _-]?a\b)?", re.I)
_ORIGIN = re.compile(r"(.+?)\s*(?:@|\b(?:after|from|ref)\b)\s*([-+]?[\d.]+)")
_WORD = re.compile(r"(?<![\d.])[a-z_°‰]+|(?<=[\d.])(?!e[-+]?\d)[a-z_°‰]+", re.I)


@cache
def _registry() -> Any:
    """It takes a second or two to load, so a unit that is written as ours never asks for it."""
    import pint

    callers = pint.get_application_registry().get()
    log = logging.getLogger("pint.util")  # it warns of each unit that cf-xarray redefines
    was_disabled, log.disabled = log.disabled, True
    try:
        from cf_xarray.units import units
    finally:
        log.disabled = was_disabled
    pint.set_application_registry(callers)  # cf-xarray has put its own there
    return units


def _tidied(unit: str) -> str:
    """UDUNITS's grammar, and prose such as 'cubic feet per second', as arithmetic."""
    text = unicodedata.normalize("NFKC", unit.replace("º", "°")).strip()
    text = text.translate(str.maketrans({"μ": "u", "\N{MINUS SIGN}": "-", "·": " ", "{": "", "}": "", "%": " percent"}))
    if re.fullmatch(r"\[[^\]]*\]|\([^()]*\)", text):
        text = text[1:-1]
    for pattern, plain in (
        (r"(?-i:(?<=[a-z])(?=Per[A-Z]|Squared|Cubed)|(?<=Per)(?=[A-Z]))", " "),  # wattPerMeterSquared
        (r"(parts[ _]per[ _]thousand|pss[ _-]?78|^o/oo$)", "psu"),
        (r"\b(micro|milli)[ -](?=mol|gram)", r"\1"),
        (r"^0 ?(-|to|\.\.) ?1$", "1"),
        (r"(?<=\d)\.(?=e[-+]?\d)", ""),
        (r"[ _]per[ _]|^per[ _]", "/"),
        (r"(deg(?:ree)?s?|°)[ .]+(?=[a-z])", r"\1_"),
        (r"\b(?:square|sq)[ _.]+([a-z]+)|([a-z]+)[ _]squared", r"\1\2^2"),
        (r"\b(?:cubic|cu)[ _.]+([a-z]+)|([a-z]+)[ _]cubed", r"\1\2^3"),
        (r"(?<=\d)_|_(?=[a-z]{1,3}-?\d)|(?<=[a-z])[.-](?=[a-z(])|(?<=\d)\.(?=[a-df-z(])|(?<=[a-z]\d)-(?=[a-z])", " "),
        (r"\^|(?<=[a-z)])(?<!\de)(?=[-+]?\d)", "**"),
        (r"^[#\s]*/", "1/"),
    ):
        text = re.sub(pattern, plain, text, flags=re.I)
    return text.strip()


def _meanings(word: str) -> list[str]:
    """Files are careless of case, so 'Mg/L' is milligrams; but a flow in ML is megalitres."""
    lower = word.lower()
    matches = [(found, own) for pattern, own in _MEANINGS.items() if (found := re.fullmatch(pattern, lower))]
    listed = [found.expand(meaning).replace("w*", "W*") for found, meanings in matches for meaning in meanings]
    return list(dict.fromkeys([*listed, lower, word, lower.replace("_", " ")]))


def _readings(text: str) -> Iterator[Any]:
    """Each quantity that a tidied unit may be, the likeliest first."""
    if len(text) > _LONGEST or re.search(r"\*\*[-+( ]*(\d{3}|[\d.]+[) ]*\*\*)|[^\w\s.*/()°‰+-]|[\d ][-+]", text):
        return
    text = re.sub(r"^M[lL]\b", "megaliter", text)
    for words in islice(product(*map(_meanings, _WORD.findall(text))), 64):
        spelled = _WORD.sub(" {}", text).format(*words).strip()
        above, slash, below = spelled.partition("/")
        for expression in [spelled, *[f"{above}/({below})"] * bool(slash)]:  # people write W/m2 s for W/(m2 s)
            try:
                quantity = _registry().Quantity(1.0 * _registry().parse_expression(expression))
                is_sound = 1e-99 < abs(quantity.to_root_units().magnitude) < 1e99
            except Exception:  # pint raises errors of a dozen kinds
                continue
            if is_sound:
                yield quantity


def _neat(number: float) -> float:
    """Less the rounding of pint's chain of factors."""
    short = float(f"{number:.12g}")
    return short if abs(short - number) < 1e-13 * abs(number) else number


def _ratio(given: Any, ours: Any) -> float | None:
    """Root units tell an angle from a fraction, which dimensions do not."""
    given, ours = given.to_root_units(), ours.to_root_units()
    return _neat(float(given.magnitude / ours.magnitude)) if given.units == ours.units else None


def _bridges(text: str, ours: str, element: str | None) -> list[str]:
    """What may stand between two dimensions: a molar mass, and the density of the water."""
    moles = ["1", *([f"{_GRAMS_PER_MOLE[element]} g/mol"] if element else [])]
    is_per_mass = ours.startswith("mg") and re.search(r"kg|kilogram", text, re.I)
    per_mass = [f"({mole}) * ({_SEA_WATER})" for mole in moles if is_per_mass]
    return [*moles, *per_mass, *[f"1 / ({_RAIN})"] * (ours == "mm/d")]


def _to_celsius(text: str) -> tuple[float, float] | None:
    for given in _readings(text):
        if given.check("[temperature]"):
            zero, one = (float(_registry().Quantity(n * given.magnitude, given.units).m_as("degC")) for n in (0, 1e3))
            return _neat((one - zero) / 1e3), _neat(round(zero, 12))
    return None


@cache
def conversion(unit: str, ours: str) -> tuple[float, float] | None:
    """The factor, and then the offset, that turn a value in `unit` into `ours`; None if there are none."""
    if shifted := _ORIGIN.fullmatch(unit):
        found = conversion(shifted[1], ours)
        return found and (found[0], found[1] + found[0] * float(shifted[2]))
    element = next(iter(_ELEMENT.findall(ours)), None)
    if ours.startswith("mg"):
        unit = _ION.sub(lambda ion: f"{ion[1]} {(ion[2] or ion[3]).capitalize()} ", unit)
        if any(not name.capitalize().startswith(element or "?") for name in _ELEMENT.findall(unit)):
            return None
        unit = _ELEMENT.sub("", unit if element else _PIGMENT.sub("", unit))
    text, target = _tidied(unit), _tidied(_ELEMENT.sub("", ours) if ours.startswith("mg") else ours)
    if text == target or (ours, text) == ("psu", "1"):  # CF gives practical salinity the unit 1
        return 1.0, 0.0
    if not text or not target:
        return None
    if ours == "degC":
        return _to_celsius(text)
    for wanted in islice(_readings(target), 1):
        for given, bridge in product(_readings(text), _bridges(text, ours, element)):
            if (scale := _ratio(given.to_root_units() * _registry().Quantity(bridge), wanted)) is not None:
                return scale, 0.0
    return None


def factor(unit: str, ours: str) -> float | None:
    """What a value in `unit` is multiplied by to be in `ours`; None if that is not known."""
    found = conversion(unit, ours)
    return found and found[0]


def known_units(ours: str) -> str:
    return f"{_EXAMPLES.get(ours, ours)}, or another unit of that kind as UDUNITS spells it"
