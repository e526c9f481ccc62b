"""Run as a module, this prints docs/keys.md from the declarations of the keys."""

from experiments.scenarios.base_keys import declared_keys
from experiments.scenarios.builtin import BUILTIN, ready_taxa
from experiments.scenarios.scenario import BaseScenario
from experiments.scenarios.spelling import Key, possible_keys
from experiments.scenarios.writer import toml_value
from phytowalk_runtime.key_help import NO_DEFAULT, choices_of, range_of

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
_HEADER = "| Key | In Python | Default | Allowed | Meaning |", "|---|---|---|---|---|"


def _row(key: Key) -> str:
    default = "" if key.value in (None, NO_DEFAULT) else toml_value(key.value)
    default = f"`{default}`" if 0 < len(default) < 40 else "see `phytowalk new`" if default else "unset"
    alike = [other for other in possible_keys(key.scopes[0].kind) if other.picks and other.place == key.place]
    choices = dict.fromkeys([other.value for other in alike] or choices_of(key.slot.field))
    allowed = range_of(key.slot.field) or ", ".join(f"`{choice}`" for choice in choices)
    attribute = f"{key.scopes[-1].kind.__name__}.{key.slot.attribute}"
    return f"| `{key.name}` | `{attribute}` | {default} | {allowed} | {key.meaning} |"


def _keys(bases: tuple[str, ...]) -> list[Key]:
    possible, found = possible_keys(type(BUILTIN[bases[0]].scenario)), dict[str, Key]()
    own = [key for base in bases for key in declared_keys(BUILTIN[base].scenario) if not key.scopes[-1].top]
    named = [key for key in possible if "NAME" in key.place and not {"silicon", "phosphorus"} & set(key.place)]
    for key in own + [key for key in named if not key.slot.is_named]:
        found.setdefault(key.name, key)
    tables = list(dict.fromkeys(key.place[0] for key in found.values()))
    return sorted(found.values(), key=lambda key: tables.index(key.place[0]))


def reference_page() -> str:
    shared = {*BaseScenario.model_fields, "time"} - {"variant", "domain"}
    sections = {"Every scenario": [key for key in _keys(("column",)) if key.place[0] in shared]}
    sections |= {title: [k for k in _keys(bases) if k.place[0] not in shared] for title, bases in _SECTIONS.items()}
    tables = ("\n".join([f"## {title}", "", *_HEADER, *map(_row, keys)]) for title, keys in sections.items())
    return "\n\n".join([_INTRODUCTION, *tables]) + "\n"


if __name__ == "__main__":
    print(reference_page(), end="")
