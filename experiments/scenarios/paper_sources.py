"""The rivers and outfalls of the built-in shelf."""

from forcing.water.sources import Source

# The paper does not print its loads. These are round figures of a plausible size, highest in the southern winter.
_FLOW_BY_MONTH = [0.6, 0.6, 0.6, 0.7, 0.9, 1.4, 1.7, 1.6, 1.3, 1.1, 0.8, 0.7]
_DIN_BY_MONTH = [0.7, 0.7, 0.7, 0.8, 1.0, 1.3, 1.4, 1.4, 1.2, 1.1, 0.9, 0.8]


def _river(longitude_deg: float, latitude_deg: float, flow_m3_per_s: float, din_mg_per_m3: float) -> Source:
    return Source(
        longitude_deg=longitude_deg,
        latitude_deg=latitude_deg,
        flow_m3_per_s=[round(flow_m3_per_s * share, 1) for share in _FLOW_BY_MONTH],
        din_mg_per_m3=[round(din_mg_per_m3 * share, 1) for share in _DIN_BY_MONTH],
        drsi_mg_per_m3=[8000.0] * 12,
    )


def _sewage(longitude_deg: float, latitude_deg: float, flow_m3_per_s: float) -> Source:
    return Source(
        kind="sewage",
        longitude_deg=longitude_deg,
        latitude_deg=latitude_deg,
        flow_m3_per_s=[flow_m3_per_s] * 12,
        din_mg_per_m3=[15_000.0] * 12,
        drsi_mg_per_m3=[5000.0] * 12,
    )


PAPER_SOURCES = {
    "piako": _river(175.50, -37.19, 20.0, 1500.0),
    "waihou": _river(175.55, -37.16, 60.0, 1000.0),
    "kauaeranga": _river(175.55, -37.15, 6.0, 100.0),
    "orewa": _sewage(174.71, -36.59, 0.05),
    "army_bay": _sewage(174.82, -36.59, 0.05),
    "north_shore": _sewage(174.78, -36.74, 0.6),
}
