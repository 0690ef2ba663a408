"""Whether a fit can be believed: convergence, misfits, sensitivity and held-out scores."""
