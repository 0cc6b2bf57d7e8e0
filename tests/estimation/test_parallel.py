"""Where tasks run depends on how long they take. Their results do not."""

import os
import sys

import numpy as np
import pytest

from mfpipe import MFFactor
from mfpipe.estimation import parallel
from tests.samples import economy

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks workers")


def square_and_process(number):
    return number**2, os.getpid()


@pytest.mark.parametrize(
    ("count", "worth", "here"), [(20, np.inf, 20), (20, 0.0, 1), (2, np.inf, 0), (1, 0.0, 1)]
)
def test_a_pool_takes_over_only_where_it_pays(monkeypatch, count, worth, here):
    monkeypatch.setattr(parallel, "WORTH_A_POOL", worth)
    results = parallel.run_all(square_and_process, range(count), "squares", workers=2)
    squares, processes = zip(*results, strict=True)
    assert squares == tuple(number**2 for number in range(count))
    assert processes.count(os.getpid()) == here


@pytest.mark.slow
def test_a_fit_is_the_same_in_a_pool(monkeypatch):
    monkeypatch.setattr(parallel, "WORTH_A_POOL", 0.0)
    model = MFFactor(economy()[0], factor_order=0, error_order=1, starts=8)
    assert model.fit(workers=2).identical(model.fit(workers=1))
