import errno

import pytest

from cosim_io import InputError, PsilinkError
from cosim_io.writing import atomic_path


def test_a_file_is_replaced_only_when_asked(tmp_path):
    path = tmp_path / "new" / "result"
    with atomic_path(path, overwrite=False) as draft:
        draft.write_text("first")
        assert not path.exists()
    with pytest.raises(InputError, match="--overwrite"), atomic_path(path, overwrite=False):
        pass
    with atomic_path(path, overwrite=True) as draft:
        draft.write_text("second")
    assert path.read_text() == "second"


@pytest.mark.parametrize(
    ("fault", "seen"),
    [
        (OSError(errno.ENOSPC, "No space left"), PsilinkError),
        (KeyboardInterrupt, KeyboardInterrupt),
    ],
)
def test_a_fault_leaves_the_old_file_and_nothing_else(tmp_path, fault, seen):
    path = tmp_path / "result"
    path.write_text("old")
    with pytest.raises(seen), atomic_path(path, overwrite=True) as draft:
        draft.write_text("half")
        raise fault
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
