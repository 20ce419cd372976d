"""Makes the Python code for psilink.proto: `python -m tests.bridge.service.generate`."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[3]


def generate(out, *more_options):
    plugin = Path(sys.executable).parent / "protoc-gen-mypy"
    subprocess.run(
        [
            *(sys.executable, "-m", "grpc_tools.protoc", "--proto_path=."),
            f"--plugin=protoc-gen-mypy={plugin}",
            f"--python_out={out}",
            f"--mypy_out=quiet:{out}",
            *more_options,
            "bridge/service/psilink.proto",
        ],
        cwd=ROOT,
        check=True,
    )


if __name__ == "__main__":
    generate(ROOT)
