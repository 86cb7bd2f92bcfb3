"""The one pass over a run, which reduces its draws to sums for each jackknife block."""

from .compute import Compute
from .program import Tally
from .sweep import Totals, reduce_run

__all__ = ["Compute", "Tally", "Totals", "reduce_run"]
