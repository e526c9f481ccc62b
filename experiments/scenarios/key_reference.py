"""Run as a module, this prints docs/keys.md from the declarations of the keys."""

from experiments.scenarios.builtin import BUILTIN
from experiments.scenarios.key_table import Declared, choices_for, declared, declared_keys
from experiments.scenarios.ready_taxa import ready_taxa
from experiments.scenarios.scenario import BaseScenario
from experiments.scenarios.spelling import possible_keys
from experiments.scenarios.writer import toml_value

_SECTIONS = {
    "The ensemble model": ("column", "shelf", "culture"),
    "`cloern`, `manukau` and the `koseff-` scenarios": ("cloern",),
    "`lake` and `entrainment`": ("lake",),
    "`washington`": ("washington",),
}
_INTRODUCTION = f"""# Scenario keys

This page is generated from the declarations by `make keys`. Each row has a dotted key, and the
[part and attribute](python.md) that it spells. A default is that of the first of `column`, `shelf` and `culture` to
have the key, or of the section's first scenario; `phytowalk new NAME` writes those of any other. A range's round
bracket excludes that end.

A taxon's `silicon` and `phosphorus` tables are like its `nitrogen`. A new taxon in a file must give its rates, and so
takes few of the defaults here. Or it can start from a [ready taxon](cells.md#ready-taxa) with `taxa.NAME.like`, in
place of the keys that the base or, for an override, the file gives it. The ready taxa are
{", ".join(f"`{name}`" for name in ready_taxa())}."""


def _table(title: str, keys: list[Declared]) -> list[str]:
    def default(key: Declared) -> str:
        text = "" if key.default is None else toml_value(key.default)
        return f"`{text}`" if 0 < len(text) < 40 else "see `phytowalk new`" if text else "unset"

    rows = [f"| `{key.name}` | `{key.attribute}` | {default(key)} | {key.allowed} | {key.meaning} |" for key in keys]
    return ["", f"## {title}", "", "| Key | In Python | Default | Allowed | Meaning |", "|---|---|---|---|---|", *rows]


def _keys(bases: tuple[str, ...]) -> list[Declared]:
    possible = possible_keys(type(BUILTIN[bases[0]].scenario))
    general = {key.place for key in possible if "NAME" not in key.place}
    keys = [key for base in bases for key in declared_keys(BUILTIN[base].scenario) if key.place in general]
    tables = list(dict.fromkeys(key.place[0] for key in keys))
    keys.sort(key=lambda key: tables.index(key.place[0]))
    keys += [
        declared(key, key.default, None, choices_for(key, possible))
        for key in possible
        if "NAME" in key.place and not key.slot.is_named and not {"silicon", "phosphorus"} & set(key.place)
    ]
    return [key for n, key in enumerate(keys) if key.name not in {other.name for other in keys[:n]}]


def reference_page() -> str:
    shared = {*BaseScenario.model_fields, "time"} - {"variant", "domain"}
    lines = [_INTRODUCTION, *_table("Every scenario", [key for key in _keys(("column",)) if key.place[0] in shared])]
    for title, bases in _SECTIONS.items():
        lines += _table(title, [key for key in _keys(bases) if key.place[0] not in shared])
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(reference_page(), end="")
