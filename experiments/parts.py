"""The public names that are declared in other packages or with the scenarios: chiefly the parts of a scenario."""

# ruff: noqa: F401
from eulerian_fields.bed import Bed
from eulerian_fields.chemistry import Detritus, Initial
from eulerian_fields.estuary.coefficients import EstuaryBiology, EstuaryLight
from eulerian_fields.estuary.settling_solutions import settling_profile
from eulerian_fields.estuary.solver import Solver
from eulerian_fields.grazers import Grazer
from eulerian_fields.lake.reactions import LakeBiology
from eulerian_fields.lake.species import Loads
from eulerian_fields.light import Light
from eulerian_fields.physics.lengths import mixing_lengths
from eulerian_fields.physics.turbulence import Turbulence
from eulerian_fields.washington.column import Diatoms
from experiments.scenarios.domains import Boundary, Column, Flask, GotmColumn, Medium, Ocean, Shelf, WeatherColumn
from experiments.scenarios.ensemble import Scenario
from experiments.scenarios.estuary import EstuaryDomain, EstuaryInitial, EstuaryScenario, Particles
from experiments.scenarios.lake import LakeDomain, LakeInitial, LakeLight, LakeScenario
from experiments.scenarios.mixing import ConstantMixing, MixingFromProfiles, MixingTable
from experiments.scenarios.timing import Change, Checkpoints, Output
from experiments.scenarios.washington import WashingtonDomain, WashingtonScenario
from forcing.atmosphere.keys import LightAndWind, RegionalWeather, Sky, SurfaceWeather
from forcing.files.tables import TableOptions
from forcing.idealised.season import Season
from forcing.idealised.shelf_flow import Currents
from forcing.idealised.stratification import Pycnocline, Temperature
from forcing.idealised.tidal_mixing import Koseff, SpringNeap, TideCycle
from forcing.idealised.washington_tables import WASHINGTON_SURVEY
from forcing.idealised.washington_water import WashingtonSeason
from forcing.ocean.keys import Variables
from forcing.water.initial_water import InitialWater
from forcing.water.sources import Source
from lagrangian.cells.biology_keys import Biology
from lagrangian.cells.physiology_keys import Broekhuizen, BroekhuizenNutrient, Geider, GeiderNutrient
from lagrangian.cells.state_keys import Heritable, OwnVariable
from lagrangian.cells.taxa import GatedDivision, QuotaMotion, Taxon, ThresholdDivision
from lagrangian.diagnostics.keys import Diagnostics
from lagrangian.gridded.classes import CellClasses
from lagrangian.motion.vertical_walk import Transport
from lagrangian.population import Sampling
