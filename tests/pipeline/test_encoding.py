"""The command prints under any encoding."""

import os
import subprocess

import pytest

from tests.helpers import ERP


@pytest.mark.parametrize(
    ("encoding", "arguments", "code", "expected"),
    [
        ("cp1252", ["price", "--help"], 0, b"Gamma"),
        ("cp437", ["price", "--risk", "茅±ε"], 2, b"\\u8305\xf1\xee"),
    ],
)
def test_what_the_encoding_lacks_is_spelt_out(encoding, arguments, code, expected):
    env = os.environ | {"PYTHONIOENCODING": encoding}
    done = subprocess.run([*ERP, *arguments], capture_output=True, env=env, check=False)
    assert done.returncode == code
    assert expected in done.stdout + done.stderr
