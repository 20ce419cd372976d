"""TOML files read into pydantic models, with errors that name the key and the remedy."""

import difflib
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from cosim_io.errors import InputError
from cosim_io.limits import MAX_TOML_BYTES
from cosim_io.text_reading import read_text

_SLIPS = (
    ("[“”„‘’]", "use straight quotation marks"),
    ("[\xa0\u202f\u200b]", "replace the no-break or zero-width space with a plain one"),
    (r'".*\\', "write the path with / or between single quotation marks"),
    (r"=\s*[-+]?\d+,\d", "write the number with a decimal point"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r"=\s*[A-Za-z./~]", "put text between quotation marks"),
)


class Model(BaseModel):
    """Base of all settings: frozen, finite, and refusing a misspelt key."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, values: Any) -> Any:
        for key in values if isinstance(values, Mapping) else ():
            if key not in cls.model_fields:
                nearest = difflib.get_close_matches(str(key), cls.model_fields, n=1, cutoff=0)
                raise ValueError(f"unknown key '{key}'; did you mean '{nearest[0]}'?")
        return values


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return (folder / path.expanduser()).absolute()


FilePath = Annotated[Path, AfterValidator(_beside_the_file)]
"""A path that, in a TOML file, is relative to that file."""

ModelT = TypeVar("ModelT", bound=BaseModel)


def validate(
    model: type[ModelT], values: Mapping[str, Any], source: str, folder: Path = Path()
) -> ModelT:
    """Check `values` against `model`; `source` names their origin in the error."""
    try:
        return model.model_validate(values, context={"folder": folder})
    except ValidationError as error:
        causes = []
        for problem in error.errors(include_input=False):
            place = ".".join(str(part) for part in problem["loc"])
            cause = problem["msg"].removeprefix("Value error, ")
            causes.append(f"{place}: {cause}" if place else cause)
        raise InputError(f"{source}: {'; '.join(causes)}") from None


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_TOML_BYTES)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} nests its values too deeply.") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_advice(text, error)}") from None


def _advice(text: str, error: ValueError) -> str:
    """What to do about the usual slips of hand-written TOML."""
    place = re.search(r"at line (\d+)", str(error))
    line = text.rstrip().split("\n")[int(place[1]) - 1 if place else -1 :][:1]
    for pattern, advice in _SLIPS:
        if line and re.search(pattern, line[0][:1000]):
            return f" In `{line[0].strip()[:80]}`, {advice}."
    return ""


def load_toml(path: Path, model: type[ModelT]) -> ModelT:
    return validate(model, read_toml(path), str(path), path.parent)
