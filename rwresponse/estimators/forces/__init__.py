"""What `forces=` adds to an estimator: controls of mean zero, their test, and the regression on them."""
