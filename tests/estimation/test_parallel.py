"""Where tasks run depends on how long they take. Their results do not."""

import os
import subprocess
import sys
import time
import warnings
from functools import partial

import numpy as np
import pytest

from mfpipe import BayesianMFVAR, MFFactor
from mfpipe.estimation import parallel, spawning
from tests.samples import economy

forks = pytest.mark.skipif(not parallel.CAN_FORK, reason="only Linux forks workers")


def square_and_process(number):
    return number**2, os.getpid()


@forks
@pytest.mark.parametrize(
    ("count", "worth", "here"),
    [(20, np.inf, 20), (20, 0.0, 1), (2, np.inf, 1), (3, np.inf, 0), (1, 0.0, 1)],
)
def test_a_pool_takes_over_only_where_it_pays(monkeypatch, count, worth, here):
    monkeypatch.setattr(parallel, "WORTH_A_POOL", worth)
    results = parallel.run_all(square_and_process, range(count), "squares", workers=2)
    squares, processes = zip(*results, strict=True)
    assert squares == tuple(number**2 for number in range(count))
    assert processes.count(os.getpid()) == here


@forks
@pytest.mark.slow
def test_a_fit_is_the_same_in_a_pool(monkeypatch):
    monkeypatch.setattr(parallel, "WORTH_A_POOL", 0.0)
    model = MFFactor(economy()[0], factor_order=0, error_order=1, starts=8)
    assert model.fit(workers=2).identical(model.fit(workers=1))


@pytest.fixture
def without_fork(monkeypatch):
    monkeypatch.setattr(parallel, "CAN_FORK", False)


def meet(folder, home, elsewhere, number):
    """In the process `home`, wait until another process has taken a task."""
    if os.getpid() != home:
        (folder / "taken").touch()
        elsewhere()
    deadline = time.monotonic() + 120
    while not (folder / "taken").exists():
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return square_and_process(number)


def shared_squares(folder, elsewhere=int):
    """Return the processes that gave the results."""
    results = parallel.run_all(partial(meet, folder, os.getpid(), elsewhere), range(5), "", 2)
    assert [square for square, _ in results] == [0, 1, 4, 9, 16]
    return {process for _, process in results}


def test_without_fork_short_work_starts_no_process(without_fork, monkeypatch):
    monkeypatch.setattr(spawning, "_CORES", [])
    monkeypatch.setattr(spawning, "WORTH_A_PROCESS", 60)
    results = parallel.run_all(square_and_process, range(3), "squares", workers=2)
    assert results == [(number**2, os.getpid()) for number in range(3)]


def test_without_fork_a_function_need_not_be_picklable_and_its_errors_show(without_fork):
    assert parallel.run_all(lambda number: -number, range(3), "", workers=2) == [0, -1, -2]
    with pytest.raises(ValueError, match="'a'"):
        parallel.run_all(int, ["1", "a", "b"], "", workers=2)


@pytest.mark.slow
@pytest.mark.parametrize("fault", [partial(os._exit, 1), partial(int, "a")], ids=["dies", "raises"])
def test_what_fails_in_another_process_is_done_here(without_fork, tmp_path, fault):
    assert shared_squares(tmp_path, fault) == {os.getpid()}


@pytest.mark.slow
def test_without_fork_another_process_takes_tasks_and_its_warnings_show(without_fork, tmp_path):
    with pytest.warns(UserWarning, match="from afar"):
        assert shared_squares(tmp_path, partial(warnings.warn, "from afar")) - {os.getpid()}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mfpipe.FitWarning")
@pytest.mark.parametrize(
    "build",
    [
        partial(MFFactor, factor_order=0, error_order=1, starts=8),
        partial(BayesianMFVAR, draws=200, warm_up=100, chains=4),
    ],
    ids=["starts", "chains"],
)
def test_a_fit_is_the_same_without_fork(without_fork, tmp_path, monkeypatch, build):
    model, answered, call = build(economy()[0]), [], spawning.Worker.call
    alone = model.fit(workers=1)
    shared_squares(tmp_path)  # now the other process is ready

    def recorded(worker, function, *arguments):
        outcome = call(worker, function, *arguments)
        answered.append(function)
        return outcome

    monkeypatch.setattr(spawning.Worker, "call", recorded)
    for _ in range(50):  # at first it still imports the model
        assert model.fit(workers=2).identical(alone)
        if spawning._apply in answered:
            break
    assert spawning._apply in answered


SCRIPT = """
import time
from mfpipe.estimation import parallel
parallel.CAN_FORK = False
print("once")
def slowly(number):
    time.sleep(1)
    return -number
print(parallel.run_all(slowly, range(4), "", workers=2))
"""


@pytest.mark.slow
def test_a_script_needs_no_main_guard(tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert done.stdout == "once\n[0, -1, -2, -3]\n" and "Traceback" not in done.stderr
