"""The compiled sampler behind the transition step method."""
