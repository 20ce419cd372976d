import io
import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosim_io import InputError
from lut.table_csv import read_table_csv, write_table_csv
from tests.lut.made_up import GRID, assert_same, made_up_table

OWN = """rx_power_dbm,delay_spread_ns,doppler_max_hz,k_factor_db,los_doppler_hz,frames,errors
-94.9,25,10,-inf,0,200,100
-92.9,25,10,-inf,0,1000,100
-94.9,25,10,10,0,300,100
-92.9,25,10,10,0,5000,0
-94.9,25,10,10,5,310,100
-92.9,25,10,10,5,0,0
"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("csv") / "own.csv"

    def read(text, encoding="utf-8", **options):
        path.write_text(text, encoding)
        return read_table_csv(path, **options)

    return read


def test_an_exported_table_comes_back_the_same(read):
    reported = np.where(np.arange(GRID.size) % 3, -91.5, math.nan).reshape(GRID.shape)
    moving = GRID.model_copy(update={"doppler_max_hz": (10.0, 100.0, 1000.0)})
    table = replace(made_up_table(moving, 12, frames=999), reported_noise_dbm=reported)
    write_table_csv(table, stream := io.StringIO())
    assert len(stream.getvalue().splitlines()) == 1 + GRID.size
    assert_same(read(stream.getvalue()), table)
    with pytest.raises(InputError, match=r"line 2: rate_mbps '12.0' differs from the option"):
        read(stream.getvalue(), rate_mbps=6)


def test_own_measurements_need_one_row_for_equivalent_points(read):
    table = read(OWN, frame_bytes=138)
    assert table.grid.axes == ((25,), (10,), (-math.inf, 10), (0, 0.5), (-94.9, -92.9))
    assert table.fer[0, 0, 0, 1] == pytest.approx([0.5, 0.1])
    assert (table.radio.frame_bytes, str(table.origin)) == (138, "measured: imported from own.csv")


def test_a_spreadsheets_file_gives_the_same_table(read):
    header, *rows = OWN.replace(",", ";").replace(".", ",").splitlines()
    header = header.replace("rx_power_dbm", "Power (dBm)") + ";note"
    text = "\r\n".join(["Bench 2", "", header, *reversed(rows), ";;;"])
    assert_same(read(text, "utf-16"), read(OWN))


def test_repeated_points_add_up(read):
    table = read(OWN + "-94.9,25,10,10,-5,90,20\n")
    assert (table.frames[0, 0, 1, 1, 0], table.errors[0, 0, 1, 1, 0]) == (400, 120)


def test_rounded_shifts_are_one_ratio(read):
    rows = [f"-90,25,{pair},100,5" for pair in ("10,10,3.33", "1000,10,333.3")]
    assert read("\n".join([OWN.splitlines()[0], *rows])).grid.los_doppler_ratio == (0.333,)


@pytest.mark.parametrize(
    "old, new, cause",
    [
        (
            "-92.9,25,10,10,0,5000,0\n",
            "",
            "no row for rx_power_dbm = -92.9, delay_spread_ns = 25, doppler_max_hz = 10, "
            "k_factor_db = 10, los_doppler_hz = 0",
        ),
        ("310,100", "310,400", "line 6: errors '400' is more than"),
        ("310,100", "310,0.3", "line 6: errors '0.3' must be a whole number"),
        ("310,100", "inf,0", "line 6: frames 'inf'"),
        ("310,100", "0,0", "no frames were sent at"),
        ("10,5,310", "10,50,310", "line 6: los_doppler_hz '50' exceeds"),
        ("-94.9,25,10,10,5", "-94.9,25,10,inf,5", "line 6: k_factor_db"),
        ("-94.9,25,10,10,5", "-94.9,-25,10,10,5", "delay_spread_ns"),
        ("errors", "fer", "no column 'errors'"),
        (OWN.partition("\n")[2], "", "no rows"),
    ],
)
def test_mistakes_are_named(read, old, new, cause):
    with pytest.raises(InputError, match=f"own.csv.*{cause}"):
        read(OWN.replace(old, new))


def test_scattered_points_are_refused_before_their_grid_is_made(read):
    rows = [f"{-n / 10},{n},{n},{n},0,1,1" for n in range(1, 500)]
    with pytest.raises(InputError, match=r"does not form a grid.*limit"):
        read("\n".join([OWN.splitlines()[0], *rows]))


@given(st.integers(1, 6), st.integers(0, 6), st.floats().map(str) | st.text('0-.,e"x ', max_size=5))
def test_any_cell_gives_a_message_or_a_usable_table(read, row, column, cell):
    cells = [line.split(",") for line in OWN.splitlines()]
    cells[row][column] = cell
    with suppress(InputError):
        assert np.isfinite(read("\n".join(map(",".join, cells))).fer).all()
