"""Reliability methods from five published studies: `faulttree`, `lifedata`, `fuzzy`, `water`."""

from relnb.errors import InputError, SolverError

__all__ = ["InputError", "SolverError"]
