import pytest

from fpgauge import crawling


@pytest.fixture(autouse=True, scope="module")
def _without_probe():
    """A probe would add half a minute to each crawl here. tests/probing has those that make one."""

    async def store_nothing(crawler, defence, out):
        pass

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(crawling, "_store_probe", store_nothing)
        yield
