"""Closed loops, plans, bundles and their reports."""

from .api import compare, generate, plan, run, simulate, sweep
from .result import Result

__all__ = ["Result", "compare", "generate", "plan", "run", "simulate", "sweep"]
