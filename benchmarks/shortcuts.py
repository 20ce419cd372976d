"""The engine's links against the plain computation, which takes no shortcut."""

from typing import NamedTuple

import numpy as np

from bridge import Engine, Settings, Snapshot
from channel import MapFeatures


class Departure(NamedTuple):
    """Over the links that both find. `missed` are plain ones 1 dB over the floor or more."""

    links: int
    missed: int
    gain_rms_db: float
    power_rms_db: float
    fer_rms: float


def departure(snapshot: Snapshot, settings: Settings, features: MapFeatures | None) -> Departure:
    # A new engine recalls no view, and with a floor this low it walks every line to its end.
    with Engine(settings.model_copy(update={"floor_dbm": -np.inf}), features) as engine:
        plain = engine.step(snapshot.poses).links
    fast, nodes = snapshot.links, np.int64(len(snapshot.poses))
    keys = fast.tx * nodes + fast.rx, plain.tx * nodes + plain.rx
    _, in_fast, in_plain = np.intersect1d(*keys, return_indices=True)
    heard = plain.rx_power_dbm > settings.floor_dbm + 1
    # The engine drops a pair by its paths' powers, before it knows their phases.
    heard &= plain.path_gain_db + snapshot.poses.tx_power_dbm[plain.tx] > settings.floor_dbm + 1

    def rms(column: str) -> float:
        gaps = getattr(fast, column)[in_fast] - getattr(plain, column)[in_plain]
        return float(np.sqrt(np.mean(gaps**2)))

    missed = int(heard.sum() - heard[in_plain].sum()) // 2
    return Departure(
        len(in_fast) // 2, missed, rms("path_gain_db"), rms("rx_power_dbm"), rms("fer")
    )
