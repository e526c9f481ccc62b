"""How any part of a set-up says that it passes over some keys. Those that the user set become notes."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field


@dataclass
class Unused:
    """What was passed over, and why. The first reason given for a key stands."""

    keys: dict[str, str] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)
    needed: set[str] = field(default_factory=set)

    def reasons_for(self, keys: Collection[str]) -> dict[str, str]:
        """Those of `keys` that are unused, or lie in a table that is."""
        found = {key: [why for outer, why in self.keys.items() if f"{key}.".startswith(f"{outer}.")] for key in keys}
        return {key: reasons[0] for key, reasons in found.items() if reasons and key not in self.needed}

    def notes(self, reasons: dict[str, str]) -> list[str]:
        """One for each reason, of these keys and of the columns."""
        reasons = reasons | self.columns
        return [
            f"Not used, because {reason}: {', '.join(name for name, why in reasons.items() if why == reason)}."
            for reason in dict.fromkeys(reasons.values())
        ]


_GATHERED: ContextVar[Unused | None] = ContextVar("unused", default=None)


def not_used(because: str, *keys: str, columns: Collection[str] = ()) -> None:
    """Each key may be a table of keys, and set or not. `columns` are those of the user's tables."""
    if gathered := _GATHERED.get():
        gathered.keys |= {key: because for key in keys if key not in gathered.keys}
        gathered.columns |= dict.fromkeys(columns, because)


def used(key: str) -> None:
    """Overrules `not_used`, for a key that only some files call on."""
    if gathered := _GATHERED.get():
        gathered.needed.add(key)


@contextmanager
def gathering_unused() -> Iterator[Unused]:
    token = _GATHERED.set(gathered := Unused())
    try:
        yield gathered
    finally:
        _GATHERED.reset(token)
