"""Tracks from NMEA 0183 logs."""

import re
from collections import Counter
from datetime import date
from pathlib import Path

import numpy as np
import pynmea2

from bridge.tracks.fixes import DAY_S, Clock, Track, file_id, past_midnight
from cosim_io.text_reading import read_text

SENTENCE = re.compile(r"\$[A-Z]{2}(?:GGA|RMC|GLL|GNS),[^$*\n]{0,200}(?:\*[0-9A-Fa-f]{2})?")
"""Found anywhere in a line, since loggers put their own time stamps around it."""


def read_nmea(path: Path, counts: Counter[str]) -> list[Track]:
    """One node, named after the file."""
    rows: list[tuple[float, ...]] = []
    for match in SENTENCE.finditer(read_text(path)):
        try:
            fix = _fix(pynmea2.parse(match[0].strip()))
        except (ValueError, AttributeError, TypeError):
            counts["nmea_sentences_damaged"] += 1
            continue
        if fix is None:
            counts["fixes_without_position"] += 1
        elif rows and rows[-1][0] == fix[0]:
            # Several sentences report each fix, and only RMC has the date and the speed.
            rows[-1] = (*rows[-1][:3], *np.fmax(rows[-1][3:], fix[3:]))
        else:
            rows.append(fix)
    if not rows:
        return []
    time_of_day_s, lon, lat, midnight_s, speed = np.array(rows).T
    time_s = past_midnight(time_of_day_s)
    dated = np.flatnonzero(~np.isnan(midnight_s))
    if len(dated):
        latest = dated[np.maximum(np.searchsorted(dated, np.arange(len(rows)), "right") - 1, 0)]
        time_s = time_s + (midnight_s + time_of_day_s - time_s)[latest]
    clock: Clock = "unix" if len(dated) else "time of day"
    lonlat = np.column_stack([lon, lat])
    return [Track(path, file_id(path), clock, time_s, lonlat, True, speed_mps=speed)]


def _fix(sentence: pynmea2.NMEASentence) -> tuple[float, ...] | None:
    """Time of day, longitude, latitude; the Unix time of that day's start and speed, or NaN."""
    no_fix = getattr(sentence, "status", "") == "V" or getattr(sentence, "gps_qual", 1) == 0
    if no_fix or not (sentence.lat and sentence.lon and sentence.timestamp):
        return None
    if sentence.lat_dir not in ("N", "S") or sentence.lon_dir not in ("E", "W"):
        raise ValueError("the sentence is cut short")
    clock, day = sentence.timestamp, getattr(sentence, "datestamp", None)
    knots = getattr(sentence, "spd_over_grnd", None)
    return (
        clock.hour * 3600 + clock.minute * 60 + clock.second + clock.microsecond / 1e6,
        sentence.longitude,
        sentence.latitude,
        (day - date(1970, 1, 1)).days * DAY_S if isinstance(day, date) else np.nan,
        knots * 1852 / 3600 if isinstance(knots, float) else np.nan,
    )
