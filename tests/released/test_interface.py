"""Each release's names, parameters, flags, routes and outputs still exist.

`interface-VERSION.txt` lists them, one to a line. Lines are added to these files, but never taken out.
"""

from pathlib import Path

from support.figures import unrendered_figures
from support.interface import interface

# A default that only limits effort may grow, since every call works as before and gives as much or more.
RAISED_DEFAULTS = {
    "fpgauge trace --max-plays = 12": "fpgauge trace --max-plays = 16",
    "fpgauge.trace takes max_plays by name = 12": "fpgauge.trace takes max_plays by name = 16",
}


@unrendered_figures()
def test_nothing_that_was_released_is_gone(tmp_path):
    released = set()
    for path in Path(__file__).parent.glob("interface-*.txt"):
        released.update(path.read_text().splitlines())
    assert len(released) > 900, "the lists of the released interface were not found"

    expected = {RAISED_DEFAULTS.get(line, line) for line in released}
    gone = expected - interface(tmp_path)
    assert sorted(gone) == []
