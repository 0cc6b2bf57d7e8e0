import io
import sys

import pytest

from mfpipe.console import print_anything
from mfpipe.report.formats.summary import Text


@pytest.mark.parametrize(
    ("encoding", "expected"), [("cp1252", "Müller -0.3 \\u0394"), ("utf-8", "Müller −0.3 Δ")]
)
@pytest.mark.parametrize("is_command", [True, False])
def test_a_minus_sign_survives_any_pipe(monkeypatch, encoding, expected, is_command):
    pipe, text = io.TextIOWrapper(io.BytesIO(), encoding), "Müller −0.3 Δ"
    monkeypatch.setattr(sys, "stdout", pipe)
    monkeypatch.setattr(sys, "stderr", pipe)
    if is_command:
        print_anything()
    print(text if is_command else Text(text), end="", flush=True)
    assert pipe.buffer.getvalue().decode(encoding) == expected
