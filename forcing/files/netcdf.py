"""Variables of netCDF files, Zarr folders and Datasets, unpacked, with errors that a user can act on."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from forcing.files.inputs import InMemory, Input
from forcing.files.packing import Packing, codes_outside, packing_of, unpacked, unpacked_columns
from phytowalk_runtime.errors import InputError

Picks = Mapping[str, int | np.ndarray]  # by dimension: one index, or several
_MOST_OPEN = 16
_KEPT: ContextVar[dict[Input, Any] | None] = ContextVar("kept", default=None)


def is_zarr(path: str | Path) -> bool:
    return any(os.path.isfile(os.path.join(path, name)) for name in ("zarr.json", ".zgroup", ".zmetadata"))


def is_netcdf(path: Input) -> bool:
    """Or a Zarr folder or a Dataset, which are read the same way."""
    if isinstance(path, InMemory):
        return path.gridded is not None
    if path.is_dir():
        return is_zarr(path)
    with path.open("rb") as file:
        return file.read(4).startswith((b"CDF", b"\x89HDF"))


def stored_files(path: str) -> list[str]:
    """What holds an input's bytes: the file itself, or those of a Zarr folder in a fixed order. None if absent."""
    if is_zarr(path):
        return [str(part) for part in sorted(Path(path).rglob("*"), key=Path.as_posix) if part.is_file()]
    return [path] if os.path.isfile(path) else []


@contextmanager
def files_kept_open() -> Iterator[None]:
    """Within it the latest files stay open: opening one costs more than reading a small record."""
    kept: dict[Input, Any] = {}
    token = _KEPT.set(kept)
    try:
        yield
    finally:
        _KEPT.reset(token)
        for dataset in kept.values():
            dataset.close()


def _classic_bytes(dataset: Any) -> int:
    """The least size of a whole file in a classic format: its header, and its values."""
    count, offset = {"NETCDF3_CLASSIC": (4, 4), "NETCDF3_64BIT_OFFSET": (4, 8)}.get(dataset.data_model, (8, 8))

    def padded(size: int) -> int:
        return count + size + -size % 4

    def attributes(owner: Any) -> int:
        given = ((name, owner.getncattr(name)) for name in owner.ncattrs())
        sizes = ((len(name), len(v) if isinstance(v, str | bytes) else np.asarray(v).nbytes) for name, v in given)
        return 4 + count + sum(padded(name) + 4 + padded(value) for name, value in sizes)

    size = 12 + 3 * count + attributes(dataset) + sum(padded(len(name)) + count for name in dataset.dimensions)
    for name, variable in dataset.variables.items():
        size += padded(len(name)) + count * (variable.ndim + 2) + attributes(variable) + 4 + offset
        size += int(np.prod(variable.shape, dtype=np.int64)) * variable.dtype.itemsize
    return size


def _open(path: Input) -> Any:
    if isinstance(path, InMemory):
        if path.gridded is None:
            raise InputError(f"{path} is a table, and this key takes gridded data. Give an xarray Dataset, or files.")
        return path.gridded
    if path.is_dir():
        import xarray

        try:
            import zarr  # noqa: F401
        except ImportError:
            raise InputError(f"{path} is a Zarr folder, which needs: pip install 'phytowalk[zarr]'") from None
        is_consolidated = (path / ".zmetadata").is_file()
        return xarray.open_dataset(path, engine="zarr", decode_cf=False, cache=False, consolidated=is_consolidated)
    import netCDF4

    dataset = netCDF4.Dataset(path)
    dataset.set_auto_maskandscale(False)
    if dataset.data_model.startswith("NETCDF3") and path.stat().st_size < _classic_bytes(dataset):
        dataset.close()
        raise OSError("it is shorter than its header says")  # the library would read zeros
    return dataset


@contextmanager
def _opened(path: Input) -> Iterator[Any]:
    try:
        with files_kept_open() if _KEPT.get() is None else nullcontext():
            kept: Any = _KEPT.get()
            kept[path] = kept.pop(path) if path in kept else _open(path)
            if len(kept) > _MOST_OPEN:
                kept.pop(next(iter(kept))).close()
            yield kept[path]
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, KeyError) as error:
        kind = "a Dataset" if isinstance(path, InMemory) else "Zarr" if path.is_dir() else "netCDF"
        raise InputError(f"{path} cannot be read as {kind} ({error}). Check that it is whole.") from error


@dataclass(eq=False)
class Header:
    """What a file says of itself."""

    path: Input
    attributes: dict[str, Any]
    variables: dict[str, "Variable"] = field(default_factory=dict)
    texts: dict[str, dict[str, Any]] = field(default_factory=dict)  # the attributes of the variables that hold text

    def all_attributes(self) -> dict[str, dict[str, Any]]:
        """By variable. One that only carries attributes, as a mesh's or a projection's does, may be of any type."""
        return self.texts | {name: variable.attributes for name, variable in self.variables.items()}

    def read_text(self, name: str) -> list[str]:
        """One string for each row."""
        with _opened(self.path) as dataset:
            rows = np.atleast_1d(np.asarray(dataset.variables[name][...]))
        return ["".join(np.ravel(row).astype(str)).strip() for row in rows]

    @cached_property
    def sizes(self) -> dict[str, int]:
        return {name: size for variable in self.variables.values() for name, size in variable.sizes.items()}


@dataclass(eq=False, slots=True)
class Variable:
    name: str
    header: Header = field(repr=False)
    sizes: dict[str, int]  # by dimension
    dtype: np.dtype
    attributes: dict[str, Any]
    packed: np.ndarray | None = field(default=None, repr=False)  # of times, so that no file is opened just for them

    def __str__(self) -> str:
        return f"{self.header.path}: {self.name}"

    def text(self, attribute: str) -> str:
        return str(self.attributes.get(attribute, "")).strip()

    def numbers(self, attribute: str) -> np.ndarray:
        """Also where they were written as text."""
        given = np.ravel(self.attributes.get(attribute, []))
        with suppress(ValueError, TypeError):
            return given if given.dtype.kind in "fiu" else given.astype(float)
        return np.empty(0)

    @property
    def units(self) -> str:
        return self.text("units")

    @property
    def standard_name(self) -> str:
        return self.text("standard_name").lower()

    @property
    def packing_step(self) -> float:
        """How far apart the values that can be stored are; 0 if it is not packed."""
        return abs(float(next(iter(self.numbers("scale_factor")), 0))) * (self.dtype.kind in "iu")

    @property
    def is_zero_missing(self) -> bool:
        return not self.packing_step and any(0 in self.numbers(name) for name in ("_FillValue", "missing_value"))

    def read(self, order: Sequence[str] | None = None, picks: Picks | None = None) -> np.ndarray:
        """Doubles on these dimensions, with NaN where missing. Any other is taken at its pick, or else its first."""
        return unpacked(*_with_packing(self, self._stored(list(self.sizes if order is None else order), picks or {})))

    def read_columns(self, order: Sequence[str], at: Picks, y: np.ndarray, x: np.ndarray, z: np.ndarray) -> np.ndarray:
        """As `read`, but (column, level), at these indices along (y, x, z). A negative y gives NaN."""
        if not (is_read := y >= 0).any():
            return np.full((len(y), len(z)), np.nan)
        rows, cols = (np.arange(index[is_read].min(), index[is_read].max() + 1) for index in (y, x))
        packed = self._stored([order[2], *order[:2]], {**at, order[0]: rows, order[1]: cols})
        places = np.where(is_read, (y - rows[0]) * len(cols) + x - cols[0], -1)
        return unpacked_columns(*_with_packing(self, packed), places, z)

    def _stored(self, order: list[str], picks: Picks) -> np.ndarray:
        index, takes = [], {}
        for name, size in self.sizes.items():
            if size == 0:
                raise InputError(f"{self} is empty: there is nothing along {name}.")
            pick: Any = picks.get(name, slice(None) if name in order else 0)
            if isinstance(pick, np.ndarray):
                if np.any(np.diff(pick) != 1):
                    takes[order.index(name)] = pick - pick.min()
                pick = slice(int(pick.min()), int(pick.max()) + 1)
            index.append(pick)
        if self.packed is None:
            with _opened(self.header.path) as dataset:
                packed = np.asarray(dataset.variables[self.name][tuple(index) or Ellipsis])
        else:
            packed = np.asarray(self.packed[tuple(index)])
        stored = [name for name in self.sizes if name in order]
        packed = packed.transpose([stored.index(name) for name in order])
        for axis, take in takes.items():
            packed = packed.take(take, axis)
        return packed


def read_header(path: Input, like: Header | None = None) -> Header:
    """Only numeric variables are listed. Attributes equal to those in `like` are shared, so a long series is small."""

    def attributes(owner: Any) -> dict[str, Any]:
        return dict(owner.attrs) if is_xarray else {name: owner.getncattr(name) for name in owner.ncattrs()}

    is_xarray = isinstance(path, InMemory) or path.is_dir()
    with _opened(path) as dataset:
        header = Header(path, attributes(dataset))
        for name, stored in dataset.variables.items():
            if isinstance(stored.dtype, np.dtype) and stored.dtype.kind in "fiub":
                sizes = dict(zip(stored.dims if is_xarray else stored.dimensions, stored.shape, strict=True))
                own, known = attributes(stored), like.variables.get(name) if like else None
                own = known.attributes if known and _are_equal(own, known.attributes) else own
                packed = np.asarray(stored[...]) if len(sizes) < 2 and "since" in str(own.get("units")) else None
                header.variables[name] = Variable(name, header, sizes, stored.dtype, own, packed)
            else:
                header.texts[name] = attributes(stored)
    return header


def _are_equal(first: dict[str, Any], second: dict[str, Any]) -> bool:
    return first.keys() == second.keys() and all(
        value == second[name]
        if isinstance(value, str)
        else np.array(value).tobytes() == np.array(second[name]).tobytes()
        for name, value in first.items()
    )


def _codes(variable: Variable, stored: np.dtype) -> list[Any]:
    import netCDF4

    codes = [code for name in ("_FillValue", "missing_value") for code in variable.numbers(name)]
    if not codes and stored.itemsize > 1 and stored.str[1:] in netCDF4.default_fillvals:
        codes = [netCDF4.default_fillvals[stored.str[1:]]]
    # Zarr's default is 0, which on an axis is the first time or the surface.
    return [float(code) for code in codes if code != 0 or len(variable.sizes) > 1]


def _with_packing(variable: Variable, packed: np.ndarray) -> tuple[np.ndarray, Packing]:
    """By the netCDF attribute conventions, and section 8.1 of CF."""
    codes = _codes(variable, packed.dtype)
    if packed.dtype.kind == "i" and variable.text("_Unsigned").lower() == "true":
        packed = packed.astype(packed.dtype.str.replace("i", "u"))
        codes += [code + 256.0**packed.itemsize for code in codes if code < 0]
    scale, offset = (np.append(variable.numbers(n), usual)[0] for n, usual in (("scale_factor", 1), ("add_offset", 0)))
    gaps = [(code, 1e-6 * abs(code) * (packed.dtype.kind == "f")) for code in codes]
    for code in variable.numbers("missing_value") if variable.packing_step else ():
        if isinstance(code, np.floating):  # packing left it in the unpacked units
            gaps.append(((float(code) - offset) / scale, 0.5))
    packing, both = packing_of(float(scale), float(offset), gaps), variable.numbers("valid_range")
    limits = (both[:1], both[1:]) if len(both) == 2 else (variable.numbers("valid_min"), variable.numbers("valid_max"))
    if packed.ndim > 1 and any(map(len, limits)):
        gaps += [(code, 0.0) for code in codes_outside(limits, packed, packing)]
    return packed, packing_of(packing.scale, packing.offset, gaps)
