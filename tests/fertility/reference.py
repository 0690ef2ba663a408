"""The projection's density the slow way: each occasion's full covariance."""

import numpy as np

from bayes_demo.futures.mortality.changes import RESPONSES, band_pairs


def log_density(data, p):
    """By contrast, band and period."""
    mean = data.step * np.stack([-p["decline"], p["male_lag"]])[:, :, None, None]
    for name, predictor in zip(RESPONSES, data.predictors, strict=True):
        mean = mean + p[name][:, None, None] * predictor
    surprise = data.change - mean
    own = surprise.copy()
    for i, (old, young) in enumerate(band_pairs(own.shape[1])):
        own[:, old] -= p["spillover"][:, i, None, None] * surprise[:, young]
    size = np.exp(p["volatility"]) * (1 + p["turbulence"] * data.unrest) * np.sqrt(data.step)
    together = p["worldwide"] + (1 - p["worldwide"]) * data.member @ data.member.T
    covariance = (1 - p["shared"]) * np.eye(len(together)) + p["shared"] * together

    found = np.zeros(own.shape[:3])
    for contrast, band, period in np.ndindex(found.shape):
        seen, tail = data.seen[contrast, 0, period] > 0, p["tail"][contrast]
        scale = p["shock"][contrast, band] * size[period, seen]
        stretched = tail * own[contrast, band, period, seen] / scale
        normal, among = np.arcsinh(stretched) / tail, covariance[np.ix_(seen, seen)]
        spread = normal @ np.linalg.solve(among, normal) + np.linalg.slogdet(2 * np.pi * among)[1]
        found[contrast, band, period] = -spread / 2 - np.log(scale * np.hypot(1, stretched)).sum()
    return found
