"""What several estimators share: planning, grids, pilots and the health of a run."""
