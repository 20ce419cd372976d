import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosim_io.errors import InputError
from study.validation.lab_results import read_lab_results

CLEAN = "time_s,frames,errors\n0.0,200,20\n0.12,100,0\n0.13,100,50\n9,100,100\n"


@pytest.fixture(scope="module")
def fer(tmp_path_factory):
    file = tmp_path_factory.mktemp("lab") / "lab.csv"

    def read(text):
        file.write_text(text)
        return read_lab_results(file, offset_s=10).fer_in(10 + 0.12 * np.arange(3), 0.12)

    return read


@pytest.mark.parametrize("text", [CLEAN, CLEAN.replace(",", ";").replace(".", ",")])
def test_rows_are_pooled_in_the_nearest_region(fer, text):
    np.testing.assert_array_equal(fer(text), [0.1, 0.25, np.nan])


def test_more_errors_than_frames_are_refused(fer):
    with pytest.raises(InputError, match="line 2: errors '201' must lie between"):
        fer(CLEAN.replace(",20\n", ",201\n"))


@given(st.integers(0, len(CLEAN)), st.integers(0, 4), st.text("019e-.,\n inf", max_size=4))
def test_a_damaged_file_is_refused_or_gives_rates(fer, start, cut, inserted):
    with contextlib.suppress(InputError):
        rates = fer(CLEAN[:start] + inserted + CLEAN[start + cut :])
        assert np.all(np.isnan(rates) | ((rates >= 0) & (rates <= 1)))
