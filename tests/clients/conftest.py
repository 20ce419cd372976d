import os
import shutil
import subprocess
from pathlib import Path

import pytest

PACKAGES = (
    "g++ cmake make pkg-config ns3 libns3-dev libgsl-dev libsqlite3-dev libgrpc++-dev "
    "libprotobuf-dev protobuf-compiler-grpc"
)


@pytest.fixture(scope="session")
def programs(tmp_path_factory):
    """The folder with the built programs. NS3_ROOT names another ns-3 than the system's, and
    PSILINK_TEST_BUILD a folder that keeps the build between runs."""
    reason = f"needs the C++ tools: apt install {PACKAGES}"
    if not all(map(shutil.which, ("cmake", "make", "c++", "pkg-config"))):
        pytest.skip(reason)
    build = Path(os.environ.get("PSILINK_TEST_BUILD") or tmp_path_factory.mktemp("build"))
    root = f"-DNS3_ROOT={os.environ.get('NS3_ROOT', '')}"
    for step in (["-S", Path(__file__).parent, "-B", build, root], ["--build", build]):
        result = subprocess.run(["cmake", *step], capture_output=True, text=True)
        if "apt install" in " ".join(result.stderr.split()):
            pytest.skip(reason)
        assert result.returncode == 0, result.stdout + result.stderr
    return build
