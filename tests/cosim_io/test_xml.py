import bz2
import gzip
import tracemalloc
from xml.sax.saxutils import quoteattr

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosim_io import InputError
from cosim_io.text_reading import read_text
from cosim_io.xml_reading import read_elements, root_tag
from tests.cosim_io.damage import damaged

BODY = '<net>\n<edge id="Straße" length="1.5"/></net>'


def declared(encoding):
    return f'<?xml version="1.0" encoding="{encoding}"?>\n{BODY}'


def elements(folder, content):
    (folder / "file.xml").write_bytes(content)
    return list(read_elements(folder / "file.xml"))


@pytest.mark.parametrize(
    "content",
    [
        declared("UTF-8").encode("utf-8-sig"),
        declared("UTF-8").encode("utf-16"),
        declared("UTF-8").encode("cp1252"),
        declared("ISO-8859-1").encode("utf-8"),
        declared("IBM850").encode("cp850"),
        declared("unheard-of").encode(),
        b"  " + declared("UTF-8").encode(),
        gzip.compress(declared("UTF-8").encode(), mtime=0),
        bz2.compress(declared("UTF-8").encode()),
    ],
    ids=range(9),
)
def test_the_content_decides_encoding_and_compression(tmp_path, content):
    edge = ("edge", {"id": "Straße", "length": "1.5"}, "net", 3)
    assert elements(tmp_path, content)[1] == edge
    assert root_tag(tmp_path / "file.xml") == "net"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b'<!DOCTYPE a [<!ENTITY x "xx"><!ENTITY y "&x;&x;">]><a>&y;</a>', "declares XML entities"),
        (b"<a>" * 200, "nests deeper"),
        (BODY.encode()[:-8], "line 2.*cut short"),
        (gzip.compress(BODY.encode(), mtime=0)[:-12], "damaged or cut short"),
    ],
    ids=["entities", "depth", "cut short", "gzip cut short"],
)
def test_refusals(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"file.xml.*{cause}"):
        elements(tmp_path, content)


def test_an_endless_element_is_refused(tmp_path):
    with pytest.raises(InputError, match="element beyond the limit of 16 MB"):
        elements(tmp_path, b'<a b="' + b"x" * 18 * 2**20)


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress])
@pytest.mark.parametrize("read", [read_text, lambda path: list(read_elements(path))])
def test_a_file_that_unpacks_to_gigabytes_is_refused_early(tmp_path, compress, read):
    path = tmp_path / "file"
    path.write_bytes(compress(b"<a>") + compress(b" " * 2**22) * 1024)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="200 times its size"):
            read(path)
        assert tracemalloc.get_traced_memory()[1] < 2**26
    finally:
        tracemalloc.stop()


def test_a_file_past_its_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(2**30)
    with pytest.raises(InputError, match="limit of 256 MB"):
        read_text(tmp_path / "huge.csv")


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.xml: No such file"):
        root_tag(tmp_path / "absent.xml")
    with pytest.raises(InputError, match="Is a directory"):
        root_tag(tmp_path)


@given(
    st.text(st.characters(categories=("L", "N", "P", "S", "Zs"))),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32"]),
)
def test_any_name_reads_back(tmp_path_factory, name, encoding):
    content = f"<a id={quoteattr(name)}/>".encode(encoding)
    assert elements(tmp_path_factory.getbasetemp(), content)[0].attributes == {"id": name}


@given(st.sampled_from(["utf-8", "utf-16"]).flatmap(lambda e: damaged(declared(e).encode(e))))
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, content):
    try:
        assert elements(tmp_path_factory.getbasetemp(), content)
    except InputError as error:
        assert "file.xml" in str(error)
