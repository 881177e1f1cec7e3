"""Closed loops, plans, bundles and their reports."""

from .api import generate, plan, run, simulate
from .result import Result

__all__ = ["Result", "generate", "plan", "run", "simulate"]
