import os
import subprocess
from pathlib import Path

import pytest


@pytest.fixture
def run(tmp_path):
    """Runs the built program in the test's folder, which is also its home."""

    def run(words, *paths):
        home = {"HOME": str(tmp_path), "XDG_DATA_HOME": str(tmp_path / "data")}
        command = [os.environ["HYPNOLENS"], *words.split(), *paths]
        done = subprocess.run(
            command, cwd=tmp_path, env=home, capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


@pytest.fixture
def data():
    folder = Path(os.environ.get("HYPNOLENS_TEST_DATA", Path(__file__).parents[3] / "shared/data"))
    if not folder.is_dir():
        assert os.environ.get("CI") != "true", f"the test data is not at {folder}"
        pytest.skip(f"the test data is not at {folder}")
    return folder
