"""Turning the output of other path-integral codes into stores."""

from .importing import import_run

__all__ = ["import_run"]
