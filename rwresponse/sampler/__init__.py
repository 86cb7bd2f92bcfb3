"""Path integral Monte Carlo for like charges in a periodic box."""

from .sampling import sample

__all__ = ["sample"]
