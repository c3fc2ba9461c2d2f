"""What the rows of a table are made of, in every kind of file."""

import re

Row = tuple[int, list[str]]
"""A line's number, and its cells with their padding. It is a plain tuple because a list has millions."""

SAMPLE_ROWS = 200
"""How many of a table's first rows are used to guess its separator, header and columns."""

PADDING = " \t\n\u00a0\u200b\x1a"
"""What may surround a cell's value: white space, no-break and zero-width spaces, and DOS's end-of-file mark."""

_COMMENT_MARKS = ("#", "// ", "!")
# What a spreadsheet shows for a failed formula: `#N/A`, `#REF!`, `#DIV/0!`, `#NAME?`.
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z][A-Z/0]+[!?])")


def is_comment(line: str) -> bool:
    """Whether a whole line is a comment. `#N/A,example.com` is not: it is a row whose first formula failed."""
    content = line.lstrip(PADDING + '"')
    return content.startswith(_COMMENT_MARKS) and not _SPREADSHEET_ERROR.match(content)
