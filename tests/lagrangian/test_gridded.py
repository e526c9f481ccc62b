"""The gridded variants, against plain numpy, exact solutions, and LE."""

import itertools

import grid_oracle
import numpy as np
import pytest
from support import COARSE_SHELF, ESTUARY, PHOSPHORUS, POOR, SIGMAS, booked_gain_mg, contents, model_of, total_mg
from tidal_seas import Estuary, as_roms

import phytowalk
from phytowalk import InputError, load_scenario, simulate

GRIDDED = ["eulerian", "extended-eulerian"]
EXTENDED = {"variant": "extended-eulerian"}
FEW_CLASSES = {"classes.weight": 3, "classes.quota": 2}
QUIET = {"output.every_hours": 24, "diagnostics.averaging_error": False}
STILL = {"mixing.mixed_layer_m2_per_s": 1e-4}
READY = {"taxa.diatom.like": "small_diatom", "taxa.dinoflagellate.like": "dinoflagellate"}


def measures(base, keys):
    """Net production, the mean stock of carbon, and divisions; each by taxon."""
    found = simulate(load_scenario(base, QUIET | keys), threads=1)
    totals = [found[f"totals/{name}"] for name in ("net_carbon_production", "carbon", "divisions")]
    return np.array([totals[0][-1], totals[1].mean(axis=0), totals[2][-1]])


@pytest.mark.slow
@pytest.mark.parametrize("classes", [None, (1, 1), (4, 1), (4, 3)], ids=str)
def test_a_column_is_that_of_a_plain_numpy_solver(classes):
    """They agree to rounding, until that puts an ensemble in another class. From then on they are as far apart as runs
    whose rates differ by 1e-6, which scatter by about 0.4%. Divisions are a staircase, so take their mean.
    """
    keys = {"domain.depth_m": 60, "domain.layers_m": [4.0], "mixing.constant_m2_per_s": 3e-4, "time.days": 8}
    keys |= {"initial.seeded_depth_m": 32, "initial.nutricline_depth_m": 32, "initial.detritus_n_mg_per_m3": 40}
    keys |= {"temperature.deep_celsius": 17, "detritus.sinking_m_per_day": 0, "detritus.silicon_decay_per_day": 0}
    keys |= (
        EXTENDED | {"classes": dict(zip(("weight", "quota"), classes, strict=True))}
        if classes
        else {"variant": "eulerian"}
    )
    found = simulate(load_scenario("column", keys | {"output.every_hours": 0.25}))
    pools = np.repeat([[10, 100], [60, 110], [40, 40]], [8, 7], axis=1)
    net, carbon, divisions = grid_oracle.solve(
        model_of("column", keys).environment, 8, 15, 4.0, 3e-4, pools, 8, classes
    )
    assert found["totals/net_carbon_production"][192] == pytest.approx(net[191], rel=1e-4)
    assert found["totals/carbon"][1:193] == pytest.approx(carbon[:192], rel=1e-4)
    assert found["totals/carbon"][1:] == pytest.approx(carbon, rel=SIGMAS * 0.004)
    if classes:
        assert found["totals/divisions"][1:].mean(axis=0) == pytest.approx(divisions.mean(axis=0), rel=SIGMAS * 0.004)


@pytest.mark.parametrize("variant", GRIDDED)
@pytest.mark.parametrize("layer_m", [0.5, 5.0])
def test_swimmers_settle_into_the_exact_profile_on_any_layers(variant, layer_m):
    keys = {"biology.quota_dependence": False, "mixing.constant_m2_per_s": 1e-3, "domain.depth_m": 30, "time.days": 12}
    keys |= {f"taxa.dinoflagellate.{key}_per_day": 0 for key in ("max_photosynthesis", "basal_respiration")}
    found = simulate(load_scenario("column", QUIET | keys | {"variant": variant, "domain.layers_m": [layer_m]}))
    profile, exact = found["fields/cells"][-1, 1, :, 0, 0], np.exp(-found["depth"] * 15 / 86.4)
    assert profile / profile.sum() == pytest.approx(exact / exact.sum(), rel=1e-3)


WATERS = {
    "rich": ("column", {}),
    "shallow and filtered": ("column", {"domain.depth_m": 15, "biology.benthic_grazing_m_per_day": 1, "time.days": 15}),
    "ready taxa in poor water": ("column", READY | POOR | {"time.days": 20}),
    "chemostat": ("culture", {"culture.dilution_per_day": 0.5, "taxa.alga.optimum_celsius": 24}),
}


@pytest.mark.long
@pytest.mark.parametrize("water", WATERS)
def test_the_default_classes_have_les_carbon_and_divisions(water):
    """LE's noise here is under 0.5%. benchmarks/gridded_accuracy.py tries many more waters."""
    base, keys = WATERS[water]
    ratios = measures(base, keys | EXTENDED) / measures(
        base, keys | {"ensembles.per_metre": 200 if base == "column" else 4000}
    )
    assert ratios[:2] == pytest.approx(1, abs=0.03)
    assert ratios[2] == pytest.approx(1, abs=0.08)


@pytest.mark.long
@pytest.mark.parametrize(("variant", "water"), [*itertools.product(GRIDDED, ({}, POOR)), ("eulerian", STILL)])
def test_a_quarter_of_the_step_moves_carbon_by_under_a_hundredth(variant, water):
    keys = water | {"variant": variant, "time.days": 15, "domain.layers_m": [2.0], "domain.depth_m": 80}
    usual, finer = (measures("column", keys | {"time.step_minutes": minutes}) for minutes in (15, 3.75))
    if (variant, water) == ("extended-eulerian", POOR):  # rounding alone moves the dinoflagellates' small share by 1%
        usual, finer = usual.sum(axis=1), finer.sum(axis=1)
    assert finer[:2] == pytest.approx(usual[:2], rel=0.01)


def made_by_weight(cell):
    return 0.01 * cell.weight_mg_c - 0.5 * cell.toxin


DIATOM = {"physiology": "geider", "phosphorus": PHOSPHORUS, "optimum_celsius": 18, "initial_weight_cv": 0.2}
DIATOM |= {"own_state.dye": {"initial": 2.0}, "own_state.mark": {"initial": -3.0, "kind": "property"}}
EVERYTHING = {f"taxa.diatom.{key}": value for key, value in DIATOM.items()} | FEW_CLASSES
EVERYTHING |= {"taxa.dinoflagellate.phosphorus": PHOSPHORUS}
FLASK = {key.replace("diatom", "alga"): value for key, value in EVERYTHING.items() if "dino" not in key}
SEAS = {
    "scarce": ("column", EVERYTHING | POOR | {"time.days": 3, "taxa.diatom.initial_cells_per_m3": 2e10}),
    "bed": ("column", EVERYTHING | ESTUARY | {"time.days": 1}),
    "open": ("shelf", EVERYTHING | COARSE_SHELF | {"time.days": 1}),
    "tide": ("shelf", EVERYTHING | {"time.days": 0.5, "domain.layers_m": [5.0]}),
    "chemostat": ("culture", FLASK | {"culture.dilution_per_day": 0.5, "time.days": 5}),
}


@pytest.mark.slow
@pytest.mark.parametrize("variant", GRIDDED)
@pytest.mark.parametrize("sea", SEAS)
def test_every_element_closes_and_every_cell_stays_a_possible_one(run, tmp_path, sea, variant):
    base, keys = SEAS[sea]
    if sea == "tide":
        as_roms(Estuary(1000, 12), periods=1.5, left_m=0.1).to_netcdf(tmp_path / "sea.nc")
        keys = keys | {"forcing.path": tmp_path / "sea.nc"}
    file = run(base, keys | {"variant": variant})
    for element in ("carbon", "nitrogen", "silicon", "phosphorus"):
        start, end = total_mg(file, element, 0), total_mg(file, element, -1)
        assert end - start == pytest.approx(booked_gain_mg(file, element), abs=1e-10 * start), element
    fields = file["fields"]
    assert all(fields[name][:].min() >= 0 for name in ("din", "drsi", "dip", "cells", "carbon", "chlorophyll"))
    is_alive, taxon = fields["cells"][:, 0] > 0, load_scenario(base, keys).taxa[file["taxon"].asstr()[0]]
    assert fields["mark_mean"][:, 0][is_alive] == pytest.approx(-3, rel=1e-9)
    weight_mg, quota = fields["weight_mean"][1:, 0][is_alive[1:]], fields["n_quota_mean"][:, 0][is_alive]
    assert taxon.starvation_mg_c < weight_mg.min() and weight_mg.max() < 1.5 * taxon.fission_mg_c  # some seeded are
    assert quota.min() > 0.9 * taxon.physiology.nitrogen.min_quota_mg_per_mg_c
    assert (
        quota.max() < 1.25 * taxon.physiology.nitrogen.max_quota_mg_per_mg_c
    )  # in the dark a full cell loses only carbon


@pytest.mark.slow
def test_classes_are_carried_as_a_dissolved_tracer_is(run):
    """Inert cells that begin as the nitrogen does stay in proportion to it, whatever their classes."""
    keys = COARSE_SHELF | EXTENDED | {"biology.enabled": False, "domain.boundaries": "closed", "time.days": 2}
    keys |= {"initial.seeded_depth_m": 10, "initial.nutricline_depth_m": 10, "initial.deep_din_mg_per_m3": 0}
    keys |= {"taxa.diatom.initial_weight_cv": 0.3, "mixing.constant_m2_per_s": 0, "mixing.horizontal_m2_per_s": 200}
    fields = run("shelf", keys | FEW_CLASSES)["fields"]
    assert np.abs(fields["din"][-1] - fields["din"][0]).max() > 1
    np.testing.assert_allclose(fields["cells"][-1, 0] / 3e7, fields["din"][-1], atol=1e-9)
    is_alive = fields["cells"][-1, 0] > 1
    assert fields["weight_sd"][-1, 0][is_alive] == pytest.approx(np.nanmax(fields["weight_sd"][0, 0]), rel=1e-9)


@pytest.mark.slow
def test_more_taxa_than_a_bundle_holds_are_carried_alike(run):
    taxa = {f"taxa.pico{n}.like": "picocyanobacterium" for n in range(7)}
    keys = {"domain.column_width_m": 25_000, "variant": "eulerian", "time.days": 0.5}
    carbon = run("shelf", keys | taxa)["fields/carbon"][-1]
    assert np.array_equal(carbon[2], carbon[8])


@pytest.mark.slow
def test_threads_and_resuming_give_the_same_bits(tmp_path):
    keys = (
        EVERYTHING | EXTENDED | COARSE_SHELF | {"grazers.small.preferred_weight_mg_c": 3e-7, "output.every_hours": 12}
    )
    keys |= {"output.ensembles_every_hours": 12, "biology.benthic_grazing_m_per_day": 2}
    whole = phytowalk.run(load_scenario("shelf", keys | {"time.days": 1}), tmp_path / "whole.h5", threads=1).path
    for days in (0.5, 1):
        parts = phytowalk.run(
            load_scenario("shelf", keys | {"time.days": days}), tmp_path / "parts.h5", threads=3, resume=True
        )
    first, second = contents(whole), contents(parts.path)
    assert [name for name in first if first[name] != second[name] and name[0] != "@"] == []


@pytest.mark.slow
@pytest.mark.parametrize("variant", GRIDDED)
def test_a_variable_of_ones_own_follows_its_equation(variant):
    own = {"own_state.toxin": made_by_weight, "own_rates.photosynthesis": lambda cell: 0.4}
    keys = {f"taxa.alga.{key}": value for key, value in (own | {"biosynthesis_mg_c_per_mg_n": 0}).items()}
    found = simulate(load_scenario("culture", keys | {"variant": variant, "time.days": 2}))
    growth, first_mg = 0.4 - 0.025, found["totals/carbon"][0, 0]
    assert found["totals/carbon"][-1, 0] / first_mg == pytest.approx(np.exp(2 * growth), rel=1e-5)
    toxin = 0.01 * (np.exp(2 * growth) - np.exp(-1)) / (growth + 0.5)
    assert found["totals/toxin"][-1, 0] / first_mg == pytest.approx(toxin, rel=1e-4)


@pytest.mark.parametrize("variant", GRIDDED)
@pytest.mark.parametrize(
    ("key", "value"),
    [("heritable.max_photosynthesis_per_day", {"cv": 0.1}), ("division", "gated"), ("daughter_share", 0.45)],
)
def test_what_a_grid_cannot_hold_is_refused_by_name(variant, key, value):
    with pytest.raises(InputError, match=f"{variant} variant.* cannot take taxa.diatom.{key}; le and lae can"):
        load_scenario("column", {"variant": variant, f"taxa.diatom.{key}": value})


def test_check_gives_the_classes_and_their_memory_and_too_many_are_refused():
    few, usual = (phytowalk.check(load_scenario("shelf", EXTENDED | keys)) for keys in (FEW_CLASSES, {}))
    assert (few.classes, usual.classes) == (18, 96) and "96 for each taxon" in str(usual)
    assert usual.memory_mb - few.memory_mb > 78 * 2 * 96 * usual.wet_cells / 1e6  # 96 bytes a class
    with pytest.raises(InputError, match=r"Lower any classes\.weight"):
        phytowalk.check(
            load_scenario(
                "shelf", EXTENDED | {"classes.weight": 64, "classes.quota": 32, "domain.column_width_m": 1000}
            )
        )
