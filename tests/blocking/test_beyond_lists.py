"""Blocking by entropy, and finding new signatures."""

import pandas as pd
import pytest

import fpgauge
from fpgauge.lists.signatures import read_signatures
from support.command import fpgauge_command
from support.figures import unrendered_figures
from support.runs import AUDIO, BITS, CANVAS, LANGUAGES, READ_CANVAS, ZONE, after, draws, script, site, write
from support.web import Web

pytestmark = pytest.mark.usefixtures("builtin_2_by_default")

EXPORT = (CANVAS, [], {"width": 300, "height": 150})


@pytest.fixture(scope="module")
def entropy_run(tmp_path_factory):
    """One site with scripts of 13.946, 3.338 and 5.918 bits, and one site without scripts."""
    scripts = [
        script("https://t.test/big.js", CANVAS, AUDIO),
        script("https://t.test/a.js", ZONE),
        script("https://t.test/b.js", LANGUAGES),
    ]
    return write(tmp_path_factory.mktemp("run"), [site("a.test", *scripts), site("b.test")])


@pytest.mark.parametrize(
    ("max_bits", "surfaces_left"),
    [(14, [CANVAS, AUDIO, ZONE, LANGUAGES]), (13.9, [ZONE, LANGUAGES]), (5, [ZONE]), (0, [])],
    ids=["above all", "just below the largest", "above the smallest", "zero"],
)
def test_entropy_blocks_scripts_by_their_own_reads(entropy_run, max_bits, surfaces_left):
    expected_bits = sum(BITS[surface] for surface in surfaces_left)
    assert after(entropy_run, f"entropy={max_bits}")["a.test"] == pytest.approx(expected_bits)


def test_explain_gives_a_scripts_bits_and_the_limit(entropy_run):
    verdicts = fpgauge.explain(entropy_run, "a.test", "entropy=10").verdicts
    assert "13.95 bits, which is over 10" in verdicts.why[0]


@unrendered_figures()
def test_the_threshold_plot_has_the_means_over_sites(entropy_run, tmp_path):
    fpgauge.compare(entropy_run, "third-party", tmp_path)
    table = pd.read_csv(tmp_path / "figures/entropy-threshold.csv").set_index("policy")
    assert table.scripts_blocked["entropy=10"] == pytest.approx(1 / 2)
    assert table.bits_removed["entropy=10"] == pytest.approx(13.946 / 2)
    assert table.scripts_blocked["third-party"] == 3 / 2


def test_entropy_blocks_live_through_a_baseline(tmp_path):
    pages = {
        "a.test/": "<script src=/big.js></script><script src=/small.js></script>",
        "a.test/big.js": READ_CANVAS,
        "a.test/small.js": "new Date().getTimezoneOffset()",
    }
    with Web(pages) as web:
        baseline = web.crawl(["a.test"], tmp_path / "run")
        live = web.crawl(["a.test"], tmp_path / "live", block="entropy=5", baseline=baseline)
    (row,) = fpgauge.compare(baseline, live=live).live.itertuples()
    assert row.bits_predicted == BITS[ZONE]
    assert row.bits_observed == BITS[ZONE]


@pytest.fixture(scope="module")
def drawing_run(tmp_path_factory):
    """Two sites with an unknown fingerprinter, one with a known one, and others that draw for harmless reasons."""
    new_texts = ['"Zq, 9x" lorem$ <b>', "#1 vexed wizard", "first line, long\nsecond"]
    new_fingerprinter = script("https://fp.test/a.js", *map(draws, new_texts), draws("M"), EXPORT, AUDIO)
    calls_of_site = {
        "known.test": [draws("ClientJS,org <canvas> 1.0"), EXPORT, AUDIO],
        "modest.test": [draws("only a canvas here"), EXPORT],
        "unread.test": [draws("never read back at all"), AUDIO, LANGUAGES, ZONE],
        "chart.test": [draws("Quarterly figures"), draws("10"), draws("20"), EXPORT, AUDIO],
        "library.test": [draws("January to September"), "CanvasRenderingContext2D.save", EXPORT, AUDIO],
        "emoji.test": [draws("🏳️‍⚧️🇺🇳🏴🐦‍🔥👩‍❤️"), draws("🏳️\u200b⚧️🇺\u200b🇳🐦\u200b🔥"), EXPORT, AUDIO],
    }
    sessions = [site("s0.test", new_fingerprinter), site("s1.test", new_fingerprinter)]
    for host, calls in calls_of_site.items():
        sessions.append(site(host, script("https://c.test/a.js", *calls)))
    return write(tmp_path_factory.mktemp("run"), sessions)


@pytest.fixture(scope="module")
def signatures_path(tmp_path_factory):
    return tmp_path_factory.mktemp("signatures") / "found.txt"


@pytest.fixture(scope="module")
def signatures_command(drawing_run, signatures_path):
    """The finished command that wrote the file at `signatures_path`."""
    return fpgauge_command("signatures", drawing_run.path, "--out", signatures_path)


def test_new_signatures_are_proposed_but_no_chart_or_emoji_test(signatures_command, signatures_path):
    assert "4 signatures" in signatures_command.stderr
    assert read_signatures(signatures_path) == (
        '"Zq, 9x" lorem$ <b>',
        "#1 vexed wizard",
        "first line, long",
        "ClientJS,org <canvas> 1.0",
    )


def test_a_proposed_signature_comes_with_its_sites_and_hosts(signatures_command, signatures_path):
    assert "2 sites: s0.test, s1.test; 1 host: fp.test" in signatures_path.read_text()


def test_the_proposed_signatures_block_only_the_fingerprinters(drawing_run, signatures_command, signatures_path):
    bits_after = after(drawing_run, f"signatures={signatures_path}")
    cleared_sites = {host for host, bits in bits_after.items() if bits == 0}
    assert cleared_sites == {"s0.test", "s1.test", "known.test"}


@pytest.mark.parametrize("cell", ["", "{cut", "[]"])
def test_the_heuristics_take_an_unreadable_cell_as_unknown(tmp_path, cell):
    session = site("a.test", script("https://t.test/t.js", draws("Sphinx of black quartz"), draws("?"), CANVAS))
    _, second_drawing, export = session.calls
    second_drawing.args = cell
    export.receiver = cell
    assert after(write(tmp_path, [session]), "heuristics") == {"a.test": 0}


def test_the_heuristics_spare_a_test_for_emoji_support(drawing_run):
    bits_after = after(drawing_run, "heuristics")
    assert bits_after["emoji.test"] > 0
    assert bits_after["modest.test"] == 0


@pytest.mark.parametrize(
    ("text", "is_blocked"),
    [
        pytest.param("Hel$&?6%){mZ+#@", True, id="longer form of a signature"),
        pytest.param("conviva", True, id="whole-string signature"),
        pytest.param("conviva.com visits", False, id="whole-string signature inside a text"),
        pytest.param("M", False, id="too ordinary to be a signature"),
    ],
)
def test_signatures_cover_the_distinctive_strings_that_firefox_knows(tmp_path, text, is_blocked):
    run = write(tmp_path / "run", [site("a.test", script("https://t.test/a.js", draws(text), CANVAS))])
    bits_after = after(run, "signatures")["a.test"]
    assert (bits_after == 0) == is_blocked
