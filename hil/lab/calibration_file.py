"""The calibration that lies beside a lab file, and is applied wherever that file is used."""

from pathlib import Path

import tomli_w
from pydantic import Field, JsonValue

from cosim_io.errors import InputError
from cosim_io.toml_reading import Model, load_toml, read_toml, validate
from cosim_io.writing import atomic_path
from hil.lab.lab_file import Lab
from hil.lab.levels import PowerChain

VERSION = 1
# A larger offset is a pad or a cable that the lab file does not know of.
MAX_OFFSET_DB = 10.0


class _Calibration(Model):
    version: int
    offset_db: float = Field(ge=-MAX_OFFSET_DB, le=MAX_OFFSET_DB)
    measured_with: dict[str, JsonValue]


def calibration_path(lab_path: Path) -> Path:
    return lab_path.with_suffix(".calibration.toml")


def load_chain(lab_path: Path, *, calibrated: bool = True) -> PowerChain:
    """Read a lab file and its calibration, and refuse wiring that would overload a device."""
    lab = load_toml(lab_path, Lab)
    path = calibration_path(lab_path)
    chain = PowerChain(lab, _read_offset_db(path, lab) if calibrated and path.exists() else 0.0)
    try:
        chain.refuse_unsafe()
    except InputError as error:
        raise InputError(f"{lab_path}: {error}") from None
    return chain


def save_calibration(lab_path: Path, chain: PowerChain, *, overwrite: bool) -> None:
    calibration = _Calibration(
        version=VERSION, offset_db=chain.offset_db, measured_with=_signal_path(chain.lab)
    )
    with atomic_path(calibration_path(lab_path), overwrite=overwrite) as draft:
        draft.write_text(tomli_w.dumps(calibration.model_dump()), encoding="utf-8")


def _read_offset_db(path: Path, lab: Lab) -> float:
    values = read_toml(path)
    if values.get("version") != VERSION:
        raise InputError(
            f"{path} has calibration format version {values.get('version')}, and this psilink "
            f"reads version {VERSION}. Upgrade psilink, or calibrate again."
        )
    calibration = validate(_Calibration, values, str(path))
    for key, value in _signal_path(lab).items():
        if calibration.measured_with.get(key) != value:
            raise InputError(
                f"{path} was measured with another {key}. "
                "Run `psilink lab calibrate --overwrite`, or delete it."
            )
    return calibration.offset_db


def _signal_path(lab: Lab) -> dict[str, JsonValue]:
    return lab.wiring.model_dump(exclude={"receiver_max_input_dbm"}) | {
        "driver": lab.emulator.driver,
        "attenuator": lab.attenuator is not None,
    }
