"""Bundled scenarios, and making a SUMO scenario from a map."""

from sumo_scenarios.bundled import BUNDLED
from sumo_scenarios.from_map import scenario_from_map
from sumo_scenarios.traffic import Traffic

__all__ = ["BUNDLED", "Traffic", "scenario_from_map"]
