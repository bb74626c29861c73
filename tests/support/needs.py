"""What some tests need beyond Python packages."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
REFERENCE_DIR = Path(os.environ.get("VIGIL_REFERENCE") or ROOT.parent / "shared")
is_in_quick_test = False


def more_than_venv():
    """Keeps `make test` runnable on any machine."""
    assert not is_in_quick_test, "this test needs more than .venv: mark it slow"


def missing_tool(reason):
    """Skip on a developer's machine; in CI a missing toolchain is a failure."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


def reference(relative):
    """A file or folder of the public data sets, which are not part of the project."""
    path = REFERENCE_DIR / relative
    if not path.exists():
        pytest.skip(f"needs {relative} from the reference data (set VIGIL_REFERENCE)")
    return path


def micropython32(frozen=False):
    """The unix port with the chip's integer and object sizes."""
    from vigil_host.deploy import toolchain
    from vigil_host.errors import VigilError

    more_than_venv()
    try:
        return toolchain.unix32(frozen)
    except VigilError as error:
        missing_tool(str(error))
