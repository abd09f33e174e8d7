"""Scenario files: from TOML to a validated `Scenario`.

A scenario passes through these modules in turn:

    toml_parsing, sources, component_tables   files, rows and overrides to layers of plain data
    document                                  the layers merged, with each key's origin
    field_types, schema, validation           each key checked alone
    time_grid, size_checks, series, profiles  values resampled to the run's steps
    production_units, network, outages        the planner's problem
    demand_models, backtests                  demand from the weather, and series that are forecast
    shocks, shocked_inputs                    what-ifs, foreseen or not
    hidden_series, long_range                 what long plans expect in place of measurements
    as_of                                     how far the files must reach, for a plan at one time
    system_balance, unlikely_figures          warnings of likely mistakes
    horizon_checks, rough_dispatch            warnings that plans are too short

`loading` runs them, and `model` holds the outcome.
"""

from .description import describe
from .examples import shipped_names, starter_path
from .horizon_checks import without_horizon_warnings
from .json_schema import json_schema
from .loading import load, load_as_of, override
from .model import Scenario
from .size_checks import check_single_plan
from .toml_parsing import parse_assignment

__all__ = [
    "Scenario",
    "check_single_plan",
    "describe",
    "json_schema",
    "load",
    "load_as_of",
    "override",
    "parse_assignment",
    "shipped_names",
    "starter_path",
    "without_horizon_warnings",
]
