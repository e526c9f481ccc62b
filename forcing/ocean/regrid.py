"""Puts profiles on the model's layers and faces."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from phytowalk_runtime.compiled import kernel


@kernel
def _fill(value: np.ndarray) -> None:
    for column in range(len(value)):
        known = np.nan
        for level in range(value.shape[1]):
            known = value[column, level] = known if np.isnan(value[column, level]) else value[column, level]
        for level in range(value.shape[1] - 1, -1, -1):
            known = value[column, level] = known if np.isnan(value[column, level]) else value[column, level]


def filled(value: np.ndarray) -> np.ndarray:
    """Profiles (column, level) with each gap given the value above it, or at the top the first below."""
    if np.iscomplexobj(value):
        return filled(value.real) + 1j * filled(value.imag)
    value = np.ascontiguousarray(value, float)
    if np.isnan(value.sum()):
        _fill(value := value.copy())
    return value


def kept_once(values: np.ndarray, known: Iterable[np.ndarray]) -> np.ndarray:
    """An equal array that is already held, if there is one."""
    return next((other for other in known if np.array_equal(other, values, equal_nan=True)), values)


def nearest_known(value: np.ndarray, is_known: np.ndarray) -> np.ndarray:
    """Values (y, x, ...), with each column that is not known given those of the nearest that is."""
    return value[*ndimage.distance_transform_edt(~is_known, return_distances=False, return_indices=True)]


def face_mean(value: np.ndarray, axis: int) -> np.ndarray:
    """The mean of each column and the next along an axis; of the one that has a value, if only one does."""
    following = np.take(value, np.minimum(np.arange(value.shape[axis]) + 1, value.shape[axis] - 1), axis)
    return (np.where(np.isnan(value), following, value) + np.where(np.isnan(following), value, following)) / 2


class Levels(NamedTuple):
    """A variable (..., level) and its depths, from the surface down. NaN is land.

    It is linear between its levels, or, where it has edges (..., level + 1), uniform between those.
    """

    depth_m: np.ndarray
    value: np.ndarray
    edge_m: np.ndarray | None = None

    def columns(self, row: np.ndarray, col: np.ndarray) -> "Levels":
        def picked(whole: np.ndarray) -> np.ndarray:
            if not whole.flags.c_contiguous:
                return whole[row, col]
            return whole.reshape(-1, whole.shape[2]).take(row * whole.shape[1] + col, axis=0)  # three times as quick

        return Levels(picked(self.depth_m), picked(self.value), None if self.edge_m is None else picked(self.edge_m))

    def on_faces(self, axis: int) -> "Levels":
        edge_m = None if self.edge_m is None else face_mean(self.edge_m, axis)
        return Levels(face_mean(self.depth_m, axis), face_mean(self.value, axis), edge_m)

    def on(self, depth_m: np.ndarray) -> np.ndarray:
        """Its values at other depths of the same columns."""
        if np.array_equal(depth_m, self.depth_m, equal_nan=True):
            return self.value
        levels = self.value.shape[-1]
        node_m, node = self.depth_m.reshape(-1, levels), filled(self.value.reshape(-1, levels))
        column, found = np.arange(len(node)), []
        for wanted_m in depth_m.reshape(len(node), -1).T:
            passed = np.sum(node_m <= wanted_m[:, None], axis=1)
            above, below = (column, np.maximum(passed - 1, 0)), (column, np.minimum(passed, levels - 1))
            apart_m = node_m[below] - node_m[above]
            share = (wanted_m - node_m[above]) / np.where(apart_m > 0, apart_m, np.inf)
            found.append(node[above] + share * (node[below] - node[above]))
        return np.stack(found, axis=1).reshape(depth_m.shape)

    def means(self, thickness_m: np.ndarray) -> np.ndarray:
        """In each of the model's layers, for values (column, level)."""
        if self.edge_m is None:
            return layer_means(self.depth_m, self.value, thickness_m)
        return layer_means(self.edge_m.repeat(2, axis=1)[:, 1:-1], self.value.repeat(2, axis=1), thickness_m)


@kernel
def _average(depth_m: np.ndarray, value: np.ndarray, thickness_m: np.ndarray, mean: np.ndarray) -> None:
    for column in range(len(mean)):
        node_m, node = depth_m[column], value[column]
        below, top_m = 0, 0.0
        for k in range(mean.shape[1]):
            bottom_m, total = top_m + thickness_m[column, k], 0.0
            while top_m < bottom_m:
                while below < len(node_m) and node_m[below] <= top_m:
                    below += 1
                end_m = bottom_m if below == len(node_m) else min(node_m[below], bottom_m)
                middle = node[max(below - 1, 0)]
                if 0 < below < len(node_m):
                    share = ((top_m + end_m) / 2.0 - node_m[below - 1]) / (node_m[below] - node_m[below - 1])
                    middle += share * (node[below] - middle)
                total, top_m = total + middle * (end_m - top_m), end_m
            mean[column, k] = total / thickness_m[column, k] if thickness_m[column, k] > 0.0 else 0.0


def layer_means(depth_m: np.ndarray, value: np.ndarray, thickness_m: np.ndarray) -> np.ndarray:
    """The mean in each layer of profiles (column, level) that are linear between levels; NaN if one has no value."""
    mean = np.empty(thickness_m.shape)
    node_m = np.ascontiguousarray(depth_m if np.isfinite(depth_m.sum()) else np.nan_to_num(depth_m), float)
    _average(node_m, filled(value), np.ascontiguousarray(thickness_m), mean)
    return mean
