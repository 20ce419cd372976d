import pytest

from channel import ChannelParameters, Poses
from cosim_io.errors import InputError


def test_an_override_keeps_the_rest_of_its_environment():
    highway = ChannelParameters(environment="highway")
    changed = ChannelParameters(environment="highway", mobile={"variance_db2": 1})
    assert highway.mobile != ChannelParameters().mobile
    assert changed.mobile == highway.mobile.model_copy(update={"variance_db2": 1})
    assert changed.diffuse == highway.diffuse


def test_a_range_of_gains_must_be_in_order():
    with pytest.raises(ValueError, match="gain_min_db is above gain_max_db"):
        ChannelParameters(mirror={"gain_min_db": -10})


@pytest.mark.parametrize(
    ("ids", "position_m", "cause"),
    [
        ("aa", [(0, 0, 1), (1, 0, 1)], "Two nodes have the id 'a'"),
        ("ab", [(0, 0, 1), (float("nan"), 0, 1)], "Node 'b' has position_m"),
        ("ab", [(0, 0), (1, 0)], r"where \(2, 3\) is needed"),
    ],
)
def test_bad_poses_are_refused(ids, position_m, cause):
    with pytest.raises(InputError, match=cause):
        Poses.of(ids, position_m)
