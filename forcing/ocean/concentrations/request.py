"""What a run asks of the files of initial or boundary concentrations."""

from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple

import numpy as np

from forcing.ocean.regrid import layer_means
from forcing.water.timeline import RunTime

MOST = 1e15  # as for the keys that these replace


class Request(NamedTuple):
    units: Mapping[str, str]  # of each quantity that may be given
    thickness_m: Mapping[str, np.ndarray]  # (column, layer): what each is averaged over
    longitude_deg: np.ndarray  # (column)
    latitude_deg: np.ndarray
    bed_m: np.ndarray
    run: RunTime
    time_origin: datetime | None  # of files whose times give none
    first_record_only: bool  # of a gridded file, and only of the variables that the scenario names

    def in_layers(self, name: str, depth_m: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Of profiles (column, level), or one for all."""
        shape = len(self.bed_m), values.shape[-1]
        return layer_means(np.broadcast_to(depth_m, shape), np.broadcast_to(values, shape), self.thickness_m[name])
