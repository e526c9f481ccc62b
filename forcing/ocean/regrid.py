"""Puts profiles on the model's layers and faces."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from phytowalk_runtime.compiled import inlined
from phytowalk_runtime.stages import Stage
from phytowalk_runtime.workers import share


@inlined
def _known_or(value: float, otherwise: float) -> float:
    return otherwise if np.isnan(value) else value


@inlined
def _first_known(values: np.ndarray) -> float:
    for value in values:
        if not np.isnan(value):
            return value
    return np.nan


@Stage
def _fill(columns: range, value: np.ndarray, least: float, whole: np.ndarray) -> None:
    for column in columns:
        known = _first_known(value[column])
        for level in range(value.shape[1]):
            known = _known_or(value[column, level], known)
            whole[column, level] = least if known < least else known


def filled(value: np.ndarray, least: float = -np.inf) -> np.ndarray:
    """Profiles (column, level) with each gap given the value above it, or at the top the first below."""
    share(_fill, len(value), np.ascontiguousarray(value, float), least, whole := np.empty(value.shape))
    return whole


def kept_once(values: np.ndarray, known: Iterable[np.ndarray]) -> np.ndarray:
    """An equal array that is already held, if there is one."""
    return next((other for other in known if other is values or np.array_equal(other, values, equal_nan=True)), values)


def nearest_known(value: np.ndarray, is_known: np.ndarray) -> np.ndarray:
    """Values (y, x, ...), with each column that is not known given those of the nearest that is."""
    return value[*ndimage.distance_transform_edt(~is_known, return_distances=False, return_indices=True)]


def face_mean(value: np.ndarray, axis: int) -> np.ndarray:
    """The mean of each column and the next along an axis; of the one that has a value, if only one does."""
    following = np.take(value, np.minimum(np.arange(value.shape[axis]) + 1, value.shape[axis] - 1), axis)
    return (np.where(np.isnan(value), following, value) + np.where(np.isnan(following), value, following)) / 2


@Stage
def _pair(columns: range, value: np.ndarray, following: np.ndarray, mean: np.ndarray) -> None:
    for column in columns:
        own, other = value[column], value[following[column]]
        for level in range(len(own)):
            mean[column, level] = (_known_or(own[level], other[level]) + _known_or(other[level], own[level])) / 2


def pair_mean(value: np.ndarray, following: np.ndarray) -> np.ndarray:
    """As `face_mean`, of values (column, level)."""
    share(_pair, len(value), np.ascontiguousarray(value, float), following, mean := np.empty(value.shape))
    return mean


class Levels(NamedTuple):
    """A variable (column, level) and its depths, from the surface down. NaN is land.

    It is linear between its levels, or, where it has edges (column, level + 1), uniform between those.
    """

    depth_m: np.ndarray
    value: np.ndarray
    edge_m: np.ndarray | None = None

    def on_faces(self, following: np.ndarray) -> "Levels":
        edge_m = None if self.edge_m is None else pair_mean(self.edge_m, following)
        return Levels(pair_mean(self.depth_m, following), pair_mean(self.value, following), edge_m)

    def on(self, depth_m: np.ndarray) -> np.ndarray:
        """Its values at other depths of the same columns."""
        if depth_m is self.depth_m or np.array_equal(depth_m, self.depth_m, equal_nan=True):
            return self.value
        node_m, node, levels = self.depth_m, filled(self.value), self.value.shape[1]
        column, found = np.arange(len(node)), []
        for wanted_m in depth_m.T:
            passed = np.sum(node_m <= wanted_m[:, None], axis=1)
            above, below = (column, np.maximum(passed - 1, 0)), (column, np.minimum(passed, levels - 1))
            apart_m = node_m[below] - node_m[above]
            part = (wanted_m - node_m[above]) / np.where(apart_m > 0, apart_m, np.inf)
            found.append(node[above] + part * (node[below] - node[above]))
        return np.stack(found, axis=1)

    def means(self, thickness_m: np.ndarray, lacking: float = np.nan) -> np.ndarray:
        """In each of the model's layers."""
        if self.edge_m is None:
            return layer_means(self.depth_m, self.value, thickness_m, lacking)
        return layer_means(self.edge_m.repeat(2, axis=1)[:, 1:-1], self.value.repeat(2, axis=1), thickness_m, lacking)


@Stage
def _average(
    columns: range, depth_m: np.ndarray, value: np.ndarray, thickness_m: np.ndarray, lacking: float, mean: np.ndarray
) -> None:
    for column in columns:
        node_m, node, below = depth_m[column], value[column], np.uint64(0)
        upper = lower = _known_or(_first_known(node), lacking)
        top_m, upper_m, lower_m, slope = 0.0, 0.0, _known_or(node_m[0], 0.0), 0.0
        for k in range(mean.shape[1]):
            bottom_m, total = top_m + thickness_m[column, k], 0.0
            while top_m < bottom_m:
                while lower_m <= top_m:
                    below, upper_m, upper = below + np.uint64(1), lower_m, lower
                    lower_m = _known_or(node_m[below], 0.0) if below < len(node) else np.inf
                    lower = _known_or(node[below], upper) if below < len(node) else upper
                    slope = (lower - upper) / (lower_m - upper_m)
                end_m = min(lower_m, bottom_m)
                total, top_m = total + (upper + slope * ((top_m + end_m) / 2.0 - upper_m)) * (end_m - top_m), end_m
            mean[column, k] = total / thickness_m[column, k] if thickness_m[column, k] > 0.0 else 0.0


def layer_means(depth_m: np.ndarray, value: np.ndarray, thickness_m: np.ndarray, lacking: float = np.nan) -> np.ndarray:
    """The mean in each layer of profiles (column, level) that are linear between levels, once `filled`.

    It is `lacking` where one has no value.
    """
    given = (np.ascontiguousarray(array, float) for array in (depth_m, value, thickness_m))
    share(_average, len(value), *given, lacking, mean := np.empty(thickness_m.shape))
    return mean
