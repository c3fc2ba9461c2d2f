import pytest
from hypothesis import settings

from fpgauge.analysis.model import loading
from fpgauge.analysis.pricing import sites

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _no_downloads(tmp_path_factory):
    """No test reads the user's cache or reaches past loopback for a list."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FPGAUGE_CACHE", str(tmp_path_factory.mktemp("cache")))
        for publisher in ("DISCONNECT", "DUCKDUCKGO", "EASYLIST"):
            patch.setenv(f"FPGAUGE_{publisher}_URL", "http://127.0.0.1:9")
        yield


@pytest.fixture(scope="module")
def builtin_2_by_default():
    """Prices a module's tests with `builtin-2` wherever they name no model. `support.runs.BITS` says why."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(loading, "DEFAULT_MODEL", "builtin-2")
        sites._default_surfaces.cache_clear()
        yield
    sites._default_surfaces.cache_clear()
