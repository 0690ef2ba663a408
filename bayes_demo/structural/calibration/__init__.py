"""What all structural models share: their description, likelihood, sampler and result."""
