"""A random sample of a run's links, with as many from each class as the run allows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice, zip_longest

import numpy as np

from bridge.snapshot import Snapshot
from channel.paths import LinkState
from channel.poses import Poses

SIGHTS = ("los", "nlos")
SPEEDS = ("waiting", "town", "motorway")
CLASSES = tuple(f"{sight}_{speed}" for sight in SIGHTS for speed in SPEEDS)

_SPEED_EDGES_MPS = (0.1, 70 / 3.6)
"""The faster of a link's two ends decides its class."""


@dataclass(frozen=True)
class SampledLink:
    """One link during one region. `group` is one of `CLASSES`."""

    poses: Poses
    ends: tuple[str, str]
    group: str


def sample_links(snapshots: Iterable[Snapshot], count: int, seed: int) -> list[SampledLink]:
    """Up to `count` links. A pair comes once a class, or a waiting link would count many times."""
    rng = np.random.default_rng(seed)
    drawn: dict[str, dict[frozenset[str], tuple[float, SampledLink]]] = {c: {} for c in CLASSES}
    for snapshot in snapshots:
        for lot, link in _draw(snapshot, count, rng):
            pairs, pair = drawn[link.group], frozenset(link.ends)
            if pair not in pairs or lot < pairs[pair][0]:
                pairs[pair] = lot, link
        for group, pairs in drawn.items():
            drawn[group] = dict(sorted(pairs.items(), key=lambda item: item[1][0])[:count])
    in_turn = chain.from_iterable(zip_longest(*(pairs.values() for pairs in drawn.values())))
    return [entry[1] for entry in islice(filter(None, in_turn), count)]


def _draw(
    snapshot: Snapshot, count: int, rng: np.random.Generator
) -> Iterator[tuple[float, SampledLink]]:
    """Every pair draws a lot; yield the lowest of each class."""
    poses, links = snapshot.poses, snapshot.links
    tx, rx = links.tx[::2], links.rx[::2]
    speed_mps = np.linalg.norm(poses.velocity_mps, axis=1)
    groups = np.digitize(np.maximum(speed_mps[tx], speed_mps[rx]), _SPEED_EDGES_MPS)
    groups += len(SPEEDS) * (links.state[::2] != LinkState.LOS)
    lots = np.empty(len(tx))
    lots[np.lexsort((rx, tx))] = rng.random(len(tx))  # Whatever order the engine's threads gave.
    for index, group in enumerate(CLASSES):
        members = np.flatnonzero(groups == index)
        for pair in members[np.argsort(lots[members])[:count]]:
            ends = poses.ids[tx[pair]], poses.ids[rx[pair]]
            yield float(lots[pair]), SampledLink(poses, ends, group)
