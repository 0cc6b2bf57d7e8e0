import numpy as np
from scipy.optimize import rosen, rosen_der

from mfpipe.estimation import lbfgs


class Valley:
    def score(self, point):
        if point.max() > 3:
            raise np.linalg.LinAlgError("outside the model")
        return -rosen(point), -rosen_der(point)

    def precondition(self, point, gradient):
        return gradient / 500


def test_it_finds_the_peak_with_less_memory_than_steps(monkeypatch):
    monkeypatch.setattr(lbfgs, "MEMORY", 5)
    climb = lbfgs.run_lbfgs(Valley(), np.zeros(8), 1e-14, 500)
    assert climb.converged
    assert (np.diff(climb.trace) > 0).all()
    np.testing.assert_allclose(climb.point, 1, atol=1e-4)


def test_it_says_why_it_stops():
    capped = lbfgs.run_lbfgs(Valley(), np.zeros(8), 1e-14, 2)
    assert (capped.converged, len(capped.trace)) == (False, 3)
    assert "not defined" in lbfgs.run_lbfgs(Valley(), np.full(2, 4.0), 1e-8, 9).stop_reason
