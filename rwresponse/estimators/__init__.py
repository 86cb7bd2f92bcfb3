"""Run to result: each estimator says what the pass must sum, and makes a result of the sums."""
