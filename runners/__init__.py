"""Closed loops, plans, bundles and their reports."""

from .api import generate, plan, run
from .result import Result

__all__ = ["Result", "generate", "plan", "run"]
