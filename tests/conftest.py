import gc
import os

import pytest
from hypothesis import HealthCheck, settings

from fpgauge.analysis.model import loading
from fpgauge.analysis.pricing import sites

# Both the deadline and that health check fail a test for the time that it takes, as on a busy machine.
settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=60,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
    database=None,
)
settings.load_profile("seeded")

# The command does the same. At Python's own threshold, searching for garbage takes a tenth of a test's time.
gc.set_threshold(50_000)


def pytest_collection_modifyitems(items):
    """Orders the files for two workers, each of which takes the next file when it is free."""
    # One probe comes first, so that the others find the trial that `sharing_undefended_trial` passes on.
    items.sort(key=lambda item: not item.nodeid.startswith("tests/probing/test_extension.py"))
    # These files are many and short, so neither worker is left waiting for the other at the end.
    items.sort(key=lambda item: item.nodeid.startswith("tests/analysis/"))


@pytest.fixture(autouse=True, scope="session")
def _no_downloads(tmp_path_factory):
    """No test reads the user's cache or reaches past loopback for a list."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FPGAUGE_CACHE", str(tmp_path_factory.mktemp("cache")))
        for publisher in ("DISCONNECT", "DUCKDUCKGO", "EASYLIST"):
            patch.setenv(f"FPGAUGE_{publisher}_URL", "http://127.0.0.1:9")
        yield


@pytest.fixture(autouse=True, scope="session")
def _shared_work(tmp_path_factory):
    """Names a folder in which all processes of the session keep what only one of them needs to make."""
    folder = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        folder = folder.parent
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FPGAUGE_TEST_SESSION", str(folder))
        # Each launch of a browser starts Playwright's driver, which Node would compile anew.
        patch.setenv("NODE_COMPILE_CACHE", str(folder / "node"))
        yield


@pytest.fixture(scope="module")
def patient_crawler():
    """Lifts the limits of a few seconds that would cut a visit short on a busy machine. A sound page never waits."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fpgauge.crawler.visiting.page_load.MAX_SETTLE_SECONDS", 30)
        patch.setattr("fpgauge.crawler.visiting.page_load.UNLOAD_TIMEOUT_SECONDS", 30)
        patch.setattr("fpgauge.crawler.visiting.tab.FRAME_TIMEOUT_SECONDS", 30)
        yield


@pytest.fixture(scope="module")
def builtin_2_by_default():
    """Prices a module's tests with `builtin-2` wherever they name no model. `support.runs.BITS` says why."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(loading, "DEFAULT_MODEL", "builtin-2")
        sites._default_surfaces.cache_clear()
        yield
    sites._default_surfaces.cache_clear()
