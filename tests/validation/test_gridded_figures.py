"""The table of accuracy in docs/gridded.md.

The grids have no random numbers, so a ratio's noise is LE's. It is taken from the scatter of LE's two seeds, pooled
over that water's four totals. The classes add their jitter: any tiny change moves them, even one in rounding.
"""

import numpy as np
import pytest
from manual_figures import Page, seed_noise

from benchmarks.gridded_accuracy import WATERS, accuracy, jitter

pytestmark = pytest.mark.long


def hold(name, base, keys):
    found, classes_noise = accuracy(base, keys), jitter(base, keys)
    print(f"The classes' jitter is {classes_noise:.2%}.")
    noise = seed_noise(np.log(found.le))
    with Page("docs/gridded.md") as page:
        row = page.table("Water and cells").row(name)
        row.has("`eulerian`'s carbon", *found.ratios[0], noise=noise * found.ratios[0])
        for heading, ratios in zip(("The classes' carbon", "Their divisions"), found.ratios[1:], strict=True):
            row.has(heading, *ratios, noise=np.hypot(noise, classes_noise))
        row.has("A quarter of the step", *found.moved, noise=[0, np.sqrt(2) * classes_noise])
    return found.ratios[1], np.hypot(noise, classes_noise)


@pytest.mark.parametrize("name", WATERS)
def test_the_gridded_variants_against_le(name):
    carbon, noise = hold(name, *WATERS[name])
    if name in ("in poor water", "short of phosphorus"):
        for path, phrase in (("docs/gridded.md", "Two results are {} low"), ("README.md", "[{} off in poor water]")):
            with Page(path) as page:
                page.says(phrase, 1 - carbon[1], noise=noise)


def test_the_gridded_variants_in_the_baltic(shared_data):
    hold("`gotm4_baltic.nc`", "column", {"forcing.path": shared_data / "column/gotm4_baltic.nc"})
