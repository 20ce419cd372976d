"""The vehicles and persons of a connected SUMO, step by step."""

import contextlib
from typing import Any, NamedTuple

import numpy as np
from traci import constants
from traci.exceptions import TraCIException

from bridge.bodies import PERSON_PREFIX, Bodies
from bridge.sumo.connection import SumoConnection
from channel.poses import NodeKind

_KINDS = {
    **dict.fromkeys(("truck", "trailer", "delivery"), NodeKind.TRUCK),
    **dict.fromkeys(("bus", "coach"), NodeKind.BUS),
    **dict.fromkeys(("tram", "rail", "rail_urban", "rail_electric", "rail_fast"), NodeKind.TRAM),
    **dict.fromkeys(("subway", "cable_car"), NodeKind.TRAM),
    **dict.fromkeys(("bicycle", "moped", "motorcycle", "scooter"), NodeKind.BICYCLE),
    **dict.fromkeys(("pedestrian", "wheelchair"), NodeKind.PERSON),
}
_POSE = bytes([constants.VAR_POSITION3D, constants.VAR_ANGLE, constants.VAR_SPEED])
_POSE_RECORD = np.dtype(
    {
        # A count of variables, then for each its id, status and type, a byte each, and its value.
        "names": ["position", "angle", "speed"],
        "formats": ["3>f8", ">f8", ">f8"],
        "offsets": [4, 31, 42],
        "itemsize": 50,
    }
)
_ON_FOOT_BYTES = _POSE_RECORD.itemsize + 7
"""A person's pose, and the empty name of the vehicle that carries them."""
_NEW_VEHICLES = (constants.VAR_DEPARTED_VEHICLES_IDS, constants.VAR_TELEPORT_ENDING_VEHICLES_IDS)


class _Build(NamedTuple):
    """What is asked only once of each vehicle or person."""

    node_id: str
    type: str
    kind_and_size: bytes


class _Domain:
    """Vehicles, or persons."""

    def __init__(self, connection: SumoConnection, persons: bool) -> None:
        self._connection = connection
        self._persons = persons
        self._getters: Any = connection.person if persons else connection.vehicle
        self._builds: dict[bytes, _Build] = {}
        self._types: dict[str, bytes] = {}

    def present(self, poses: dict[bytes, bytes], new: list[str]) -> list[tuple[_Build, bytes]]:
        """Subscribe to the `new` ones; return those who are not carried, with their poses."""
        for name in new:
            if name.encode() not in poses:
                # It may have arrived already, if SUMO made several steps for one of ours.
                with contextlib.suppress(TraCIException):
                    self._builds[name.encode()] = self._build(name)
                    poses[name.encode()] = self._subscribe(name.encode())
        if len(self._builds) > len(poses):
            self._builds = {name: self._builds[name] for name in poses}
        length = _ON_FOOT_BYTES if self._persons else _POSE_RECORD.itemsize
        return [
            (self._builds[name], pose[: _POSE_RECORD.itemsize])
            for name, pose in poses.items()
            if len(pose) == length
        ]

    def _subscribe(self, name: bytes) -> bytes:
        if self._persons:
            variables = _POSE + bytes([constants.VAR_VEHICLE])
            return self._connection.subscribe(
                constants.CMD_SUBSCRIBE_PERSON_VARIABLE, name, variables
            )
        return self._connection.subscribe(constants.CMD_SUBSCRIBE_VEHICLE_VARIABLE, name, _POSE)

    def _build(self, name: str) -> _Build:
        type_id = self._getters.getTypeID(name)
        # A client that changes one vehicle gives it a type of its own, `type@vehicle`.
        shared_type = type_id.removesuffix(f"@{name}")
        values = self._types.get(type_id) or self._kind_and_size(type_id)
        if type_id == shared_type:
            self._types[type_id] = values
        return _Build(PERSON_PREFIX * self._persons + name, shared_type, values)

    def _kind_and_size(self, type_id: str) -> bytes:
        types = self._connection.vehicletype
        kind = _KINDS.get(types.getVehicleClass(type_id), NodeKind.CAR)
        size = types.getLength(type_id), types.getWidth(type_id), types.getHeight(type_id)
        return np.array([NodeKind.PERSON if self._persons else kind, *size], float).tobytes()


class Subscriptions:
    """Reads the road after each step.

    Attributes:
        expected: how many vehicles and persons are under way or still to come.
        teleports: how many SUMO has begun so far.
    """

    def __init__(self, connection: SumoConnection, z_is_level: bool) -> None:
        self.expected = 1
        self.teleports = 0
        self._connection = connection
        self._z_is_level = z_is_level
        self._vehicles = _Domain(connection, persons=False)
        self._persons = _Domain(connection, persons=True)
        self._is_first_step = True
        connection.simulation.subscribe(
            [
                *_NEW_VEHICLES,
                constants.VAR_DEPARTED_PERSONS_IDS,
                constants.VAR_MIN_EXPECTED_VEHICLES,
                constants.VAR_TELEPORT_STARTING_VEHICLES_NUMBER,
            ]
        )

    def step(self, time_s: float, step_s: float) -> Bodies:
        """The bodies that FCD output gives for `time_s`, when SUMO's clock is one step further."""
        poses = self._connection.step(round(time_s + step_s, 3))
        news = self._connection.simulation.getSubscriptionResults()
        self.expected = news[constants.VAR_MIN_EXPECTED_VEHICLES]
        self.teleports += news[constants.VAR_TELEPORT_STARTING_VEHICLES_NUMBER]
        vehicles = [name for variable in _NEW_VEHICLES for name in news[variable]]
        persons = list(news[constants.VAR_DEPARTED_PERSONS_IDS])
        if self._is_first_step:
            self._is_first_step = False
            vehicles += self._connection.vehicle.getIDList()
            persons += self._connection.person.getIDList()
        return self._bodies(
            time_s,
            self._vehicles.present(poses[constants.RESPONSE_SUBSCRIBE_VEHICLE_VARIABLE], vehicles)
            + self._persons.present(poses[constants.RESPONSE_SUBSCRIBE_PERSON_VARIABLE], persons),
        )

    def _bodies(self, time_s: float, present: list[tuple[_Build, bytes]]) -> Bodies:
        poses = np.frombuffer(b"".join([pose for _, pose in present]), _POSE_RECORD)
        # Whoever is teleporting is nowhere.
        on_road = np.flatnonzero(poses["position"][:, 0] != constants.INVALID_DOUBLE_VALUE)
        if not len(on_road):
            return Bodies.nobody(time_s)
        ids, types, values = zip(*[present[row][0] for row in on_road.tolist()], strict=True)
        kind_and_size = np.frombuffer(b"".join(values)).reshape(-1, 4)
        position = poses["position"][on_road].astype(float)
        return Bodies(
            time_s=time_s,
            ids=ids,
            kind=kind_and_size[:, 0].astype(np.uint8),
            position_m=position,
            heading_deg=poses["angle"][on_road].astype(float),
            speed_mps=poses["speed"][on_road].astype(float),
            size_m=kind_and_size[:, 1:],
            types=types,
            level_m=position[:, 2] * self._z_is_level,
        )
