import pytest

from cosim_io import InputError
from cosim_io.toml_reading import FilePath, Model, load_toml


class Section(Model):
    power_dbm: float = 0.0
    enabled: bool = False


class Example(Model):
    file: FilePath | None = None
    section: Section = Section()


def load(folder, text, encoding="utf-8"):
    (folder / "a.toml").write_text(text, encoding)
    return load_toml(folder / "a.toml", Example)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_paths_are_relative_to_the_file(tmp_path, encoding):
    assert load(tmp_path, 'file = "Süd/a.osm"\r\n', encoding).file == tmp_path / "Süd/a.osm"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[section]\npowr_dbm = 1", "section: unknown key 'powr_dbm'; did you mean 'power_dbm'"),
        ("[Sektion]", "did you mean 'section'"),
        ("section.power_dbm = nan", "section.power_dbm: .*finite"),
        ("section.power_dbm = 1,5", "decimal point"),
        ("section.enabled = True", "lower case"),
        ("file = “a”", "straight quotation marks"),
        ('file = "C:\\maps\\x.osm"', "with / or between single"),
        ("file = a.osm", "between quotation marks"),
        pytest.param("a = " + "[" * 5000, "nests", id="deep"),
    ],
)
def test_a_slip_gets_its_remedy(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"a.toml.*{cause}"):
        load(tmp_path, text)
