"""An xarray Dataset as its file holds it: times as numbers, packed values packed, and every attribute in its place."""

import hashlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from forcing.files.units import factor

_VALUES_AT_ONCE = 250_000
# Decoding moves these from the attributes to `encoding`.
_LINKS = ("coordinates", "bounds", "climatology", "formula_terms", "grid_mapping", "node_coordinates", "cell_measures")
_CODES = ("_FillValue", "missing_value")


def _blocks(variable: Any) -> Iterator[np.ndarray]:
    """Its values in order. Only slices are read, so a lazy variable stays lazy."""
    if variable.size <= _VALUES_AT_ONCE:
        yield variable[...].values
        return
    step = _VALUES_AT_ONCE * len(variable) // variable.size
    for first in range(0, len(variable), step or 1):
        yield from _blocks(variable[slice(first, first + step) if step else first])


def _bits(values: np.ndarray) -> bytes:
    return np.where(np.isnan(values), np.nan, values.astype(float)).tobytes()  # NaN has many spellings


def _undecoded(variable: Any) -> Any:
    """With numpy's types in place of pandas's, and times as numbers in the units that they came in."""
    import xarray

    if isinstance(variable.dtype, np.dtype) and variable.dtype.kind not in "MmO":
        return variable
    is_zoned = getattr(variable.dtype, "tz", None) is not None
    values = variable.data.to_numpy("datetime64[us]") if is_zoned else variable.values  # in UTC
    attributes = variable.attrs
    coding = {name: variable.encoding[name] for name in ("units", "calendar") if name in variable.encoding}
    if variable.dtype.kind == "m":
        unit = coding.get("units", "days")
        values, attributes = values / np.timedelta64(1, "s") / factor(unit, "s"), attributes | {"units": unit}
    elif variable.dtype.kind == "M":
        coding = {"calendar": "standard"} | coding if coding else {}
    else:
        coding.pop("calendar", None)  # cftime's dates know their own
    bare = xarray.Variable(variable.dims, values, encoding=coding | {"dtype": np.dtype(float)})
    coded = xarray.coders.CFDatetimeCoder().encode(bare)
    values = coded.values.astype(float) if coded.attrs else values
    return xarray.Variable(variable.dims, values, attributes | coded.attrs, variable.encoding)


class StoredVariable:
    """The encoding that a variable remembers is put back only if that changes no value, as it may after an edit."""

    def __init__(self, variable: Any) -> None:
        self._variable = variable = _undecoded(variable)
        encoding, self.dims, self.shape = variable.encoding, variable.dims, variable.shape
        self._packing = {n: encoding[n] for n in ("scale_factor", "add_offset", *_CODES) if encoding.get(n) is not None}
        self.dtype = np.dtype(encoding.get("dtype", variable.dtype))
        self._is_encoded = variable.dtype.kind == "f" and self.dtype.kind in "fiu"
        digest = hashlib.sha256()
        for block in _blocks(variable):
            digest.update(_bits(block) if block.dtype.kind in "fiub" else str(block.tolist()).encode())
            self._is_encoded = self._is_encoded and self._survives(block)
        if not self._is_encoded:
            self.dtype, self._packing = variable.dtype, {}
        self.attrs = {name: encoding[name] for name in _LINKS if encoding.get(name)} | variable.attrs | self._packing
        self.digest = digest.hexdigest()

    def _encoded(self, values: np.ndarray) -> np.ndarray:
        packed = (values.astype(float) - self._packing.get("add_offset", 0)) / self._packing.get("scale_factor", 1)
        packed = np.where(np.isnan(values), [*self._codes(), np.nan][0], packed)
        with np.errstate(invalid="ignore", over="ignore"):
            return np.asarray(packed if self.dtype.kind == "f" else np.rint(packed)).astype(self.dtype)

    def _codes(self) -> list[Any]:
        return [code for name in _CODES for code in np.ravel(self._packing.get(name, []))]

    def _survives(self, values: np.ndarray) -> bool:
        packed, offset = self._encoded(values), self._packing.get("add_offset", 0)
        again = packed.astype(float) * self._packing.get("scale_factor", 1) + offset
        again = np.where(np.isin(packed, self._codes()), np.nan, again)
        slack = max(2 * np.finfo(values.dtype).eps, 1e-12)  # for the rounding in xarray's own decoding
        return np.allclose(again, values, slack, slack * abs(offset), equal_nan=True)

    def __getitem__(self, index: Any) -> np.ndarray:
        values = self._variable[index].values
        return self._encoded(values) if self._is_encoded else values


def _listed(attributes: dict[str, Any]) -> list[str]:
    """The same in any process."""
    return sorted(f"{name}={np.asarray(value, object).tolist()}" for name, value in attributes.items())


class StoredDataset:
    """It reads every value once, a block at a time, to list its `contents`."""

    def __init__(self, dataset: Any) -> None:
        self.attrs = dataset.attrs
        self.variables = {str(name): StoredVariable(variable) for name, variable in dataset.variables.items()}
        for name, array in dataset.data_vars.items():
            # A variable from a file names its own coordinates, except for the scalar that selecting a level leaves.
            own = self.variables[str(name)].attrs
            around = [n for n, v in array.coords.items() if n not in array.dims and not (v.dims and array.encoding)]
            if named := dict.fromkeys([*str(own.get("coordinates", "")).split(), *map(str, around)]):
                own["coordinates"] = " ".join(named)
        listed = ((n, v.dims, v.shape, v.dtype.name, _listed(v.attrs), v.digest) for n, v in self.variables.items())
        self.contents = _listed(self.attrs), sorted(listed)

    def close(self) -> None:
        """xarray looks after any files behind it."""
