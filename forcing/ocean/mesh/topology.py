"""Which variables make up a file's mesh: by UGRID's attributes, or else by the names that models use."""

from typing import Any, Literal, NamedTuple

import numpy as np

from forcing.files.cf_axes import is_marked, timeless_sizes
from forcing.files.netcdf import Variable
from forcing.ocean.files import MixedGridsError, OceanFiles
from phytowalk_runtime.errors import InputError

Location = Literal["node", "face", "edge"]
Pair = tuple[Variable, Variable]


class _Names(NamedTuple):
    model: str
    corners: str
    edges: str
    positions: str  # of the nodes, in pairs


_MODELS = (
    _Names("FVCOM", "nv", "", "lon lat x y"),
    _Names("SCHISM", "SCHISM_hgrid_face_nodes", "SCHISM_hgrid_edge_nodes", "SCHISM_hgrid_node_x SCHISM_hgrid_node_y"),
    _Names("D-Flow FM", "NetElemNode", "NetLink", "NetNode_x NetNode_y NetNode_lon NetNode_lat"),
    _Names(
        "D-Flow FM",
        "mesh2d_face_nodes",
        "mesh2d_edge_nodes",
        "mesh2d_node_x mesh2d_node_y mesh2d_node_lon mesh2d_node_lat",
    ),
    _Names("ADCIRC", "element", "", "x y"),
)
_OLD_FLOW_CELLS = "nFlowElem"  # D-Flow FM lists the mesh's elements first, and then any cells beyond it


class NoMeshError(InputError):
    """Values are on a list of points, and nothing says how those are joined."""


def _declared(files: OceanFiles) -> tuple[str, dict[str, Any]]:
    """The name and attributes of the 2-D mesh that most variables are on."""
    meshes = {
        name: attributes
        for header in reversed(files.headers)
        for name, attributes in header.all_attributes().items()
        if attributes.get("cf_role") == "mesh_topology"
        and files.matching([str(attributes.get("face_node_connectivity", "")).strip()])
    }
    uses = [variable.text("mesh") for variable in files.variables()]
    name = max(meshes, key=uses.count, default="")
    if len(meshes) > 1:
        files.note(f"Of the meshes {', '.join(meshes)}, {name} is used.")
    return name, meshes.get(name, {})


def _is_longitude(variable: Variable) -> bool:
    return is_marked(variable, "longitude") or variable.name.lower().endswith(("lon", "longitude"))


class Topology:
    """The mesh's variables and dimensions. Only headers are read until a method asks for more."""

    def __init__(self, files: OceanFiles) -> None:
        self.files = files
        self.name, self.attributes = _declared(files)
        roles = [v for v in files.variables() if v.text("cf_role") == "face_node_connectivity"]
        found = self.listed("face_node_connectivity") + roles + files.matching([names.corners for names in _MODELS])
        corners = next((v for v in found if len(timeless_sizes(v)) == 2), None)
        if corners is None:
            raise NoMeshError(
                f"{files.label} is unstructured, but has no list of each element's nodes, such as UGRID's"
                " face_node_connectivity or FVCOM's nv. Give the file that has one in forcing.grid."
            )
        self._corners = corners
        usual = next((n for n in _MODELS if n.corners.lower() == corners.name.lower()), _Names("UGRID", "", "", ""))
        is_borrowed = usual.corners.startswith("mesh2d") and not files.matching(["mesh2d_s1", "mesh2d_ucx"])
        self.model = "UGRID" if is_borrowed else usual.model
        self.pairs = self._node_positions(usual.positions.split())
        self._edges = next(iter(self.listed("edge_node_connectivity") + files.matching([usual.edges])), None)
        tables: dict[Location, Variable | None] = {"node": self.pairs[0][0], "face": corners, "edge": self._edges}
        self.dimensions = {at: self._along(table, f"{at}_dimension") for at, table in tables.items() if table}
        self.sizes = {at: table.sizes[self.dimensions[at]] for at, table in tables.items() if table}
        files.used |= {corners.header, self.pairs[0][0].header}
        self._require_one_mesh()

    def listed(self, attribute: str) -> list[Variable]:
        """The variables that an attribute of the mesh names."""
        found = (self.files.matching([name]) for name in str(self.attributes.get(attribute, "")).split())
        return [variables[0] for variables in found if variables]

    def _along(self, table: Variable, attribute: str) -> str:
        """The dimension that counts a table's rows."""
        sizes, stated = timeless_sizes(table), str(self.attributes.get(attribute))
        return stated if stated in sizes else max(sizes, key=lambda name: sizes[name])

    def _node_positions(self, usual: list[str]) -> list[Pair]:
        """As x and y, or longitude and latitude. A file may have both."""
        listed = self.listed("node_coordinates")
        pairs = list(zip(listed[::2], listed[1::2], strict=False))
        for names in zip(usual[::2], usual[1::2], strict=True):
            x, y = (self.files.matching([name]) for name in names)
            pairs += [(x[0], y[0])] if x and y else []
        pairs = [(y, x) if is_marked(x, "latitude", "Y") or _is_longitude(y) else (x, y) for x, y in pairs]
        pairs = [pair for pair in dict.fromkeys(pairs) if all(len(timeless_sizes(v)) == 1 for v in pair)]
        if not pairs:
            raise NoMeshError(
                f"{self.files.label} has a mesh, but not the positions of its nodes. Give them in forcing.grid."
            )
        return [pair for pair in pairs if timeless_sizes(pair[0]) == timeless_sizes(pairs[0][0])]

    def _require_one_mesh(self) -> None:
        x = self.pairs[0][0]
        own = self.read(x, "node")
        for header in self.files.headers:
            is_alike = all(header.sizes.get(self.dimensions[at], size) == size for at, size in self.sizes.items())
            if is_alike and header is not x.header and (other := header.variables.get(x.name)) and self.location(other):
                is_alike = np.allclose(self.read(other, "node"), own, rtol=1e-6, atol=0, equal_nan=True)
            if not is_alike:
                raise MixedGridsError(
                    f"{header.path} is on a different mesh from {x.header.path.name}. If they are partitions of one"
                    " run, merge them first."
                )

    def dimension(self, variable: Variable, location: Location) -> str | None:
        """Its dimension that counts the mesh's nodes, faces or edges."""
        sizes, size = variable.sizes, self.sizes.get(location, 0)
        if (name := self.dimensions.get(location)) in sizes:
            return name
        if location == "face" and sizes.get(_OLD_FLOW_CELLS, 0) >= size:
            return _OLD_FLOW_CELLS
        is_stated = variable.text("location") == location and variable.text("mesh") in ("", self.name)
        return next((name for name in sizes if sizes[name] == size), None) if is_stated else None

    def location(self, variable: Variable) -> Location | None:
        return next((location for location in self.dimensions if self.dimension(variable, location)), None)

    def home(self, variable: Variable) -> Location:
        """Where its values are used: those on edges are moved to the faces."""
        return "node" if self.location(variable) == "node" else "face"

    def other_dimensions(self, variable: Variable) -> list[str]:
        """Those that count neither the mesh nor time."""
        own = self.dimension(variable, location) if (location := self.location(variable)) else None
        return [name for name in timeless_sizes(variable) if name != own]

    def read(
        self, variable: Variable, location: Location, levels: str | None = None, picks: dict[str, int] | None = None
    ) -> np.ndarray:
        """(point), or (point, level)."""
        order = [str(self.dimension(variable, location)), *([levels] if levels else [])]
        return variable.read(order, picks)[: self.sizes[location]]

    def corners(self) -> np.ndarray:
        """(face, corner): nodes counted from 0, and -1 past a polygon's last."""
        corners = self.node_table(self._corners, self.dimensions["face"])
        if (fewest := np.sum(corners >= 0, axis=1)).min() < 3:
            raise InputError(f"{self._corners} gives element {np.argmin(fewest) + 1} fewer than 3 nodes.")
        return corners

    def edges(self) -> np.ndarray:
        """(edge, 2): the nodes of the file's own edges."""
        return self.node_table(self._edges, self.dimensions["edge"]) if self._edges else np.empty((0, 2), int)

    def node_table(self, table: Variable, rows: str) -> np.ndarray:
        index = table.read([rows, *(name for name in timeless_sizes(table) if name != rows)])
        index[index < 0] = np.nan
        nodes, stated = self.sizes["node"], table.numbers("start_index")
        if len(stated):
            first = int(stated[0])
        else:  # UGRID counts from 0, and Fortran from 1; a 0 past the third corner may be padding
            has_zero = (index[:, :3] == 0).any() and np.nanmax(index) < nodes
            first = int(not has_zero and (np.nanmax(index) == nodes or self.model != "UGRID"))
        index = np.nan_to_num(index - first, nan=-1).astype(np.int64).clip(-1)
        if index.max() >= nodes:
            raise InputError(
                f"{table} names node {index.max() + first}, but there are {nodes}, counted from {first}. Check its"
                " start_index and _FillValue; a mesh that was cut from a larger one must be numbered afresh."
            )
        return index
