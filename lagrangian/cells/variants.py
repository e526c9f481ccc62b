"""What sets each variant of the ensemble model apart."""

from typing import NamedTuple


class Variant(NamedTuple):
    divides: bool  # otherwise it is biomass-only: the weight is fixed, and growth changes the number of cells
    averages: bool = False
    is_gridded: bool = False


VARIANTS = {
    "le": Variant(divides=True),
    "lae": Variant(divides=True, averages=True),
    "bo-le": Variant(divides=False),
    "bo-lae": Variant(divides=False, averages=True),
    "eulerian": Variant(divides=False, is_gridded=True),
    "extended-eulerian": Variant(divides=True, is_gridded=True),
}
