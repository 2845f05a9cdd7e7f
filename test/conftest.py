from pathlib import Path

import pytest

RECORDINGS = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """Other people's recordings. Their licences keep them out of this repository."""
    if not (RECORDINGS / "bags").is_dir():
        pytest.skip("the third-party recordings are not beside this checkout")
    return RECORDINGS
