import numpy as np
import pytest

from bayes_demo.structural.calibration.sampler import transport


@pytest.fixture(scope="module")
def banana():
    size, wide, thin = np.random.default_rng(0).standard_normal((3, 4000))
    points = np.column_stack([size, 3 * wide, 0.5 * wide**2 + 0.05 * np.exp(size / 2) * thin])
    return points, transport.curved(points, 1, 4000.0)[0]


def test_a_curved_ridge_is_straightened(banana):
    points, fitted = banana
    z = np.array([transport.carry(*fitted, point, True)[0] for point in points])
    np.testing.assert_allclose(np.cov(z.T), np.eye(3), atol=0.1)
    assert abs(np.corrcoef(z[:, 1] ** 2, z[:, 2])[0, 1]) < 0.1


def test_the_map_inverts_and_reports_its_change_of_volume(banana):
    fitted, constants = banana[1], []
    for z in 3 * np.random.default_rng(1).standard_normal((8, 3)):
        x, volume = transport.carry(*fitted, z, False)
        back, same_volume = transport.carry(*fitted, x, True)
        np.testing.assert_allclose([*back, same_volume], [*z, volume], atol=1e-8)
        slopes = [(transport.carry(*fitted, z + h, False)[0] - x) / 1e-6 for h in 1e-6 * np.eye(3)]
        constants.append(np.linalg.slogdet(slopes)[1] - volume)
    assert np.ptp(constants) < 1e-3


def test_the_second_map_straightens_a_horseshoe_whose_principal_axes_mislead():
    across, thin = np.random.default_rng(0).standard_normal((2, 4000))
    points = np.column_stack([(across + 0.4) ** 2 + 0.05 * thin, across])

    def correlation_with_truth(fitted):
        z = np.array([transport.carry(*fitted, point, True)[0] for point in points])
        return abs(np.corrcoef(z[:, 1], thin)[0, 1])

    principal, own_axes = map(correlation_with_truth, transport.curved(points, 0, 4000.0))
    assert principal < 0.5
    assert own_axes > 0.95
