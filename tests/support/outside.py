"""Other people's files, which tests read but the project does not hold: npm packages and published lists.

A test that needs a missing file is skipped. With `FPGAUGE_TEST_STRICT` set, it fails instead.
"""

import os
from pathlib import Path
from typing import NamedTuple

import pytest

ROOT = Path(__file__).parents[2]
"""The top folder of the repository."""


class Library(NamedTuple):
    """A real JavaScript library, and how a page uses it."""

    bundle: str
    """Its file, for `npm_file`."""
    call: str
    """An expression that runs it."""

    def page(self, script_url):
        """A page that loads the library, runs it, and then requests `/done`."""
        run = f"Promise.resolve({self.call}).then(() => fetch('/done'))"
        return f"<!doctype html><body><script src={script_url}></script><script>{run}</script>"


LIBRARIES = {
    "fingerprintjs5": Library(
        bundle="@fingerprintjs/fingerprintjs/dist/fp.min.js",
        call="FingerprintJS.load({monitoring:false}).then(a=>a.get())",
    ),
    "fingerprintjs0": Library(
        bundle="fingerprintjs/fingerprint.js",
        call="new Fingerprint({canvas:true}).get()",
    ),
    "thumbmark": Library(
        bundle="@thumbmarkjs/thumbmarkjs/dist/thumbmark.umd.js",
        call="new ThumbmarkJS.Thumbmark({logging:false}).get()",
    ),
    "chart": Library(
        bundle="chart.js/dist/chart.umd.min.js",
        call=(
            "new Chart(document.body.appendChild(document.createElement('canvas')), "
            "{type:'bar', options:{animation:false},"
            "data:{labels:['January','February','September'], datasets:[{label:'Quarterly figures', data:[3,1,2]}]}})"
            ".toBase64Image()"
        ),
    ),
    "jquery": Library(
        bundle="jquery/dist/jquery.min.js",
        call="$('body').width()",
    ),
}


def require(path, remedy):
    """Returns `path` if it exists. If it does not, or is None, ends the test with `remedy` as the reason."""
    if path is not None and path.exists():
        return path
    if os.environ.get("FPGAUGE_TEST_STRICT"):
        pytest.fail(remedy)
    pytest.skip(remedy)


def npm_file(name):
    """The path of a file or package under `node_modules`."""
    return require(ROOT / "node_modules" / name, "needs the packages of package.json: run `make node_modules`")


def data_file(name):
    """The path of a file or folder under `FPGAUGE_TEST_DATA`."""
    folder = os.environ.get("FPGAUGE_TEST_DATA")
    path = Path(folder, name) if folder else None
    return require(path, f"needs {name} under FPGAUGE_TEST_DATA; see docs/development.md")
