"""The files of tests/cases. Its folder `web` holds pages, with a folder for each host."""

from support.outside import ROOT

CASES = ROOT / "tests" / "cases"


def _read_pages(folder):
    """The text of each file by its `host/path`, as `Web` takes it. `a.test/index.html` is served as `a.test/`."""
    pages = {}
    for path in folder.rglob("*.*"):
        if path.is_file():
            host_and_path = path.relative_to(folder).as_posix().removesuffix("index.html")
            pages[host_and_path] = path.read_text()
    return pages


CASE_PAGES = _read_pages(CASES / "web")
