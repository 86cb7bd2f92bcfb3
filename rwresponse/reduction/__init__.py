"""The one pass over a run, which reduces its draws to sums for each jackknife block."""

from .compute import Compute
from .program import Accumulator
from .single_pass import Totals, reduce_run

__all__ = ["Accumulator", "Compute", "Totals", "reduce_run"]
