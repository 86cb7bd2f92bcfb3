"""The codes whose output can be imported."""
