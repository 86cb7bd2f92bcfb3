import shutil
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def limited(tmp_path_factory):
    """The environment of a process that can neither `flock` nor swap two names."""
    if sys.platform != "linux" or not shutil.which("cc"):
        pytest.skip("needs Linux and a C compiler")
    library = tmp_path_factory.mktemp("preload") / "limited.so"
    source = Path(__file__).with_name("limited_file_system.c")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source], check=True)
    return {"LD_PRELOAD": str(library), "FLOCK_ERRNO": "524"}
