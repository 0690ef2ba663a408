"""The paper's own estimator, as a baseline."""
