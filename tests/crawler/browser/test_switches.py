"""The crawler's switches agree with those of the installed Playwright."""

import pytest
from playwright.sync_api import Error as PlaywrightError, sync_playwright

from fpgauge.crawler.browser import dropped_switches, switches
from fpgauge.runs.crawl_options import CrawlOptions


@pytest.fixture(scope="module")
def playwrights_switches(tmp_path_factory):
    """What Playwright passes to a program that only writes down its arguments."""
    program = tmp_path_factory.mktemp("browser") / "chromium"
    program.write_text('#!/bin/sh\nprintf "%s\\n" "$@" > "$0.arguments"\n')
    program.chmod(0o755)
    with sync_playwright() as playwright, pytest.raises(PlaywrightError):
        playwright.chromium.launch(executable_path=program)
    return program.with_suffix(".arguments").read_text().splitlines()


def disabled_features(arguments):
    (switch,) = [argument for argument in arguments if argument.startswith("--disable-features=")]
    return set(switch.partition("=")[2].split(","))


def test_each_feature_that_playwright_disables_stays_disabled_but_storage_partitioning(playwrights_switches):
    left_on = disabled_features(playwrights_switches) - disabled_features(switches(CrawlOptions()))
    assert left_on == {"ThirdPartyStoragePartitioning"}


def test_each_dropped_switch_is_one_that_playwright_passes(playwrights_switches):
    dropped = dropped_switches(CrawlOptions(), with_extensions=True)
    assert len(dropped) == 2
    assert set(dropped) <= set(playwrights_switches)
