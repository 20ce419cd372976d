"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Iterable

_MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--"})
_PLAIN = str.maketrans(
    {"−": "-", "–": "-", "∞": "inf", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"}
)
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_WITH_FRACTION = re.compile(r"[-+]?[\d.,' ]*([.,])\d+(?:[eE][-+]?\d+)?")
_LONGEST_NUMBER = 400


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell proves to be decimal. `1,234` proves nothing; `1,23` does."""
    marks = set()
    for cell in cells:
        text = cell[:_LONGEST_NUMBER].translate(_PLAIN)
        if match := _WITH_FRACTION.fullmatch(text):
            mark = match[1]
            if text.count(mark) == 1 and not _GROUPED["," if mark == "." else "."].fullmatch(text):
                marks.add(mark)
    return marks


def parse_number(cell: str, decimal_mark: str) -> float:
    """Raises ValueError if `cell` is no number. A missing value is NaN."""
    text = cell.translate(_PLAIN)
    if is_missing(text):
        return float("nan")
    if _GROUPED[decimal_mark].fullmatch(text):
        text = re.sub(rf"[^-+\d{decimal_mark}]", "", text)
    if "_" in text:
        raise ValueError(cell)
    return float(text.replace(",", "."))
