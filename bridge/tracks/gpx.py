"""Tracks from GPX files."""

from datetime import datetime, tzinfo
from pathlib import Path

import gpxpy
import numpy as np
from gpxpy.gpx import GPXException

from bridge.tracks.fixes import Track, file_id, kind_of
from cosim_io.errors import InputError
from cosim_io.limits import MAX_GPX_BYTES
from cosim_io.text_reading import plain_name
from cosim_io.xml_reading import xml_text


def read_gpx(path: Path, zone: tzinfo) -> list[Track]:
    """Each `<trk>` is a node: named after the file if it is the only one, else by its own name."""
    try:
        recorded = gpxpy.parse("".join(xml_text(path, MAX_GPX_BYTES)).strip()).tracks
    except (GPXException, ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid GPX: {error}") from None
    recorded = [track for track in recorded if track.get_points_no()]
    names = [plain_name(track.name or "").strip() for track in recorded]
    tracks = []
    for number, (name, track) in enumerate(zip(names, recorded, strict=True), start=1):
        if len(recorded) == 1:
            name = file_id(path)
        elif not name or names.count(name) > 1:
            name = f"{name or file_id(path)}.{number}"
        points = [point for segment in track.segments for point in segment.points]
        time_s = np.array([_unix_s(point.time, zone) for point in points])
        if np.isnan(time_s).all():
            raise InputError(
                f"Track {name!r} in {path} has no times in the form 2024-05-17T08:30:00Z. "
                "Export the recording rather than a planned route."
            )
        lonlat = np.array([(point.longitude, point.latitude) for point in points], float)
        speed = np.array([point.speed for point in points], float)
        type_name = (track.type or "").strip()
        tracks.append(
            Track(
                path,
                name,
                "unix",
                time_s,
                lonlat,
                True,
                type=type_name,
                kind=kind_of(type_name),
                speed_mps=speed,
            )
        )
    return tracks


def _unix_s(moment: datetime | None, zone: tzinfo) -> float:
    if moment is None:
        return np.nan
    return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
