import numpy as np
import pytest

from mfpipe.estimation.components import bai_ng, principal_components


def panel(periods, series, count, noise=0.5):
    random = np.random.default_rng(0)
    common = random.normal(size=(periods, count)) @ random.normal(size=(count, series))
    return common, common + noise * random.normal(size=common.shape)


@pytest.mark.parametrize("shape", [(60, 15), (15, 60)])
def test_components_equal_the_truncated_singular_value_decomposition(shape):
    _, values = panel(*shape, 3)
    factors, loadings = principal_components(values, 2)
    left, sizes, right = np.linalg.svd(values, full_matrices=False)
    np.testing.assert_allclose(factors @ loadings.T, left[:, :2] * sizes[:2] @ right[:2], atol=1e-9)
    np.testing.assert_allclose(factors.T @ factors / shape[0], np.eye(2), atol=1e-12)
    assert (loadings.sum(axis=0) > 0).all()


def test_gaps_are_filled_with_the_common_part():
    common, values = panel(80, 30, 2, noise=0)
    values[np.random.default_rng(1).random(values.shape) < 0.1] = np.nan
    factors, loadings = principal_components(values, 2)
    np.testing.assert_allclose(factors @ loadings.T, common, atol=1e-2)


@pytest.mark.parametrize("share_missing", [0, 0.1])
def test_bai_and_ng_find_the_number_of_factors(share_missing):
    _, values = panel(200, 80, 3)
    values[np.random.default_rng(1).random(values.shape) < share_missing] = np.nan
    assert [criterion.argmin() + 1 for criterion in bai_ng(values, 8)] == [3, 3, 3]


def test_the_criteria_follow_their_definitions():
    _, values = panel(50, 20, 2)
    unexplained = (np.linalg.svd(values, compute_uv=False)[2:] ** 2).sum() / 1000
    penalties = 2 * np.array([0.07 * np.log(1000 / 70), 0.07 * np.log(20), np.log(20) / 20])
    np.testing.assert_allclose(np.array(bai_ng(values, 4))[:, 1], np.log(unexplained) + penalties)
