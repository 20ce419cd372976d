"""Writing files so that none is overwritten unasked or left half written."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cosim_io.errors import InputError, PsilinkError


def refuse_existing(path: Path, *, overwrite: bool) -> None:
    """Fail now, rather than after a long job, if `path` holds something that must be kept."""
    empty_folder = path.is_dir() and not any(path.iterdir())
    if path.exists() and not empty_folder and not overwrite:
        raise InputError(f"{path} exists already. Choose another name, or pass --overwrite.")


@contextmanager
def atomic_path(path: Path, *, overwrite: bool) -> Iterator[Path]:
    """Yield a hidden file to write, which takes the name `path` only once it is whole."""
    refuse_existing(path, overwrite=overwrite)
    draft = path.with_name(f".{uuid.uuid4().hex[:8]}.{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(path)
    except OSError as error:
        raise PsilinkError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        if draft.exists():
            draft.unlink()
