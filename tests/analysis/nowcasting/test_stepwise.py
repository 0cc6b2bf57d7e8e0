"""Impacts on a nowcast that is not linear, where the right split is known."""

import numpy as np

from mfpipe.analysis.nowcasting.stepwise import stepwise_impacts

RELEASES = [(np.array([0]), column) for column in range(3)]
ZEROS, ACTUAL = np.zeros((1, 3)), np.array([[1.0, 2.0, -1.0]])


def split(function, before):
    def nowcasts(cases):
        return function(*np.array(cases)[:, 0].T)[:, None]

    return [
        part.ravel()
        for part in stepwise_impacts(
            nowcasts, np.array([before]), ZEROS, ACTUAL, RELEASES, np.full(3, 0.1)
        )
    ]


def test_a_joint_effect_is_shared_equally():
    impacts, slopes, after = split(lambda a, b, c: a * b + 3 * c, 0.0)
    np.testing.assert_allclose([impacts, slopes], [[1, 1, -3], [2, 1, 3]])
    assert after == -1


def test_the_effect_of_values_as_forecast_goes_to_the_releases_that_matter():
    impacts, *_ = split(lambda a, b, c: a - 3 * b, -0.4)
    np.testing.assert_allclose(impacts, [1.1, -5.7, 0])
