"""Carbon production, against what the water loses and what the equations give."""

import numpy as np
import pytest
from support import COARSE_SHELF, VARIANTS

NO_DECAY = {"time.days": 1.5, "output.every_hours": 7, "detritus.decay_per_day": 0}
PLACES = {"column": {"ensembles.per_metre": 5}, "shelf": COARSE_SHELF | {"domain.boundaries": "closed"}}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("base", PLACES)
def test_net_production_is_the_fall_in_dic_and_the_field_sums_to_it(run, base, variant):
    file = run(base, PLACES[base] | NO_DECAY | {"variant": variant})
    volume_m3, net_mg = file["fields/cell_volume"][:], file["totals/net_carbon_production"][:]
    scale_mg = file["totals/gross_carbon_production"][-1].sum()
    fall_mg = -(file["fields/net_dic"][:] * volume_m3).sum(axis=(1, 2, 3))
    assert np.abs(net_mg.sum(axis=1) - fall_mg).max() < 1e-12 * scale_mg < 1e-10 * np.abs(fall_mg).max()
    rate_mg_per_day = (file["fields/net_carbon_production"][:] * volume_m3).sum(axis=(2, 3, 4))
    by_field_mg = np.cumsum(rate_mg_per_day * np.diff(file["time"][:], prepend=0)[:, None], axis=0)
    assert np.abs(by_field_mg - net_mg).max() < 1e-12 * scale_mg


@pytest.mark.parametrize("variant", VARIANTS)
def test_each_taxon_keeps_the_share_of_its_photosynthesis_that_it_does_not_respire(run, variant):
    keys = {"variant": variant, "time.days": 1, "ensembles.per_metre": 5}
    for taxon in ("diatom", "dinoflagellate"):
        keys |= {f"taxa.{taxon}.{key}": 0 for key in ("basal_respiration_per_day", "night_respiration_fraction")}
        keys[f"taxa.{taxon}.mortality_per_day"] = 0
    totals = run("column", keys)["totals"]
    net_mg = totals["net_carbon_production"][-1]
    np.testing.assert_allclose(net_mg / totals["gross_carbon_production"][-1], [1 - 0.13, 1 - 0.2], rtol=1e-6)
    np.testing.assert_allclose(net_mg, totals["carbon"][-1] - totals["carbon"][0], rtol=1e-10)


@pytest.mark.parametrize("variant", ["le", "lae"])
def test_production_is_booked_in_the_layer_and_taxon_that_made_it(run, variant):
    file = run("column", {"variant": variant, "time.days": 0.5, "ensembles.per_metre": 5, "output.every_hours": 12})
    gross, respired = (file[f"averaging/{name}"][-1].astype(float) for name in ("photosynthesis", "respiration"))
    np.testing.assert_allclose(file["fields/net_carbon_production"][-1] / 2, gross - respired, atol=1e-6 * gross.max())
