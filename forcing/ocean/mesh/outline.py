"""Which of the sides that bound a mesh's water are its open boundary."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from forcing.ocean.mesh.elements import Elements, Matrix, cross, matrix, nearest
from forcing.ocean.mesh.topology import Location, Topology

_LEAST_CROSSING = 0.35  # of the local current; currents beside a rough coast cross it by a little less
_LEAST_SLANT = 0.04  # the same, for a side that goes on from an open one
_LEAST_SPEED = 0.15  # of the current in the whole mesh
_OFFSHORE = 4.0  # times the depth of the shore
_OLD_LINKS = ("FlowLink", "FlowLink_xu", "FlowLink_yu", "NetNode_x", "NetNode_y")
_Flows = Iterable[tuple[np.ndarray, np.ndarray]]


def marked_edges(topology: Topology, meaning: str) -> np.ndarray | None:
    """The nodes (edge, 2) of the edges that D-Flow FM's edge_type calls this; None if the files have no such flags."""
    for flags in topology.files.matching([f"{topology.name}_edge_type", "mesh2d_edge_type"]):
        if topology.location(flags) == "edge":
            meanings = flags.text("flag_meanings").split() or ["internal_closed", "internal", "boundary"]
            codes = dict(zip(meanings, flags.numbers("flag_values").tolist() or range(3), strict=False))
            return topology.edges()[topology.read(flags, "edge") == codes.get(meaning, np.nan)]
    return None


def _old_flow_links(topology: Topology) -> np.ndarray | None:
    """In D-Flow FM's old layout, a link to a cell beyond the mesh lies on an open edge."""
    found = [topology.files.matching([name]) for name in _OLD_LINKS]
    if not all(found) or not len(edges := topology.edges()):
        return None
    links, link_x, link_y, x, y = (variables[0].read() for variables in found)
    is_open = links.max(axis=1) > topology.sizes["face"]
    return edges[nearest((x + 1j * y)[edges].mean(axis=1), (link_x + 1j * link_y)[is_open])]


def _stated_edges(topology: Topology) -> tuple[np.ndarray, str] | None:
    """The nodes (edge, 2) of the open boundary, and what says so."""
    if (edges := marked_edges(topology, "boundary")) is not None:
        return edges, "the mesh's edge types"
    if (edges := _old_flow_links(topology)) is not None:
        return edges, "FlowLink"
    for table in topology.listed("boundary_node_connectivity"):
        rows = max(table.sizes, key=lambda name: table.sizes[name])
        for flags in (v for v in table.header.variables.values() if list(v.sizes) == [rows]):
            meanings = zip(flags.text("flag_meanings").split(), flags.numbers("flag_values"), strict=False)
            if codes := [code for meaning, code in meanings if "open" in meaning]:
                return topology.node_table(table, rows)[np.isin(flags.read(), codes)], flags.name
    return None


class _Outline:
    """The sides of the faces in use that are on the mesh's own rim, with the water on their left."""

    def __init__(self, elements: Elements, is_used: np.ndarray) -> None:
        self._elements, self._is_used = elements, is_used
        is_rim = (elements.beyond < 0) & ~elements.is_wall
        self.triangle, self.side = np.nonzero(is_rim & is_used[elements.face][:, None])
        self._ends = np.stack([elements.triangles[self.triangle, (self.side + k) % 3] for k in (0, 1)])
        start_m, end_m = elements.vertex_m[self._ends]
        self._middle_m, self.length_m = (start_m + end_m) / 2, np.maximum(abs(end_m - start_m), 1e-9)
        self._outward = (end_m - start_m) / self.length_m / 1j
        self._is_island = self._islands(*np.nonzero(is_rim))[self._ends[0]]
        nodes = matrix(1.0, np.arange(len(self.side)), self._ends, (len(self.side), elements.nodes))
        self._beside = sparse.csr_array((nodes @ nodes.T).astype(bool), dtype=float)

    def _islands(self, triangle: np.ndarray, side: np.ndarray) -> np.ndarray:
        """For each node, whether it is on a loop that runs clockwise."""
        start, end = (self._elements.triangles[triangle, (side + k) % 3] for k in (0, 1))
        loop = connected_components(matrix(1.0, start, end, (self._elements.nodes,) * 2), directed=False)[1]
        area = np.bincount(loop[start], cross(*self._elements.vertex_m[[start, end]]), loop.max() + 1)
        return area[loop] < 0

    def _is_spit(self) -> np.ndarray:
        """Whether each side faces another close by, across land. Two that meet are only a notch."""
        ahead_m = self._middle_m + self._outward * self.length_m / 2
        near = nearest(self._middle_m, ahead_m, [*range(1, min(8, len(ahead_m)) + 1)])
        apart = (self._middle_m[near] - self._middle_m[:, None]) / (self._outward * self.length_m)[:, None]
        is_opposed = (self._outward[near] / self._outward[:, None]).real < -0.9
        is_opposed &= (self._ends[0, near] != self._ends[1, :, None]) & (self._ends[1, near] != self._ends[0, :, None])
        return (is_opposed & (apart.real > -0.01) & (apart.real < 2) & (abs(apart.imag) < 1)).any(axis=1)

    def among(self, edges: np.ndarray) -> np.ndarray:
        return np.isin(self._elements.key_of(*self._ends), self._elements.key_of(*edges.T))

    def joining(self, nodes: np.ndarray) -> np.ndarray:
        return np.isin(self._ends[0], nodes) & np.isin(self._ends[1], nodes)

    def crossed(self, location: Location, flows: _Flows) -> np.ndarray:
        """Which sides are open, by records of the depth-summed transport (x + i y) and the depth of water.

        A side is open if the current crosses both it and the stretch around it, since what enters a rough coast by one
        side leaves by the next. The opening then runs on as long as the current crosses it evenly, however
        slightly, or its water is far deeper than the shore.
        """
        elements, where = self._elements, (location, self.triangle, self._middle_m)
        linear, bounded = elements.linear(*where), elements.bounded(*where)
        stretch: Matrix = sparse.csr_array((self._beside @ self._beside).astype(bool), dtype=float)
        sums, flow, water = np.zeros((6, len(self.side))), 0.0, 0.0
        for transport, water_m in flows:
            own = bounded @ transport
            fitted = (linear @ elements.expanded(transport[:, None], location, water_m))[:, 0]
            out, out_fitted = ((q / self._outward).real for q in (own, fitted))
            out = np.where(abs(out) < abs(out_fitted), out, out_fitted)
            around = (stretch @ (q * self.length_m) for q in (out, abs(out), abs(own)))
            sums += np.square([out, abs(own), bounded @ water_m, *around])
            weight_m2 = elements.area_m2 * self._is_used
            flow += (weight_m2 @ elements.moved(abs(transport), location, "face")) ** 2
            water += (weight_m2 @ elements.moved(water_m, location, "face")) ** 2
        out, local, depth_m, net, gross, passing = np.sqrt(sums)
        may_open = ~self._is_island & ~self._is_spit()
        is_open = may_open & (out > _LEAST_CROSSING * local)
        is_open &= (net > 0.7 * gross) & (net > 0.5 * _LEAST_CROSSING * passing)
        is_open &= out * np.sqrt(water) > _LEAST_SPEED * np.sqrt(flow) * depth_m
        is_deep = depth_m > max(_OFFSHORE * np.quantile(depth_m, 0.25), 0.5 * np.sqrt(water) / weight_m2.sum())
        is_even = (net > 0.9 * gross) & (out > _LEAST_SLANT * local) & (net > _LEAST_SLANT * passing)
        is_joined = sparse.diags_array(1.0 * (is_open | (may_open & (is_even | (is_deep & (out > 0.01 * local))))))
        run = connected_components(is_joined @ self._beside @ is_joined, directed=False)[1]
        is_near = self._beside @ np.isin(run, run[is_open]) > 0
        return may_open & (self._beside @ ~is_near == 0)  # which fills gaps of a side or two, as at a corner


def open_sides(
    topology: Topology, elements: Elements, is_sea: np.ndarray, is_used: np.ndarray, location: Location, flows: _Flows
) -> tuple[np.ndarray, str]:
    """The open sides (triangle, side) of the faces in use, and how they were found. `flows` is read only at need."""
    outline, across = _Outline(elements, is_used), elements.face[elements.beyond]
    nodes = topology.files.matching(["obc_nodes", "i_obc_n", "nbdv"])  # FVCOM's and ADCIRC's, counted from 1
    if stated := _stated_edges(topology):
        is_open, source = outline.among(stated[0]), f"by {stated[1]}"
    elif nodes and all(nodes[0].sizes.values()):
        is_open, source = outline.joining(nodes[0].read() - 1), f"by {nodes[0].name}"
    else:
        is_open = outline.crossed(location, flows) if len(outline.side) else np.zeros(0, bool)
        source = "judged by where the currents cross it, as the files mark none"
    open_km, whole_km = outline.length_m[is_open].sum() / 1000, outline.length_m.sum() / 1000
    source = f"{open_km:.4g} km of the mesh's outline of {whole_km:.4g} km is open, {source}"
    sides = (elements.beyond >= 0) & is_used[elements.face][:, None] & is_sea[across] & ~is_used[across]
    source += "; and so is where domain.region cuts the mesh" * bool(sides.any())
    sides[outline.triangle[is_open], outline.side[is_open]] = True
    return sides, source
