"""What each recipient was shown to get and may get: in `explain`, in the tables and in the terminal."""

import random

import pytest

import fpgauge
from fpgauge.cli.flow_printing import say_trace_summary
from fpgauge.cli.printing import show_explanation
from fpgauge.runs.records import EVIDENCE
from support.runs import AUDIO, BITS, CANVAS, LANGUAGES, ZONE, script, site
from support.traced_runs import flow_to, run_with_doubts, traced_run

# In this model the figures of `BITS` add up: 8.546 for the canvas, 5.4 for audio and 3.338 for the time zone.
MODEL = "builtin-2"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return run_with_doubts(tmp_path_factory.mktemp("doubts"))


@pytest.fixture(scope="module")
def explanation(run):
    return fpgauge.explain(run, "a.test", model=MODEL)


@pytest.fixture(scope="module")
def comparison(run):
    return fpgauge.compare(run, "acar", model=MODEL)


def printed_lines(capsys, explanation, all_surfaces=False):
    """The lines that `explain` prints above the scripts, with runs of spaces made one, and without empty lines."""
    show_explanation(explanation, all_surfaces)
    about_flows, _, _ = capsys.readouterr().out.partition("What its scripts read")
    return [" ".join(line.split()) for line in about_flows.splitlines() if line]


def test_a_site_has_bits_shown_and_bits_possible(explanation):
    assert explanation.bits_sent_sure == pytest.approx(BITS[CANVAS] + BITS[ZONE])
    assert explanation.bits_sent == pytest.approx(BITS[CANVAS] + BITS[ZONE] + BITS[AUDIO])


def test_a_value_has_one_row_with_all_its_surfaces_and_their_strongest_evidence(explanation):
    values = explanation.sent_values.query("recipient == 'sink.test'").drop(columns="recipient")
    assert values.to_numpy().tolist() == [
        ["canvas image", "matched", BITS[CANVAS], ["HTMLCanvasElement.toBlob", CANVAS], ""],
        ["rendered audio", "unknown", BITS[AUDIO], [AUDIO], "it is noisy"],
    ]


def test_explain_leads_with_what_was_shown_and_counts_the_rest(explanation, capsys):
    lines = printed_lines(capsys, explanation)
    assert lines[1] == "What it sends: 11.88 bits shown, 17.28 possible, of the 17.28 that it reads."
    assert lines[-8:] == [
        "sink.test (third party): 8.55 bits shown, 13.95 possible",
        f"canvas image 8.55 bits matched HTMLCanvasElement.toBlob, {CANVAS}",
        "1 undecided value hidden (--all)",
        "a.test (first party): 3.34 bits shown, 3.34 possible",
        f"time zone 3.34 bits differential {ZONE}",
        "Gamepad.id unpriced matched Gamepad.id",
        "maybe.test (third party): 0.00 bits shown, 17.28 possible",
        "3 undecided values hidden (--all)",
    ]


def test_explain_all_lists_the_undecided_values_under_their_reason(explanation, capsys):
    lines = printed_lines(capsys, explanation, all_surfaces=True)
    after_reason = lines[lines.index("Not ruled out: it is noisy") + 1]
    assert after_reason == f"rendered audio 5.40 bits undecided {AUDIO}"
    assert not any("hidden" in line for line in lines)


def test_a_shown_part_of_a_value_is_not_priced_as_the_undecided_whole(tmp_path, capsys):
    reader = script("https://a.test/s.js", "Navigator.language", LANGUAGES)
    flows = [flow_to("sink.test", "Navigator.language", "matched"), flow_to("sink.test", LANGUAGES, "unknown")]
    run = traced_run(tmp_path, [site("a.test", reader)], flows, ["a.test"])
    language_bits = fpgauge.entropy("Navigator.language", model=MODEL).bits

    lines = printed_lines(capsys, fpgauge.explain(run, "a.test", model=MODEL), all_surfaces=True)

    assert lines[-3:] == [
        f"language {language_bits:.2f} bits matched Navigator.language",
        "Not ruled out:",
        f"more of language 5.92 bits undecided {LANGUAGES}",
    ]


def test_a_site_without_flows_is_said_to_send_nothing(run, capsys):
    lines = printed_lines(capsys, fpgauge.explain(run, "quiet.test", model=MODEL))
    assert lines[1:] == ["The trace found nothing that it sends."]


def test_a_site_that_the_trace_has_not_reached_is_marked(run, comparison, caplog):
    explanation = fpgauge.explain(run, "untraced.test", model=MODEL)
    assert explanation.bits_sent_sure is None
    assert "The trace has not reached untraced.test" in caplog.text
    assert list(comparison.sites.site[~comparison.sites.traced]) == ["untraced.test"]


def test_a_recipients_means_and_values_cover_all_its_sites(comparison):
    sink = comparison.recipients.set_index("recipient").loc["sink.test"]
    assert (sink.sites, sink.sure_sites) == (2, 1)
    assert sink.mean_sure_bits == pytest.approx(BITS[CANVAS] / 2)
    assert sink.mean_bits == pytest.approx((2 * BITS[CANVAS] + BITS[AUDIO] + BITS[ZONE]) / 2)
    # The canvas is undecided on b.test, but was shown on a.test.
    assert (sink.sure_values, sink.undecided_values) == ("canvas image", "rendered audio; time zone")


def test_the_summary_of_a_trace_divides_the_surfaces_in_three(run, capsys):
    say_trace_summary(fpgauge.load_run(run))
    lines = [line.strip() for line in capsys.readouterr().err.splitlines()]
    # Shown: four surfaces of a.test. Undecided: its audio, and two surfaces of b.test.
    assert lines[:5] == [
        "3 sites traced in 12 replays.",
        "Of 15 surfaces read, counting each once for each site:",
        "4 shown to be sent",
        "8 ruled out",
        "3 undecided, which count as possibly sent",
    ]


def test_a_sites_only_recipient_has_the_sites_own_figures(tmp_path):
    # The screen's width ties the shown surfaces together, so the site's bound for them is below their own price.
    shown = ["Window.innerWidth", "Window.devicePixelRatio", "Window.outerHeight"]
    reader = script("https://a.test/s.js", *shown, "Screen.width", AUDIO)
    flows = [flow_to("sink.test", surface, "matched") for surface in shown]
    flows.append(flow_to("sink.test", AUDIO, "unknown"))

    explanation = fpgauge.explain(traced_run(tmp_path, [site("a.test", reader)], flows, ["a.test"]), "a.test")

    assert explanation.bits_sent_sure < fpgauge.entropy(shown).bits
    assert list(explanation.recipients.sure_bits) == [explanation.bits_sent_sure]
    assert list(explanation.recipients.bits) == [explanation.bits_sent]


LINKED_SURFACES = [
    *["Screen.width", "Screen.height", "Screen.availWidth", "Screen.availHeight", "Window.outerWidth"],
    *["Window.outerHeight", "Window.devicePixelRatio", "Navigator.userAgent", "Navigator.platform"],
    *["Navigator.vendor", "Navigator.maxTouchPoints", "Navigator.plugins", "Navigator.deviceMemory"],
]


@pytest.fixture(scope="module")
def random_run(tmp_path_factory):
    """40 sites with random flows of surfaces that the default model links, so that their bits don't add up."""
    rng = random.Random(0)
    hosts = [f"site{number}.test" for number in range(40)]
    flows = []
    for host in hosts:
        for surface in rng.choices(LINKED_SURFACES, k=12):
            flows.append(flow_to(rng.choice(["sink.test", host]), surface, rng.choice(EVIDENCE), host=host))
    sessions = [site(host, script("https://reader.test/r.js", *LINKED_SURFACES)) for host in hosts]
    return traced_run(tmp_path_factory.mktemp("random"), sessions, flows, hosts, surfaces=len(LINKED_SURFACES))


@pytest.fixture(scope="module", params=[False, True], ids=["read", "sent"])
def random_comparison(random_run, request):
    return fpgauge.compare(random_run, "mask=Screen.width", sent=request.param)


def test_no_recipient_is_shown_to_get_or_may_get_more_than_its_site_sends(random_comparison):
    rows = random_comparison.sent.merge(random_comparison.sites, on="site")
    assert (rows.sure_bits <= rows.bits).all()
    assert (rows.sure_bits <= rows.bits_sent_sure).all()
    assert (rows.bits <= rows.bits_sent).all()
    assert (rows.bits_sent <= rows.bits_read).all()


def test_explain_has_the_figures_of_the_tables(random_run, random_comparison):
    explanation = fpgauge.explain(random_run, "site7.test", "mask=Screen.width")
    in_sites = random_comparison.sites.set_index("site").loc["site7.test"]
    in_sent = random_comparison.sent.query("site == 'site7.test'").drop(columns="site")

    assert explanation.bits == in_sites.bits_read
    assert explanation.bits_sent == in_sites.bits_sent
    assert explanation.bits_sent_sure == in_sites.bits_sent_sure
    assert explanation.recipients.to_dict("records") == in_sent.to_dict("records")
