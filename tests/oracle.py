"""The biology of docs/model.md in plain numpy, with the paper's Table 2 typed in afresh."""

import numpy as np

FISSION_MG, STARVATION_MG = 675e-9, 270e-9
# Each nutrient: least and greatest quota, uptake, half-saturation, excretion.
TAXA = [
    {"pmax": 2.5, "ih": 62.5, "basal": 0.025, "day": 0.13, "night": 0.065, "death": 0.1, "shade": 4e-4,
     "uses": [(0.05, 0.22, 0.5, 3.0, 0.1), (0.14, 0.30, 0.4, 30.0, 0.1)]},
    {"pmax": 1.2, "ih": 40.0, "basal": 0.13, "day": 0.2, "night": 0.2, "death": 0.02, "shade": 2e-4,
     "uses": [(0.05, 0.15, 0.3, 3.0, 0.1)]},
]  # fmt: skip
MIDPOINTS = {"limits": (0.0, 1.0), "midway": (0.5, 0.5)}


def sigmoid(x, midpoint):
    return 1 / (1 + np.exp(-20 * (x - midpoint)))


def rates(taxon, reading, masses, par, nutrients, celsius, last_daylight):
    """Per cell and day: the change of C, uptake and excretion of N and Si; and photosynthesis per unit carbon."""
    carbon, (photo_midpoint, uptake_midpoint) = masses[0], MIDPOINTS[reading]
    warmth = 2 ** ((celsius - 20) / 10)
    uptake, excretion = np.zeros((2, 2, *np.shape(carbon)))
    limitation = 1.0
    for i, (least, most, vmax, half, emax) in enumerate(taxon["uses"]):
        x = (masses[1 + i] / carbon - least) / (most - least)
        limitation = np.minimum(limitation, sigmoid(x, photo_midpoint))
        uptake[i] = carbon * warmth * vmax * nutrients[i] / (nutrients[i] + half) * (1 - sigmoid(x, uptake_midpoint))
        excretion[i] = carbon * warmth * emax * sigmoid(x, 1)
    photosynthesis = taxon["pmax"] * warmth * par / np.sqrt(par**2 + 3 * taxon["ih"] ** 2) * limitation
    respiration = taxon["basal"] * 2 ** ((celsius - 15) / 10) + taxon["day"] * photosynthesis
    respiration = respiration + taxon["night"] * last_daylight
    return carbon * (photosynthesis - respiration), uptake, excretion, photosynthesis


def daytime_step(rows, pools, interfaces, celsius, surface_par, days, variant, reading):
    """One biological step of a 1 m2 column. Returns the masses (3, row), the cells and the pools."""
    thickness, centres = np.diff(interfaces), (interfaces[1:] + interfaces[:-1]) / 2
    depth, kind = rows["depth"].astype(float), rows["taxon"]
    layer = np.searchsorted(interfaces, depth, side="right") - 1
    cells, pools = rows["cells"].copy(), pools.copy()
    masses = np.array([rows["carbon"], rows["nitrogen"], rows["silicon"]])

    def per_m3(amount):
        return np.bincount(layer, amount, len(thickness)) / thickness

    def of_taxon(key):
        return np.array([taxon[key] for taxon in TAXA])[kind]

    if variant.endswith("lae"):
        group = (layer * 2 + kind) * 3 + rows["motion"] + 1
        masses = np.array([np.bincount(group, cells * m)[group] / np.bincount(group, cells)[group] for m in masses])
    shade = np.interp(depth, interfaces, np.r_[0, np.cumsum(per_m3(of_taxon("shade") * cells * masses[0]) * thickness)])
    par = surface_par / 2 * (np.exp(-0.4 * depth) + np.exp(-0.08 * depth)) * np.exp(-shade)
    nutrients = np.array([np.interp(depth, centres, pool) for pool in pools[1:3]])
    local_celsius = 20 + 10 * np.log2(np.interp(depth, centres, 2 ** ((celsius - 20) / 10)))
    dead = cells * -np.expm1(-of_taxon("death") * days)
    cells -= dead
    pools[3:] += [per_m3(dead * mass) for mass in masses]

    growth, uptake, excretion = np.zeros(len(cells)), np.zeros((2, len(cells))), np.zeros((2, len(cells)))
    for number, taxon in enumerate(TAXA):
        own = kind == number
        around = par[own], nutrients[:, own], local_celsius[own], 0.0
        first = rates(taxon, reading, masses[:, own], *around)
        midway = masses[:, own] + days / 2 * np.vstack([first[0], first[1] - first[2]])
        growth[own], uptake[:, own], excretion[:, own], _ = rates(taxon, reading, midway, *around)
    for i in range(2):
        demand = per_m3(cells * uptake[i] * days)
        stock = pools[1 + i] + per_m3(cells * excretion[i] * days)
        uptake[i] *= np.minimum(1, (1 - 3e-7) * stock / np.where(demand > 0, demand, 1))[layer]
    change = days * np.vstack([growth, uptake - excretion])
    pools[:3] -= [per_m3(cells * element) for element in change]
    masses = masses + change

    if variant.startswith("bo"):
        multiplied = masses[0] / (0.75 * FISSION_MG)
    else:
        starved = masses[0] < STARVATION_MG
        pools[3:] += [per_m3(cells * starved * mass) for mass in masses]
        cells[starved] = 0
        multiplied = np.where(masses[0] >= FISSION_MG, 2.0, 1.0)
    return masses / multiplied, cells * multiplied, pools
