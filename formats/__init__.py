"""Files in and out. Units other than SI end here."""

from .readers import read_line, read_train
from .scenario import Scenario, load_scenario

__all__ = ["Scenario", "load_scenario", "read_line", "read_train"]
