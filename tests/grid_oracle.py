"""The gridded variants of docs/gridded.md in plain numpy, for a column of even mixing and temperature.

It shares only the sun with the model. Its cells' vertical step is a matrix exponential, and all is in double precision.
"""

import numpy as np
from oracle import FISSION_MG, STARVATION_MG, TAXA, rates
from scipy.linalg import expm
from scipy.special import exprel

SPEEDS_M_PER_DAY = [(0.0, 0.0, 5.0), (-15.0, 0.0, 15.0)]  # rising, holding and descending
NODES, WEIGHTS = np.polynomial.legendre.leggauss(4)
STEP_DAYS, CELSIUS = 1 / 96, 17.0


def relative_quotas(taxon, state):
    """`state` is (C, N, Si and the last daylight's photosynthesis, cell)."""
    return np.array([(state[1 + i] / state[0] - use[0]) / (use[1] - use[0]) for i, use in enumerate(taxon["uses"])])


def propagator(speed_m_per_day, layer_m, kz_m2_per_day):
    """Over a step, for cells that move at each layer's speed."""
    peclet, conductance = speed_m_per_day * layer_m / kz_m2_per_day, kz_m2_per_day / layer_m**2
    change = np.diag(conductance / exprel(-peclet[:-1]), -1) + np.diag(conductance / exprel(peclet[1:]), 1)
    return expm((change - np.diag(change.sum(axis=0))) * STEP_DAYS)


class Taxon:
    """`sums` is (layer, class, :): the cells, and the first and second moments of their state and least quota."""

    def __init__(self, number, layers, seeded, classes):
        self.keys, self.speeds, self.classes = TAXA[number], np.array(SPEEDS_M_PER_DAY[number]), classes
        self.shape = (layers, *((3, *classes) if classes else (1, 1, 1)))
        self.motion, self.net_mg, self.divisions = np.zeros(layers, int), 0.0, 0.0
        quotas = [(use[0] + use[1]) / 2 for use in self.keys["uses"]]
        state = np.outer(0.75 * FISSION_MG * np.array([1, *quotas, 0, 0][:4]), np.ones(seeded))
        self.sort(np.arange(seeded), np.zeros(seeded, int), np.full(seeded, 3e8), state)

    def sort(self, layer, motion, cells, state):
        _, motions, weights, quotas = self.shape
        x = relative_quotas(self.keys, state).min(axis=0)
        quota = np.clip(np.where(motion == 0, x - 0.25, x) / 0.75 * quotas, 0, quotas - 1).astype(int)
        in_cycle = int(np.ceil(0.75 * weights))
        edges = np.r_[
            np.geomspace(STARVATION_MG, FISSION_MG / 2, weights - in_cycle, endpoint=False),
            FISSION_MG * 2.0 ** (np.arange(in_cycle) / in_cycle - 1),
        ]
        place = np.ravel_multi_index((layer, motion % motions, np.digitize(state[0], edges[1:]), quota), self.shape)
        moments = [np.ones_like(x), *state, x, *(state * x), x * x, state[0] ** 2]
        self.sums = np.stack([np.bincount(place, cells * m, np.prod(self.shape)) for m in moments], -1)
        self.motion[:], self.motion[layer] = 0, motion

    def listed(self):
        """Four equal parts of each class."""
        (place,) = np.nonzero(self.sums[:, 1] > 1e-25)
        (layer, motion, _, _), cells = np.unravel_index(place, self.shape), self.sums[place, 0]
        means = self.sums[place].T / cells
        state, x, by_x, x_squared, carbon_squared = means[1:5], means[5], means[6:10], means[10], means[11]
        deviation = np.sqrt(np.maximum(x_squared - x * x, 1e-10))
        along = np.clip((by_x - state * x) / deviation, -0.9 * state, 0.9 * state) * (self.shape[3] > 1)
        size = np.sqrt(np.maximum(carbon_squared / (state[0] ** 2 + along[0] ** 2) - 1, 0)) * (self.shape[2] > 1)
        scaled = np.array([1, 1, 1, 0])[:, None]
        parts = [(state + a * along) * (1 + b * size * scaled) for a in (-1, 1) for b in (-1, 1)]
        motion = motion if self.classes else self.motion[layer]
        return np.tile(layer, 4), np.tile(motion, 4), np.tile(cells / 4, 4), np.concatenate(parts, axis=1)

    def turned(self, motion, state, dissolved, near_bed):
        x, halves = relative_quotas(self.keys, state), [[use[3]] for use in self.keys["uses"]]
        seeks = ((x <= 0.75) & (dissolved[: len(x)] / (dissolved[: len(x)] + halves) <= 0.9)).any(axis=0)
        rises = np.where(motion == 0, x.min(axis=0) >= 0.25, x.min(axis=0) > 0.75)
        return np.where(rises, 0, np.where(seeks & ~near_bed, 2, 1))

    def move(self, layer_m, kz_m2_per_day, known):
        sums = self.sums.reshape(*self.shape[:2], -1)
        for motion in range(self.shape[1]):
            speeds = self.speeds[np.full(len(sums), motion) if self.classes else self.motion]
            if speeds.tobytes() not in known:
                known[speeds.tobytes()] = propagator(speeds, layer_m, kz_m2_per_day)
            sums[:, motion] = known[speeds.tobytes()] @ sums[:, motion]


def changes(taxon, state, par, dissolved, night):
    """Over a step, by the midpoint rule: growth, uptake, excretion, and photosynthesis per unit carbon."""

    def mean_rates(masses):
        each = [rates(taxon, "limits", masses, light, dissolved, CELSIUS, night) for light in par]
        return [STEP_DAYS * np.tensordot(WEIGHTS / 2, rate, 1) for rate in zip(*each, strict=True)]

    growth, uptake, excretion, _ = mean_rates(state[:3])
    return mean_rates(state[:3] + np.vstack([growth, uptake - excretion]) / 2)


def solve(environment, days, layers, layer_m, kz_m2_per_s, pools, seeded_layers, classes):
    """Net production, carbon and divisions (3, step, taxon). `pools` is (DIN, DRSi and detrital N, layer).

    `classes` is those of weight and of quota, or None for `eulerian`. Detritus does not sink, nor its silicon dissolve.
    """
    taxa, known, lit_days = [Taxon(n, layers, seeded_layers, classes) for n in range(2)], {}, 0.0
    pools, faces = np.array(pools, float), np.diff(np.eye(layers), axis=0)
    mixing = np.linalg.inv(
        np.eye(layers) + kz_m2_per_s * 900 / layer_m**2 * faces.T @ faces
    )  # the pools': backward Euler
    depth_m = layer_m * (np.arange(layers) + (1 + NODES[:, None]) / 2)
    series = []
    for step in range(round(days / STEP_DAYS)):
        before, after = (environment.sun_height(86400 * STEP_DAYS * (step + n)) for n in (0, 1))
        lit, is_dawn = (max(before, 0) + max(after, 0)) / (abs(before) + abs(after)), before <= 0 < after
        last_daylight = lit_days + lit * STEP_DAYS * (not is_dawn)
        lit_days = lit * STEP_DAYS if is_dawn else last_daylight
        shade = layer_m * sum(t.keys["shade"] * t.sums[:, 1].reshape(layers, -1).sum(axis=1) for t in taxa)
        par = environment.surface_par_umol_per_m2_per_s(86400 * STEP_DAYS * (step + 0.5)) / 2
        par = par * (np.exp(-0.4 * depth_m) + np.exp(-0.08 * depth_m))
        par *= np.exp(shade * (1 - NODES[:, None]) / 2 - np.cumsum(shade))
        listed, found, asked, stock = [t.listed() for t in taxa], [], 0, pools[:2].copy()
        for t, (layer, _, cells, state) in zip(taxa, listed, strict=True):
            pools[2] += np.bincount(layer, cells * state[1], layers) * -np.expm1(-t.keys["death"] * STEP_DAYS)
            cells *= np.exp(-t.keys["death"] * STEP_DAYS)
            night = state[3] * (1 - lit) / (last_daylight or np.inf)
            found.append(changes(t.keys, state, par[:, layer], pools[:2, layer], night))
            asked += np.array([np.bincount(layer, cells * uptake, layers) for uptake in found[-1][1]])
            stock += [np.bincount(layer, cells * excretion, layers) for excretion in found[-1][2]]
        share, water = np.minimum(stock / np.maximum(asked, 1e-300), 1), pools[:2].copy()
        pools[:2] = np.maximum(stock - share * asked, 0)
        for t, (layer, motion, cells, state), (growth, uptake, excretion, fixed) in zip(
            taxa, listed, found, strict=True
        ):
            state[:3] += np.vstack([growth, uptake * share[:, layer] - excretion])
            state[3] = state[3] * (not is_dawn) + fixed
            t.net_mg += layer_m * cells @ growth
            motion = t.turned(motion, state, water[:, layer], layer_m * (layers - layer - 0.5) <= 1)
            if classes:
                starved, times = state[0] < STARVATION_MG, np.where(state[0] >= FISSION_MG, 2.0, 1.0)
                pools[2] += np.bincount(layer, cells * starved * state[1], layers)
                cells[starved] = 0
                t.divisions += layer_m * cells @ (times - 1)
            else:
                times = state[0] / (0.75 * FISSION_MG)
            state[:3] /= times
            t.sort(layer, motion, cells * times, state)
            t.move(layer_m, kz_m2_per_s * 86400, known)
        decayed = pools[2] * -np.expm1(-0.05 * STEP_DAYS)
        pools = (pools + np.array([decayed, 0 * decayed, -decayed])) @ mixing.T
        series.append([[t.net_mg, layer_m * t.sums[:, 1].sum(), t.divisions] for t in taxa])
    return np.moveaxis(series, -1, 0)
