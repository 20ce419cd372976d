import math
from dataclasses import replace

import numpy as np
import pytest
from grpc import StatusCode
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bridge.client import Pose, ServiceError
from bridge.engine import Engine
from bridge.service import psilink_pb2 as pb
from bridge.service.offer import Offer
from bridge.settings import Settings
from channel.poses import Poses
from cosim_io.errors import InputError
from tests.bridge.service.serving import assert_received, connected, refused

SETTINGS = Settings(
    nodes={"types": {"quiet": {"tx_power_dbm": 3}}, "rsu": [{"id": "mast", "x_m": 0, "y_m": 9000}]}
)
A, B = Pose("a", (0, 0, 1.5), 90), Pose("b", (100, 0, 1.5), 270)


@pytest.fixture(scope="module")
def client():
    with connected(Offer.pushed(SETTINGS)) as client:
        yield client


@pytest.fixture
def session(client):
    with client.open_session() as session:
        yield session


def test_pushed_poses_get_the_links_that_the_engine_gives_them(session):
    pushed = [replace(A, velocity_mps=(10, 0, 0)), replace(B, velocity_mps=(-20, 0, 0))]
    received = session.push(7.0, pushed, psi=True, details=True)
    poses = Poses.of(
        ["a", "b", "mast"],
        [A.position_m, B.position_m, (0, 9000, 5)],
        [(10, 0, 0), (-20, 0, 0), (0, 0, 0)],
        time_s=7.0,
        kind=[0, 0, 6],
    )
    with Engine(SETTINGS) as engine:
        assert_received(received, engine.step(poses))
    assert len(received.links.fer) == 2


def test_a_bumper_gets_its_antenna_and_a_type_its_power(session):
    bus = Pose("bus", (50, 0, 0), 90, anchor="front_bumper", kind="bus", size_m=(12, 2.5, 3))
    nodes = session.push(0, [bus, replace(A, type="quiet")]).nodes
    np.testing.assert_allclose(nodes.position_m[0], (44, 0, 3), atol=1e-9)
    assert list(nodes.kind) == ["bus", "car", "rsu"]
    assert list(nodes.tx_power_dbm) == [23, 3, 23]


def test_velocity_is_the_movement_between_pushes_at_any_interval(session):
    assert session.push(0, [replace(A, speed_mps=9)]).nodes.velocity_mps[0, 0] == 9
    moved = session.push(0.5, [replace(A, position_m=(5, 0, 1.5), speed_mps=9)])
    np.testing.assert_allclose(moved.nodes.velocity_mps[0], (10, 0, 0), atol=1e-9)


def test_a_truck_without_a_radio_blocks_and_has_no_links(session):
    truck = Pose("t", (55, 0, 0), 90, anchor="front_bumper", size_m=(10, 2.5, 4), equipped=False)
    links = session.push(0, [A, B, replace(truck, kind="truck")], details=True).links
    assert (sorted(links.tx), list(links.details.state)) == ([0, 1], ["vehicle"] * 2)


def test_nodes_come_and_go_and_a_repeated_push_does_not_count(session):
    session.push(0, [A])
    for _ in range(2):
        again = session.push(0.1, [B])
        assert (again.index, again.nodes.entered, again.nodes.left) == (1, ("b",), ("a",))
    assert session.step(0.15, psi=True).index == 1
    assert session.push(0.2, []).nodes.ids == ("mast",)
    with refused(StatusCode.FAILED_PRECONDITION, "no poses for 5 s"):
        session.step(5)


def _crowd(count, spacing_m):
    return [Pose(str(n), (n % 150 * spacing_m, n // 150 * spacing_m, 1), 0) for n in range(count)]


MALFORMED, TOO_MUCH = StatusCode.INVALID_ARGUMENT, StatusCode.RESOURCE_EXHAUSTED
FAR = replace(A, position_m=(3, 0, 1.5))


@pytest.mark.parametrize(
    ("time_s", "poses", "code", "cause"),
    [
        (2, [replace(A, position_m=(math.nan, 0, 1))], MALFORMED, "'a' has nan in antenna_m"),
        (2, [replace(A, heading_deg=math.inf)], MALFORMED, "'a' has inf in heading_deg"),
        (2, [replace(A, speed_mps=math.nan)], MALFORMED, "'a' has nan in speed_mps"),
        (2, [FAR, replace(B, velocity_mps=(5e3, 0, 0))], MALFORMED, "'b' has velocity_mps"),
        (2, [replace(A, size_m=(-1, 2, 2))], MALFORMED, "negative"),
        (2, [A, B, A], MALFORMED, "Two nodes have the id 'a'"),
        (2, [replace(A, id="mast")], MALFORMED, "roadside unit of the server"),
        (2, [A, replace(B, id="")], MALFORMED, "number 1 .* has no id"),
        (2, [replace(A, id="ä" * 129)], TOO_MUCH, "258; the limit is 256"),
        (2, _crowd(20_000, 1000), TOO_MUCH, "the limit is 19,999"),
        (2, _crowd(2100, 1), TOO_MUCH, "Pairs of radios"),
        (2, [replace(A, type="x" * 9_000_000)], TOO_MUCH, "larger than max"),
        (0.5, [A], StatusCode.FAILED_PRECONDITION, "backwards"),
        (1, [FAR], StatusCode.FAILED_PRECONDITION, "already pushed"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refused_push_leaves_no_trace(session, time_s, poses, code, cause):
    session.push(1, [A])
    with refused(code, cause):
        session.push(time_s, poses)
    after = session.push(2, [replace(A, position_m=(10, 0, 1.5))])
    assert (after.index, after.nodes.entered, after.nodes.velocity_mps[0, 0]) == (1, (), 10)


@pytest.mark.parametrize(
    ("node", "cause"),
    [(pb.Pose(id="a"), "no position"), (pb.Pose(id="a", kind=99, antenna_m={}), "unknown kind")],
)
def test_messages_that_the_python_client_cannot_write_are_refused_too(session, node, cause):
    with refused(MALFORMED, cause):
        session._step(0, pb.Selection(), pb.Poses(nodes=[node]))


@pytest.mark.parametrize(
    "change",
    [{"kind": "boat"}, {"position_m": (1, 2)}, {"speed_mps": 1, "velocity_mps": (1, 0, 0)}],
)
def test_the_client_names_a_pose_that_it_cannot_send(session, change):
    with pytest.raises(InputError, match="'a'"):
        session.push(0, [replace(A, **change)])


_NUMBER = st.one_of(st.sampled_from([0, 1.5, 10]), st.floats(-50, 50), st.floats(-1e8, 1e8))
_VECTOR = st.tuples(_NUMBER, _NUMBER, _NUMBER)
_POSE = st.builds(
    Pose,
    id=st.text(min_size=1, max_size=4),
    position_m=_VECTOR,
    heading_deg=_NUMBER,
    speed_mps=st.none() | st.floats(-100, 100),
    size_m=st.none() | st.tuples(*[st.floats(0, 2000)] * 3),
)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=150)
@given(st.lists(_POSE, max_size=5, unique_by=lambda pose: pose.id))
def test_any_poses_give_sound_links_or_a_refusal(session, poses):
    try:
        links = session.push(session._next_s, poses, psi=True).links
    except ServiceError as error:
        assert error.code == MALFORMED
        return
    assert ((links.fer >= 0) & (links.fer <= 1)).all()
    assert np.isfinite(links.rx_power_dbm).all()
    assert not np.isnan(links.psi).any()
