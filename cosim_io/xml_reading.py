"""XML read as a stream, in bounded memory, and without entities that could swell it."""

import codecs
import re
from collections.abc import Collection, Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple
from xml.parsers import expat

from cosim_io import limits
from cosim_io.errors import InputError
from cosim_io.text_reading import OR_WINDOWS_1252, read_chunks, read_head, wide_encoding

COMMENT = "!--"
"""The tag under which comments are reported, with their text as the attribute `text`."""

_DECLARATION = re.compile(r"\s*(?:<\?xml[^>]*\?>)?")
_DECLARED_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([-\w]+)")


class Element(NamedTuple):
    tag: str
    attributes: dict[str, str]
    parent: str
    line: int


def xml_text(path: Path, max_bytes: int = limits.MAX_XML_BYTES) -> Iterator[str]:
    """The file's text in pieces, without the declaration, which editors leave out of date."""
    chunks = read_chunks(path, max_bytes)
    head = next(chunks, b"")
    decoder = codecs.getincrementaldecoder(_encoding(head))(errors=OR_WINDOWS_1252)
    start = decoder.decode(head).lstrip("\ufeff")
    declaration = _DECLARATION.match(start)
    assert declaration is not None
    start = "\n" * declaration[0].count("\n") + start[declaration.end() :]
    for text in chain([start], map(decoder.decode, chunks)):
        yield text.replace("\x1a", "")


def _encoding(head: bytes) -> str:
    if encoding := wide_encoding(head):
        return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
        is_utf8 = True
    except UnicodeDecodeError:
        is_utf8 = False
    declared = _DECLARED_ENCODING.match(head)
    if declared and (head.isascii() or not is_utf8):
        name = declared[1].decode()
        try:
            if b"<a>".decode(name) == "<a>" and codecs.lookup(name).name != "utf-8":
                return name
        except (LookupError, ValueError):
            pass
    return "utf-8"


def root_tag(path: Path) -> str | None:
    """The name of the outermost element, or None if the file is not XML."""
    head = read_head(path)[:4096]
    if not head.decode(_encoding(head), "replace").lstrip("\ufeff \t\r\n").startswith("<"):
        return None
    return next(element.tag for element in read_elements(path) if element.tag != COMMENT)


def read_elements(path: Path, tags: Collection[str] | None = None) -> Iterator[Element]:
    """The start of each element, or of each that has one of `tags`, in the file's order."""
    parser = expat.ParserCreate()
    found: list[Element] = []
    open_tags = [""]

    def start(tag: str, attributes: dict[str, str]) -> None:
        if tags is None or tag in tags:
            found.append(Element(tag, attributes, open_tags[-1], parser.CurrentLineNumber))
        open_tags.append(tag)
        if len(open_tags) > limits.MAX_XML_DEPTH:
            raise InputError(f"{path} nests deeper than the limit of {limits.MAX_XML_DEPTH}.")

    def comment(text: str) -> None:
        found.append(Element(COMMENT, {"text": text}, open_tags[-1], parser.CurrentLineNumber))

    def refuse_entity(*_: object) -> None:
        raise InputError(f"{path} declares XML entities, which are not read. Remove its DOCTYPE.")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_tags.pop()
    parser.EntityDeclHandler = refuse_entity
    if tags is None or COMMENT in tags:
        parser.CommentHandler = comment
    fed = 0
    try:
        for text in xml_text(path):
            # Small bites keep the search for a file's first elements cheap.
            bite = 2**14 if fed == 0 else len(text) + 1
            for at in range(0, len(text), bite):
                parser.Parse(text[at : at + bite])
                yield from found
                found.clear()
            fed += len(text)
            if fed - parser.CurrentByteIndex > limits.MAX_XML_ELEMENT_BYTES:
                raise InputError(
                    f"{path} has an element beyond the limit of "
                    f"{limits.MAX_XML_ELEMENT_BYTES // 2**20} MB, after line "
                    f"{parser.CurrentLineNumber}. Is a quotation mark missing?"
                )
        parser.Parse("", True)
    except expat.ExpatError as error:
        yield from found
        cut_short = " Is the file cut short?" if error.code in _ENDS_EARLY else ""
        raise InputError(f"{path} is not valid XML: {error}.{cut_short}") from None
    yield from found


_ENDS_EARLY = {
    expat.errors.codes[expat.errors.XML_ERROR_NO_ELEMENTS],
    expat.errors.codes[expat.errors.XML_ERROR_UNCLOSED_TOKEN],
}
