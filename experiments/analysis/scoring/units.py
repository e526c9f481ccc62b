"""The unit of a model's quantity, with the element that it counts, and the units that observations of it come in."""

import re
from collections import Counter
from typing import NamedTuple

from forcing.files.units import conversion, factor

_MASSES_MG = {"ug": 1e-3, "mg": 1.0, "g": 1e3, "kg": 1e6}
_SYMBOLS = {"carbon": "C", "nitrogen": "N", "silicon": "Si", "phosphorus": "P"}
_ELEMENT = re.compile(rf"\b({'|'.join(_SYMBOLS)})\b|\bas (C|N|Si|P)\b")
_QUOTA = re.compile(r"\b(\w+):(\w+)\b")
_AS_READ = {"degree_Celsius": "degC", "m-3": "cells/m3", "m2 s-1": "m2/s"}
_LOGARITHM = re.compile(r"log_?10\b[ _]*\(?(.*?)\)?", re.I)
_UNIT_WORD = re.compile(r"per|percent|[fpnuµμmk]?(g|mol)(C|N|P|Si|chl)?|[nuµμm]M|m?l|m[23]", re.I)
_MULTIPLE = re.compile(r"x?\d+(e\d+)?|x|e\d+|millions?|thousands?|k", re.I)


class Unit(NamedTuple):
    """`above` over `below`, as the readers of units know them, is `scale` of the model's."""

    text: str
    above: str
    below: str = ""  # only for a ratio, whose two parts may be of different elements
    scale: float = 1.0

    def conversion(self, given: str) -> tuple[float, float] | None:
        """The factor, and then the offset, that turn a value in the given unit into the model's."""
        if not self.below:
            found = conversion(given, self.above)
            return found and (found[0] * self.scale, found[1] * self.scale)
        given = re.sub(r"(?i)^(molar|mol|atomic)$", "mol/mol", re.sub(r" per |:", "/", given.strip()))
        if "/" not in given:  # as in mg C mg Chl-1 h-1
            given = re.sub(r" ((?:\w*(?:g|mol) ?\w*?|cells?)\^?-1.*)", r"/\1", given, count=1)
            given = re.sub(r"\^?-1\b", "", given) if "/" in given else given
        above, _, below = given.partition("/")
        top, bottom = factor(above.strip(), self.above), factor(below.replace("/", " ").strip() or "1", self.below)
        return (top / bottom * self.scale, 0.0) if top and bottom else None


def _amount(text: str, element: str) -> tuple[str, float, str]:
    """What a unit counts, in mg if that is a mass; how many of those it is; and the rest of it."""
    first, _, rest = text.partition(" ")
    if first in _MASSES_MG:
        return f"mg {element}".strip(), _MASSES_MG[first], rest
    return "", 1.0, "" if text == "1" else text


def element_of(description: str) -> str:
    """The one element that a variable's name and long name speak of, if there is just one."""
    text = description.replace("_", " ").partition(";")[0]
    found = {_SYMBOLS.get(word, symbol) for word, symbol in _ELEMENT.findall(text)}
    return found.pop() if len(found) == 1 and "chlorophyll" not in text else ""


def model_unit(text: str, description: str) -> Unit:
    if "salinity" in description and text == "1":
        return Unit(text, "psu")
    if quota := re.fullmatch(r"(mg) (mg)-1", text):
        named = _QUOTA.search(description)
        top, bottom = (name if name in _SYMBOLS.values() else "" for name in (named.groups() if named else "??"))
        return ratio_unit(quota[1], top, quota[2], bottom)
    amount, size_mg, rest = _amount(text, element_of(description))
    return Unit(text, f"{amount} {rest}".strip(), "", 1 / size_mg) if amount else Unit(text, _AS_READ.get(text, text))


def ratio_unit(top: str, top_element: str, bottom: str, bottom_element: str) -> Unit:
    above, above_mg, top_rest = _amount(top, top_element)
    below, below_mg, bottom_rest = _amount(bottom, bottom_element)
    powers: Counter[str] = Counter()
    for sign, rest in ((1, top_rest), (-1, bottom_rest)):
        for name, power in re.findall(r"([^\s\d-]+)(-?\d*)", rest):
            powers[name] += sign * int(power or 1)

    def spelled(sign: int) -> list[str]:
        return [name + str(sign * power) * (sign * power != 1) for name, power in powers.items() if power]

    words = [*top.split()[: bool(above)], *[f"{bottom.split()[0]}-1"] * bool(below), *spelled(1)]
    below = " ".join([*[below] * bool(below), *spelled(-1)]) or "1"
    return Unit(" ".join(words) or "1", above or "1", below, below_mg / above_mg)


def without_logarithm(given: str) -> tuple[str, bool]:
    """A unit such as `log10 mg m-3` says that the table holds logarithms."""
    found = _LOGARITHM.fullmatch(given.strip())
    return (found[1], True) if found else (given, False)


def unit_in_title(title: str, ours: Unit) -> str | None:
    """The unit that ends a title such as carbon_ugC_per_ml: empty if there is none, and None if it does not fit."""
    words = re.split(r"[_ ]+", re.sub(r"(?<=\w\w)[_ ]([A-Z]|mean|median)$", "", title.strip()))
    starts = [n for n, word in enumerate(words) if n and (_UNIT_WORD.fullmatch(word) or _MULTIPLE.fullmatch(word))]
    for start in starts:
        tail = words[start:]
        multiple = tail.pop(0).lstrip("xX") + " " if re.fullmatch(r"x?1(e\d+|0+)", tail[0], re.I) else ""
        if not tail or (_MULTIPLE.fullmatch(tail[0]) and not any(map(_UNIT_WORD.fullmatch, tail))):
            continue  # it only counts the columns
        text = re.sub(r"(^|/)per/", "/", "/".join(tail)).replace("//", "/")
        text = re.sub(r"(?<=[gl])/(C|N|P|Si|[Cc]hla?)\b", r" \1", text)
        spellings = [text, re.sub(r"([a-zA-Z]+)/(\d)\b", r"\1-\2", text).replace("/", " ")]
        spellings = [f"{multiple}{'cells' * unit.startswith('/')}{unit}" for unit in spellings]
        return next((unit for unit in spellings if ours.conversion(unit)), None)
    return ""
