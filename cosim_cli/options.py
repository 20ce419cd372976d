"""SCENARIO and the options that `run`, `serve` and `validate` share."""

import functools
import inspect
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cosim_io.errors import InputError

if TYPE_CHECKING:
    from bridge.settings import Settings

SettingsLoader = Callable[..., "Settings"]
"""`load_settings`, with the command line already filled in."""


class Estimator(StrEnum):
    MATCHED = "matched"
    PUBLISHED = "published"


def _option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=False)


def _loader(
    scenario: Annotated[
        str | None,
        typer.Argument(
            help="A bundled name (default: crossing), a SUMO config, an OSM file (traffic is "
            "generated) or a TOML file of settings.",
            show_default=False,
        ),
    ] = None,
    map_file: Annotated[
        Path | None, _option("--map", "FILE", "Buildings and trees: OSM, or SUMO polygons.")
    ] = None,
    tracks: Annotated[
        list[Path] | None,
        _option("--tracks", "FILE", "GPX, NMEA, CSV or FCD tracks instead of SUMO. Repeatable."),
    ] = None,
    column: Annotated[
        list[str] | None,
        _option(
            "--column", "NAME=HEADING", "A column of CSV tracks, as in lat=Breite. Repeatable."
        ),
    ] = None,
    max_gap: Annotated[
        float | None, _option("--max-gap", "S", "A longer gap in a track takes the node out (10).")
    ] = None,
    duration: Annotated[
        float | None, _option("--duration", "S", "Simulated seconds (default: to the end).")
    ] = None,
    seed: Annotated[int | None, _option("--seed", "N", "Of traffic and channel (0).")] = None,
    estimator: Annotated[
        Estimator | None,
        _option("--estimator", "matched|published", "Of the channel parameters (matched)."),
    ] = None,
    table: Annotated[
        Path | None, _option("--table", "FILE", "A FER table instead of the shipped ones.")
    ] = None,
    rate: Annotated[float | None, _option("--rate", "MBPS", "Data rate (6).")] = None,
    frame_bytes: Annotated[
        int | None, _option("--frame-bytes", "N", "Length of the PSDU (100).")
    ] = None,
    tx_power: Annotated[float | None, _option("--tx-power", "DBM", "Transmit power (23).")] = None,
    range_m: Annotated[float | None, _option("--range", "M", "The longest link (1000).")] = None,
    threads: Annotated[int | None, _option("--threads", "N", "Default: all cores.")] = None,
    gui: Annotated[bool, typer.Option("--gui", help="Show the traffic in sumo-gui.")] = False,
    sumo_binary: Annotated[
        Path | None, _option("--sumo-binary", "FILE", "Your own sumo instead of the packaged one.")
    ] = None,
    attach: Annotated[
        str | None, _option("--attach", "[HOST:]PORT", "Follow a SUMO that is already running.")
    ] = None,
    order: Annotated[
        int | None, _option("--order", "N", "Our place among the clients of that SUMO.")
    ] = None,
) -> SettingsLoader:
    from bridge.settings import load_settings

    return functools.partial(
        load_settings,
        scenario,
        map=map_file,
        tracks=tracks or None,
        duration_s=duration,
        seed=seed,
        estimator=estimator and estimator.value,
        table=table,
        rate_mbps=rate,
        frame_bytes=frame_bytes,
        tx_power_dbm=tx_power,
        range_m=range_m,
        threads=threads,
        sumo={"gui": gui or None, "binary": sumo_binary, "attach": attach, "order": order},
        track_reading={"columns": dict(map(_name_and_heading, column or ())), "max_gap_s": max_gap},
    )


def _name_and_heading(text: str) -> tuple[str, str]:
    name, _, heading = text.partition("=")
    if not heading:
        raise InputError(f"--column takes NAME=HEADING, as in lat=Breite, not {text!r}.")
    return name.strip(), heading


def with_settings(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command SCENARIO and the shared options; it gets them as its first argument.

    Example:
        @with_settings
        def command(settings: "Settings", port: int = 50051) -> None: ...
    """

    @functools.wraps(command)
    def loading(load: SettingsLoader, **values: Any) -> None:
        command(load(), **values)

    return with_settings_loader(loading)


def with_settings_loader(command: Callable[..., None]) -> Callable[..., None]:
    """The same for a command that may need no scenario, since loading one can mean building it."""
    shared = inspect.signature(_loader).parameters
    _, *own = inspect.signature(command).parameters.values()

    @functools.wraps(command)
    def wrapper(**values: Any) -> None:
        command(_loader(**{name: values.pop(name) for name in shared}), **values)

    parameters = [one.replace(kind=one.KEYWORD_ONLY) for one in (*own, *shared.values())]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {one.name: one.annotation for one in parameters}
    del wrapper.__wrapped__
    return wrapper
