"""A Metropolis sampler that needs no gradient, and learns the posterior's shape as it warms up."""
