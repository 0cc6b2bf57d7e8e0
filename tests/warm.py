"""Start Python at once, as a fork of a process that has imported what a run needs.

A run starts three Pythons, whose imports take longer than most tests' jobs. All else is real: the
processes, their arguments and pipes, and each job. `kill_when` and the tests of the installed
package start them cold.
"""

import atexit
import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
import threading
import traceback
from contextlib import chdir
from pathlib import Path

from mfpipe.workers import CAN_FORK

NEW_PYTHON = [sys.executable, "-P", "-c"]


def mfpipe_command(arguments, folder):
    """The exit code of `python -m mfpipe`, and all that it printed."""
    if not CAN_FORK:
        return cold_command(arguments, folder)
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["tests.warm_imports"])
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "output")
        given = arguments, Path(folder).resolve(), dict(os.environ), output
        with chdir(Path(__file__).parents[1]):  # where the server finds the tests
            (process := context.Process(target=_command, args=given)).start()
        process.join()
        return process.exitcode, output.read_text("utf-8")


def cold_command(arguments, folder, **variables):
    done = subprocess.run(
        [sys.executable, "-m", "mfpipe", *arguments],
        cwd=folder,
        env=os.environ | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )
    return done.returncode, done.stdout


def _command(arguments, folder, environment, output):
    assert "tests.warm_imports" in sys.modules
    os.chdir(folder)
    with output.open("wb") as file:
        for stream in (1, 2):
            os.dup2(file.fileno(), stream)
    subprocess.Popen = _ForkedPython
    multiprocessing.set_start_method("fork", force=True)  # whose locks need no cleaning up
    _become(lambda: runpy.run_module("mfpipe", None, "__main__"), arguments, environment)


def _become(program, arguments, environment):
    """Run a program from its start to its exit, as a new Python would."""
    environment, code = dict(environment), 0
    os.environ.clear()
    os.environ.update(environment)
    sys.argv[1:] = arguments
    atexit._clear()
    try:
        program()
    except SystemExit as exit:
        code = exit.code or 0
    except BaseException:
        traceback.print_exc()
        code = 1
    threading._shutdown()
    atexit._run_exitfuncs()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(code)


class _ForkedPython(subprocess.Popen):
    def _execute_child(self, command, executable, before, close, kept, folder, variables, *rest):
        if command[:3] != NEW_PYTHON or threading.active_count() > 1:
            given = command, executable, before, close, kept, folder, variables
            return super()._execute_child(*given, *rest)
        pipes = stdin, _, _, stdout, _, stderr = rest[3:9]
        if not (process_id := os.fork()):
            for stream, descriptor in enumerate([stdin, stdout, stderr]):
                if descriptor >= 0:
                    os.dup2(descriptor, stream)
            for descriptor in {int(fd.name) for fd in Path("/proc/self/fd").iterdir()} - {
                0,
                1,
                2,
                *kept,
            }:
                os.dup2(os.open(os.devnull, os.O_RDONLY), descriptor)  # its owner may close it
            _become(lambda: exec(command[3], {}), command[4:], variables)
        self.pid, self._child_created = process_id, True
        return self._close_pipe_fds(*pipes)
