"""The step methods that sample the transition model, and what feeds them."""
