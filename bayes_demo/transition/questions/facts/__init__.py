"""The paper's facts across countries, computed in every draw."""
