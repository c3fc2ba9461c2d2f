"""`fpgauge demo --live`, installed from a wheel and run outside the checkout."""

import os
import subprocess
import sys
import tomllib

import pandas as pd
import pytest
import tomli_w

from fpgauge.blocking.presets import load_preset
from support.command import fpgauge_command
from support.outside import ROOT
from support.undefended_trial import sharing_undefended_trial

DEFENCE = "demo-defence.js (measured)"

# Reads the package's data files that the demo doesn't need, and prints where the package was imported from.
READ_OTHER_DATA_FILES = """
from fpgauge.crawler.visiting import consent_frame
from fpgauge.study import client

client.client_script()
consent_frame._engine()
consent_frame._rules()
print(client.__file__)
"""

# The demo loads each site a dozen times, so the test keeps the sites that it has something to say about.
KEPT_SITES = {
    *("late-edition", "rolling-news", "kettle-corner", "polite-pantry", "acorn-savings"),
    *("parish-council", "bird-watchers", "ticket-stubs", "garden-crate"),
}


def keep_only_some_sites(layout_file):
    """Takes all but `KEPT_SITES` out of an installed copy of the demo's web.toml."""
    layout = tomllib.loads(layout_file.read_text())
    for vertical, sites in layout["sites"].items():
        layout["sites"][vertical] = {name: tags for name, tags in sites.items() if name in KEPT_SITES}
    layout_file.write_text(tomli_w.dumps(layout))


def install_from_wheel(folder):
    """Builds a wheel and installs it into `folder/lib`, which is returned.

    `build` makes the wheel from the source distribution, so both must hold every file.
    """
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT]
    subprocess.run(build, check=True, capture_output=True)

    wheel = next(folder.glob("*.whl"))
    target = folder / "lib"
    install = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-index", "--target", target, wheel]
    subprocess.run(install, check=True)
    return target


@pytest.fixture(scope="module")
def workdir(tmp_path_factory):
    return tmp_path_factory.mktemp("demo")


@pytest.fixture(scope="module")
def demo_process(workdir):
    """The finished process of the demo."""
    library = install_from_wheel(workdir)
    keep_only_some_sites(library / "fpgauge" / "demoweb" / "web.toml")
    environment = {**os.environ, "PYTHONPATH": str(library)}
    # A user's own module of this name must not be imported in place of fpgauge's.
    (workdir / "analysis.py").write_text("raise SystemExit('shadowed')")

    command = [sys.executable, "-c", READ_OTHER_DATA_FILES]
    imported_from = subprocess.check_output(command, text=True, cwd=workdir, env=environment)
    assert imported_from.startswith(str(workdir))

    return fpgauge_command("demo", "--live", cwd=workdir, env=environment, within=sharing_undefended_trial)


@pytest.fixture(scope="module")
def out(workdir, demo_process):
    """The folder that the demo wrote."""
    return workdir / "fpgauge-demo"


@pytest.fixture(scope="module")
def live_tables(out):
    """The rows of live.csv, as one table for each policy that blocks."""
    live = pd.read_csv(out / "live.csv")
    return [sites for policy, sites in live.groupby("policy") if policy != DEFENCE]


@pytest.fixture(scope="module")
def sites(out):
    """One row of sites.csv for each site, indexed by its name without `.localhost`."""
    table = pd.read_csv(out / "sites.csv").drop_duplicates("site")
    names = table.site.str.removesuffix(".localhost")
    return table.set_index(names)


def test_it_says_that_the_web_is_made_up_and_where_the_figures_are(demo_process):
    assert demo_process.returncode == 0
    assert "made-up" in demo_process.stdout
    assert "fpgauge-demo/delta-entropy.png" in demo_process.stdout


def test_it_draws_the_figures_of_live_crawls_and_verticals_as_png_and_svg(out):
    png_names = {path.stem for path in out.glob("*.png")}
    svg_names = {path.stem for path in out.glob("*.svg")}
    assert png_names == svg_names
    assert png_names >= {"bits-against-breakage", "live-prediction"}
    assert png_names >= {"surface-frequency", "entropy-by-vertical", "first-third-party"}


def test_two_policies_are_enforced_on_every_site_that_loads(live_tables):
    assert [len(table) for table in live_tables] == [8, 8]


def test_the_prediction_holds_except_on_the_site_that_falls_back_on_other_surfaces(live_tables):
    for table in live_tables:
        prediction_holds = table.error_bits.abs() <= 0.1
        assert list(table.site[~prediction_holds]) == ["kettle-corner.localhost"]
        assert list(table.fallback_surfaces.dropna()) == ["HTMLCanvasElement.toDataURL | Navigator.maxTouchPoints"]


def test_only_the_site_that_depends_on_its_fingerprinter_breaks(live_tables):
    for table in live_tables:
        (broken,) = table[table.broken].itertuples()
        assert broken.site == "acorn-savings.localhost"
        assert broken.new_errors == 1
        assert broken.lost_text > 0.8
        assert broken.lost_text_noise == 0
        assert broken.changed_pixels > 0.1


def test_the_probe_finds_the_one_leak_of_the_defence(out):
    preset = load_preset(out / "demo-defence.toml")
    assert [leak.surface for leak in preset.leaks] == ["WorkerNavigator.hardwareConcurrency"]
    assert preset.unknowns == []


def test_the_defence_removes_bits_breaks_nothing_and_removes_fewer_if_trackers_use_its_leak(out):
    policy = pd.read_csv(out / "policies.csv").set_index("policy").loc[DEFENCE]
    live = pd.read_csv(out / "live.csv").set_index("policy").loc[DEFENCE]
    mean_bits_before = policy.mean_bits_after - policy.mean_delta
    assert policy.mean_bits_after < policy.mean_bits_after_switched < mean_bits_before
    assert not live.broken.any()


def test_a_media_rule_in_a_style_sheet_is_priced(sites):
    assert sites.bits_before["parish-council"] == pytest.approx(0.92, abs=0.005)


def test_a_page_that_never_finishes_loading_is_marked_as_truncated(sites):
    assert sites.truncated["rolling-news"]


def test_a_fingerprinter_that_is_loaded_late_is_measured(sites):
    assert sites.bits_before["late-edition"] > 30


def test_a_chat_widget_reads_more_than_a_fingerprinter_that_waits_for_consent(sites):
    assert 30 > sites.bits_before["bird-watchers"] > sites.bits_before["polite-pantry"]


def test_both_visits_to_the_bot_wall_fail(out):
    failed = pd.read_csv(out / "failed.csv")
    assert list(failed.status) == ["bot_wall", "bot_wall"]
