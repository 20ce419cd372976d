"""Valid files with a few things wrong, for property tests of parsers."""

import re

from hypothesis import strategies as st

_ODD_VALUES = (
    b"",
    b"nan",
    b"inf",
    b"-1",
    b"0",
    b"1e308",
    b"-1e99",
    b"9" * 30,
    b"x",
    b"1,5",
    b"1:2",
)


@st.composite
def damaged(draw, content):
    """`content` with odd values in place of numbers, or with bytes cut out, added or repeated."""
    for _ in range(draw(st.integers(1, 3))):
        numbers = list(re.finditer(rb"\d[\d.]*", content))
        if numbers and draw(st.integers(0, 3)):
            start, stop = draw(st.sampled_from(numbers)).span()
            patch = draw(st.sampled_from(_ODD_VALUES))
        else:
            start = draw(st.integers(0, len(content)))
            stop = start + draw(st.sampled_from([0, 1, 10, len(content)]))
            patch = draw(st.binary(max_size=3) | st.just(content[start:stop] * 2))
        content = content[:start] + patch + content[stop:]
    return content
