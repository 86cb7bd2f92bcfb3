"""The one pass over a run, which reduces its draws to sums for each jackknife block."""

from .accumulator import Accumulator
from .compute import Compute
from .single_pass import Totals, reduce_run

__all__ = ["Accumulator", "Compute", "Totals", "reduce_run"]
