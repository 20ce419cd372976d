"""Finding SUMO's programs, in the eclipse-sumo package or in the user's own installation."""

import functools
import importlib.util
import os
import re
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from cosim_io.errors import InputError, PsilinkError

_DEBIAN_PACKAGES = "libgl1 libx11-6 libxext6 libxrender1 libatomic1"
_FEDORA_PACKAGES = "mesa-libGL libX11 libXext libXrender libatomic"
_ANSWER_TIMEOUT_S = 120


def sumo_program(name: str, binary: Path | None = None) -> tuple[Path, dict[str, str]]:
    """The program `name` (`sumo`, `sumo-gui`, `netconvert`) and the environment to start it in.

    This is the real executable, never the Python wrapper that eclipse-sumo puts on the PATH:
    ending that wrapper leaves SUMO running.

    Args:
        binary: the user's own SUMO, as a program, a name on the PATH or an installation's folder.
    """
    program = _packaged(name) if binary is None else _users_own(name, binary)
    _version(program)  # Fails now, with the remedy, if the program cannot start.
    return program, _environment(program)


def sumo_version(binary: Path | None = None) -> str:
    """Such as `1.28.0`."""
    return _version(sumo_program("sumo", binary)[0])


def netconvert(arguments: Sequence[str], folder: Path, source: str) -> None:
    """Run netconvert in `folder`; `source` names its input in an error."""
    program, environment = sumo_program("netconvert")
    # Without schemas at hand, validation would look for them on the internet.
    command = [str(program), "--xml-validation=never", "--no-warnings", *arguments]
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, errors="replace"
    )
    if done.returncode:
        causes = [line for line in done.stderr.splitlines() if line.startswith("Error")]
        cause = " ".join(causes[:3]) or f"exit status {done.returncode}"
        raise InputError(f"netconvert cannot make a road network from {source}. {cause}")


def _packaged(name: str) -> Path:
    # Importing the package would change this process's PROJ_LIB, and with it pyproj's database.
    package = importlib.util.find_spec("sumo")
    folder = Path(package.origin).parent / "bin" if package and package.origin else None
    found = folder and shutil.which(name, path=folder)
    if not found:
        raise PsilinkError(f"SUMO's {name} is missing. Install it: pip install eclipse-sumo")
    return Path(found)


def _users_own(name: str, binary: Path) -> Path:
    if binary.is_dir():
        found = shutil.which(name, path=os.pathsep.join([str(binary / "bin"), str(binary)]))
    else:
        found = shutil.which(binary)
        if found and name != "sumo" and not binary.name.startswith(name):
            found = shutil.which(name, path=Path(found).parent)
    if not found:
        raise InputError(
            f"Cannot find an executable {name} at {binary}. Name SUMO's program or its "
            "folder, or leave the setting out to use the SUMO that came with psilink."
        )
    return _behind_wrapper(Path(found).resolve())


def _behind_wrapper(program: Path) -> Path:
    """The executable that one of eclipse-sumo's wrapper scripts starts; else `program` itself."""
    with program.open("rb") as stream:
        if b"from sumo import" not in stream.read(1000):
            return program
    prefix, inside = program.parent.parent, f"sumo/bin/{program.name}"
    candidates = [*prefix.glob(f"lib*/python*/*-packages/{inside}"), *prefix.glob(inside)]
    return candidates[0] if candidates else program


def _environment(program: Path) -> dict[str, str]:
    """Points SUMO at its own data, since a stale SUMO_HOME may belong to another version."""
    environment = dict(os.environ)
    prefix = program.parent.parent
    for home in (prefix, prefix / "share" / "sumo"):
        if (home / "data" / "typemap").is_dir():
            environment["SUMO_HOME"] = str(home)
        if (home / "data" / "proj").is_dir():
            environment["PROJ_LIB"] = environment["PROJ_DATA"] = str(home / "data" / "proj")
    return environment


@functools.cache
def _version(program: Path) -> str:
    try:
        answer = subprocess.run(
            [program, "--version"],
            env=_environment(program),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_ANSWER_TIMEOUT_S,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise PsilinkError(f"Cannot start {program}: {error}") from None
    if missing := re.search(r"loading shared libraries: (\S+):", answer.stderr):
        raise PsilinkError(
            f"SUMO cannot start, because the system library {missing[1]} is missing. Install "
            f"what it needs:\n  Debian, Ubuntu: sudo apt install {_DEBIAN_PACKAGES}\n"
            f"  Fedora, RHEL:   sudo dnf install {_FEDORA_PACKAGES}"
        )
    version = re.search(r"SUMO .*?v?(\d+[._]\d+[._]\d+\S*)", answer.stdout)
    if not version:
        said = (answer.stderr or answer.stdout).strip()[:300] or "nothing"
        raise InputError(f"{program} is not a working SUMO program: --version printed {said}.")
    return version[1]
