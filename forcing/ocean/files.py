"""Ocean-model output as one set of variables, however it is split over files. Only what is asked for is read."""

from collections import defaultdict
from collections.abc import Sequence

from forcing.files.cf_axes import is_unstructured
from forcing.files.inputs import Input, label_of
from forcing.files.netcdf import Header, Variable, read_header
from phytowalk_runtime.errors import InputError


class MixedGridsError(InputError):
    """Files that were given together do not belong together."""


def plain_meaning(variable: Variable) -> str:
    """Its standard name, less the suffix that CROCO adds."""
    name = variable.standard_name
    return name.partition("_at_")[0] if "_location" in name else name


class OceanFiles:
    """The output, then the grid files; and the notes of whatever reads them."""

    def __init__(self, paths: Sequence[Input], grid_paths: Sequence[Input] = (), takes_meshes: bool = False) -> None:
        self.label = label_of(paths[0], len(paths))
        self.headers: list[Header] = []
        self.notes: list[str] = []
        self.used: set[Header] = set()
        self._noted: set[str] = set()
        self._most_holes: dict[str, int] = {}
        self.has_mesh = False
        self._by_name: dict[str, list[Variable]] = defaultdict(list)
        self._by_meaning: dict[str, list[Variable]] = defaultdict(list)
        for path in dict.fromkeys([*paths, *grid_paths]):
            header = read_header(path, self.headers[-1] if self.headers else None)
            self.has_mesh |= is_unstructured(header)
            if self.has_mesh and not takes_meshes:
                raise InputError(f"{path} is on an unstructured mesh, which only forcing.path takes. Regrid it first.")
            self.headers.append(header)
            for variable in header.variables.values():
                self._by_name[variable.name.lower()].append(variable)
                self._by_meaning[plain_meaning(variable)].append(variable)
        self.grids = self.headers[len(set(paths)) :]

    def note(self, text: str, kind: str = "") -> None:
        """Each is said once. Of notes of one `kind`, only the first is."""
        if (kind or text) not in self._noted:
            self._noted.add(kind or text)
            self.notes.append(text)

    def note_all_zero(self, name: str, when: str) -> None:
        """As a record is that was never written."""
        self.note(f"{name} is 0 in all the water{when}. Check that the record was written.", f"{name} is 0")

    def note_holes(self, name: str, holes: int, points: int, when: str, is_current: bool) -> None:
        """Values that are missing in the water. A field is spoken of again only when it has many more of them."""
        if holes > 2 * self._most_holes.get(name, 0):
            self._most_holes[name] = holes
            self.note(
                f"{name} is missing at {holes} of its {points} points in the water{when}."
                f" A value from above, or else below, is used{'; failing that, no flow' * is_current}."
            )

    def note_unread(self) -> list[Header]:
        """Say which files nothing has been read from, and return them."""
        if unread := [header for header in self.headers if header not in self.used]:
            names = ", ".join(h.path.name + " (forcing.grid)" * (h in self.grids) for h in unread[:3])
            self.note(f"Nothing is read from {names}{f' and {len(unread) - 3} more' * (len(unread) > 3)}.")
        return unread

    def note_alike(self, lacks: Sequence[tuple[str, str]]) -> None:
        """One note for all the variables that have the same thing. Each is given with the text that follows "has"."""
        for text in dict.fromkeys(text for _, text in lacks):
            names = dict.fromkeys(name for name, own in lacks if own == text)
            self.note(f"{', '.join(names)} {'has' if len(names) == 1 else 'have'}{text}.")

    def variables(self) -> list[Variable]:
        return [variable for header in self.headers for variable in header.variables.values()]

    def matching(self, names: Sequence[str], meanings: Sequence[str] = ()) -> list[Variable]:
        """Those with these standard names, then those with these names in any case. The output's precede the grid's."""
        found = [v for meaning in meanings for v in self._by_meaning.get(meaning, ())]
        found += [v for name in names for v in self._by_name.get(name.lower(), ())]
        return sorted(dict.fromkeys(found), key=lambda variable: variable.header in self.grids)

    def named(self, name: str, key: str) -> list[Variable]:
        """Those of a name that the user gave."""
        found = self.matching([name])
        if not found:
            fields = dict.fromkeys(v.name for v in self.variables() if len(v.sizes) > 1)
            raise InputError(f"{key} is {name}, but {self.label} has no such variable. It has {', '.join(fields)}.")
        return [variable for variable in found if variable.name == name] or found
