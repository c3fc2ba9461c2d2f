"""The probe that starts a crawl, with an extension that blocks the probe's own page."""

import pytest

from fpgauge.blocking.presets import load_preset
from fpgauge.crawler.probing.site import FIRST_HOST
from support.defences import block_rule, extension
from support.web import Web

OWN_NOTE = "# A note of the user's\n"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A crawl of one site, which is resumed for a second after the user has added a line to its preset."""
    folder = tmp_path_factory.mktemp("in-crawl")
    defence = extension(folder / "strict", rules=[block_rule(FIRST_HOST)])
    with Web({"a.test/": "The first site", "b.test/": "The second site"}) as web:
        run = web.crawl(["a.test"], folder / "run", extension=defence)
        with (run.path / "defence.toml").open("a") as preset_file:
            preset_file.write(OWN_NOTE)
        return web.crawl(["a.test", "b.test"], folder / "run", extension=defence)


def test_a_defence_that_can_not_be_probed_is_still_crawled_with(run):
    assert list(run.visits.status) == ["ok", "ok"]


def test_its_preset_credits_it_with_no_change_and_says_why(run):
    preset = load_preset(run.path / "defence.toml")
    assert preset.changes == []
    assert "ERR_BLOCKED_BY_CLIENT" in preset.about
    assert preset.measured.sha256 == run.manifest["defence"]["sha256"]


def test_a_resumed_crawl_does_not_probe_again(run):
    assert (run.path / "defence.toml").read_text().endswith(OWN_NOTE)
