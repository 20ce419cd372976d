"""Numeric arrays by name from NumPy's .npz and MATLAB's .mat files. Nothing is unpickled."""

import math
import zipfile
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cosim_io.errors import InputError

MAX_VALUES = 2**27
"""In one array: 110 s of the paper's sounder, with 601 frequencies every 500 µs."""


def load_variables(path: Path, names: Collection[str]) -> dict[str, Any]:
    """Those of `names` that the file holds. Its content tells its kind, not its name."""
    try:
        with path.open("rb") as file:
            start = file.read(128)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if start.startswith(b"PK"):
        read = _npz
    elif start.startswith((b"MATLAB 7.3", b"\x89HDF")):
        read = _hdf5
    elif start[126:] in (b"IM", b"MI"):
        read = _mat
    else:
        raise InputError(
            f"{path} is neither an .npz nor a .mat file. Save it with numpy.savez, or with "
            "save('FILE.mat', '-v7') in MATLAB or Octave."
        )
    try:
        return dict(read(path, names))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (OSError, ValueError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is damaged or cut short ({error}). Save it again.") from None


def _check(name: str, shape: tuple[int, ...], numeric: bool) -> None:
    """Runs on what the file claims, before any memory is taken."""
    if not numeric:
        raise InputError(f"{name} must be a plain array of numbers, not objects, cells or text.")
    if math.prod(shape) > MAX_VALUES:
        raise InputError(
            f"{name} has {math.prod(shape):,} values; the limit is {MAX_VALUES:,}. Keep only the "
            "frequencies near the modem's band, or split the recording."
        )


def _npz(path: Path, names: Collection[str]) -> Iterator[tuple[str, Any]]:
    with zipfile.ZipFile(path) as archive:
        for name in (name for name in names if f"{name}.npy" in archive.namelist()):
            with archive.open(f"{name}.npy") as member:
                if np.lib.format.read_magic(member) == (1, 0):
                    shape, _, dtype = np.lib.format.read_array_header_1_0(member)
                else:
                    shape, _, dtype = np.lib.format.read_array_header_2_0(member)
                _check(name, shape, dtype.kind in "iufc")
                member.seek(0)
                yield name, np.lib.format.read_array(member, allow_pickle=False)


def _mat(path: Path, names: Collection[str]) -> Iterator[tuple[str, Any]]:
    from scipy.io import loadmat, whosmat

    with path.open("rb") as file:
        found = [entry for entry in whosmat(file) if entry[0] in names]
        for name, shape, kind in found:
            _check(name, shape, kind in ("double", "single") or "int" in kind)
        variables = loadmat(file, variable_names=[name for name, _, _ in found])
    for name, _, _ in found:
        yield name, variables[name]


def _hdf5(path: Path, names: Collection[str]) -> Iterator[tuple[str, Any]]:
    try:
        import h5py
    except ImportError:
        raise InputError(
            "this is a MATLAB 7.3 file. Run `pip install h5py`, or save it again with '-v7'."
        ) from None

    with h5py.File(path) as file:
        matlab = file.userblock_size > 0
        for name in names:
            if (link := file.get(name, getlink=True)) is None:
                continue
            stored = file[name] if isinstance(link, h5py.HardLink) else None
            if not isinstance(stored, h5py.Dataset) or stored.external or stored.is_virtual:
                raise InputError(f"{name} must be a plain array that is stored in this file.")
            in_parts = stored.dtype.names == ("real", "imag") and stored.dtype.itemsize <= 16
            _check(name, stored.shape, in_parts or stored.dtype.kind in "iufc")
            values = np.asarray(stored[()])
            values = values["real"] + 1j * values["imag"] if in_parts else values
            yield name, values.T if matlab else values
