"""Workers that are forks of one loaded process."""

import os
import signal
import sys

import pytest

from mfpipe.workers import CAN_FORK, Template, WorkerLostError

pytestmark = pytest.mark.skipif(not CAN_FORK, reason="only Linux forks workers")


@pytest.fixture
def template():
    yield (template := Template())
    template.stop()


def test_a_fork_has_what_the_template_loaded_and_changes_nothing_in_it(template):
    template.call(sys.setrecursionlimit, 1234)
    first, second = template.fork(), template.fork()
    first.call(sys.setrecursionlimit, 4321)
    assert [w.call(sys.getrecursionlimit) for w in (first, second, template)] == [4321, 1234, 1234]
    with pytest.raises(ZeroDivisionError):
        second.call(divmod, 1, 0)
    for worker in (first, second):
        process = worker.call(os.getpid)
        worker.stop()
        with pytest.raises(ProcessLookupError):
            os.kill(process, 0)


def test_the_loss_of_a_fork_or_of_the_template_is_noticed_and_spares_the_others(template):
    lost, other = template.fork(), template.fork()
    with pytest.raises(WorkerLostError, match="exit code -9"):
        lost.call(signal.raise_signal, signal.SIGKILL)
    with pytest.raises(WorkerLostError, match="exit code 3"):
        template.call(os._exit, 3)
    assert other.call(divmod, 7, 2) == (3, 1)
    other.stop()
