"""Compiled kernels are kept, wherever the package lies and however jobs start."""

import os
import subprocess
import sys

import pytest

from mfpipe import InputError
from mfpipe.statespace import jit

KERNELS = """
from mfpipe.statespace.jit import kernel

@kernel
def double(x):
    return 2 * x

@kernel
def quadruple(x):
    return double(double(x))
"""
JOB = """
import sys, kernels
assert "numba" not in sys.modules
assert kernels.quadruple({0}) == 4 * {0}
print(len(kernels.quadruple.compiled.stats.cache_misses))
"""


def compilations(folder, values):
    """Of jobs that start together. Not even root can make a folder where a file is."""
    blocked = str(folder / "__pycache__")
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= {"HOME": blocked, "XDG_CACHE_HOME": blocked, "TMPDIR": str(folder)}
    jobs = [
        subprocess.Popen(
            [sys.executable, "-c", JOB.format(value)],
            cwd=folder,
            env=environment,
            stdout=subprocess.PIPE,
        )
        for value in values
    ]
    return sum(int(job.communicate()[0]) for job in jobs)


@pytest.mark.slow
@pytest.mark.parametrize("writable", [True, False])
def test_each_signature_is_compiled_once(tmp_path, writable):
    (tmp_path / "kernels.py").write_text(KERNELS)
    if not writable:
        (tmp_path / "__pycache__").touch()
    assert compilations(tmp_path, [3, 3, 0.3]) == 2
    assert compilations(tmp_path, [3, 0.3]) == 0
    assert any(tmp_path.glob("__pycache__/*.nbi" if writable else "mfpipe-kernels-*/*/*.nbi"))


def test_a_numba_without_the_internals_is_refused(monkeypatch):
    monkeypatch.setattr("numba.njit", lambda **options: lambda function: function)
    with pytest.raises(InputError, match=r"does not work with Numba \d"):
        jit.kernel(lambda: 1)()
