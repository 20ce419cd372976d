"""The files of a generated scenario, and where those go that nobody asked to keep."""

import atexit
import functools
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import tomli_w

from cosim_io.errors import InputError, PsilinkError
from cosim_io.writing import refuse_existing
from sumo_scenarios.install import sumo_version
from sumo_scenarios.sumo_xml import add, save

SETTINGS = "scenario.toml"
CONFIG = "scenario.sumocfg"
NETWORK = "roads.net.xml"
ROUTES = "traffic.rou.xml"
POLYGONS = "surroundings.poly.xml"

Builder = Callable[[Path], dict[str, Any]]
"""Writes a network and routes into a folder, and returns the settings that go with them."""


def build_folder(build: Builder, out: Path, *, overwrite: bool = False) -> Path:
    """Make the scenario in `out`, and return its settings file. A failure leaves nothing behind."""
    refuse_existing(out, overwrite=overwrite)
    if out.is_file():
        raise InputError(f"{out} is a file. Name a folder for the scenario.")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=out.parent, prefix=".draft-") as scratch:
            draft = Path(scratch, "scenario")
            draft.mkdir()
            _finish(draft, build(draft))
            _move(draft, out)
    except OSError as error:
        raise PsilinkError(f"Cannot write {out}: {error.strerror or error}.") from error
    return out / SETTINGS


def cached_folder(build: Builder, name: str, *recipe: object) -> Path:
    """Like `build_folder`, in the user's cache, and only once for the same name and `recipe`."""
    digest = hashlib.sha256(repr((recipe, sumo_version(), _code_digest())).encode()).hexdigest()
    out = _cache() / f"{name}-{digest[:12]}"
    if not (out / SETTINGS).is_file():
        # Another process may be making the same files at this moment; either copy will do.
        build_folder(build, out, overwrite=True)
    return out / SETTINGS


def _finish(folder: Path, settings: dict[str, Any]) -> None:
    config = Element("configuration")
    inputs = add(config, "input")
    add(inputs, "net-file", value=NETWORK)
    add(inputs, "route-files", value=ROUTES)
    if (folder / POLYGONS).exists():
        add(inputs, "additional-files", value=POLYGONS)
    processing = add(config, "processing")
    # One vehicle without room must not hold back the others that start on its road.
    add(processing, "eager-insert", value="true")
    add(processing, "max-depart-delay", value=30)
    add(processing, "time-to-teleport", value=120)
    add(processing, "lanechange.duration", value=3)  # By default it is a jump.
    save(config, folder / CONFIG)
    text = tomli_w.dumps({**settings, "sumo": {"config": CONFIG}})
    (folder / SETTINGS).write_text(text, encoding="utf-8")


def _move(draft: Path, out: Path) -> None:
    """Replaces only files of the same name, and the settings last: they mark a whole scenario."""
    out.mkdir(exist_ok=True)
    for path in sorted(draft.iterdir(), key=lambda path: path.name == SETTINGS):
        path.replace(out / path.name)


@functools.cache
def _code_digest() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


def _cache() -> Path:
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser())
    folder = home.absolute() / "psilink" / "scenarios"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return _cache_of_this_process()
    return folder if os.access(folder, os.W_OK) else _cache_of_this_process()


@functools.cache
def _cache_of_this_process() -> Path:
    folder = Path(tempfile.mkdtemp(prefix="psilink-scenarios-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
