"""Tests of the built bundles and command, on real recordings and in real hosts.

They need `cargo xtask bundle`, and STILLVOICE_DATA set as docs/development.md says.
"""

import os
from pathlib import Path

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("STILLVOICE_DATA")
    if not folder:
        pytest.fail("STILLVOICE_DATA is not set; see docs/development.md")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def recordings(data):
    return data / "corpus" / "eval"
