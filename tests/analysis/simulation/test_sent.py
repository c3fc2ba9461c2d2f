"""`compare --sent` on flows written by hand, with published figures that add up."""

import pytest

import fpgauge
from fpgauge.runs.records import Flow
from support.runs import AUDIO, BITS, CANVAS, ZONE, after, defended_site, script, site, write_defended
from support.traced_runs import traced_run

pytestmark = pytest.mark.usefixtures("builtin_2_by_default")

TOP = "https://a.test/"
SENDER = "https://sender.test/s.js"
OWN_SCRIPT = "https://a.test/own.js"


def flow(surface, evidence, recipient="sink.test"):
    """A flow from a.test's first script."""
    return Flow("a.test", surface, recipient, f"https://{recipient}/in", OWN_SCRIPT, evidence, "", 0, "xhr", TOP, TOP)


@pytest.fixture
def run(tmp_path):
    """On both sites, reader.test reads the canvas, audio and the time zone.

    On a.test, sender.test is shown to send the canvas to sink.test, and the site's own script may send the time zone.
    """
    reader = script("https://reader.test/r.js", CANVAS, AUDIO, ZONE)
    sessions = [site("a.test", reader, script(SENDER), script(OWN_SCRIPT)), site("b.test", reader)]
    flows = [
        Flow("a.test", CANVAS, "sink.test", "https://sink.test/in", SENDER, "matched", "", 1, "xhr", TOP, TOP),
        Flow("a.test", ZONE, "a.test", f"{TOP}log", OWN_SCRIPT, "unknown", "noise", 2, "image", TOP, TOP),
    ]
    return traced_run(tmp_path / "run", sessions, flows, ["a.test", "b.test"])


def test_an_unknown_flow_counts_as_sent_but_not_as_sure(run):
    sites = fpgauge.compare(run, ["acar"]).sites
    bits_read = BITS[CANVAS] + BITS[AUDIO] + BITS[ZONE]
    assert list(sites.bits_read) == pytest.approx([bits_read, bits_read])
    assert list(sites.bits_sent) == pytest.approx([BITS[CANVAS] + BITS[ZONE], 0])
    assert list(sites.bits_sent_sure) == pytest.approx([BITS[CANVAS], 0])


@pytest.mark.parametrize("blocked_url", [SENDER, "https://sink.test/in?id=1"], ids=["sender", "request"])
def test_a_real_defence_stops_a_flow_whose_sender_or_request_it_blocked(run, tmp_path, blocked_url):
    sessions = [defended_site("a.test", blocked=[blocked_url]), defended_site("b.test")]
    sites = fpgauge.compare(run, live=write_defended(tmp_path / "defended", sessions), sent=True).sites
    assert list(sites.bits_after) == [BITS[ZONE], 0]


def test_only_what_is_sent_counts_when_trackers_switch(run):
    sites = fpgauge.compare(run, f"mask={ZONE},canvas,AudioBuffer.copyFromChannel", sent=True).sites
    assert list(sites.bits_after) == [0, 0]
    assert list(sites.bits_after_switched) == [BITS[ZONE], 0]


def test_the_papers_method_leaves_the_flows_out(run):
    result = fpgauge.compare(run, ["acar"], method="paper")
    assert result.summary["flows"] is None
    assert result.recipients.empty


def test_each_recipient_is_charged_what_it_gets(run):
    recipients = fpgauge.compare(run, ["acar"]).recipients
    released_columns = ["recipient", "sites", "third_party_sites", "bits", "sure_bits"]
    assert list(recipients.columns[:5]) == released_columns
    assert recipients[released_columns].to_numpy().tolist() == [
        ["sink.test", 1, 1, BITS[CANVAS], BITS[CANVAS]],
        ["a.test", 1, 0, BITS[ZONE], 0],
    ]


@pytest.mark.parametrize(
    ("blocked_domain", "still_sent"),
    [("reader.test", []), ("sender.test", [ZONE]), ("sink.test", [ZONE]), ("other.test", [ZONE, CANVAS])],
)
def test_a_flow_goes_with_its_reader_its_sender_or_its_request(run, tmp_path, blocked_domain, still_sent):
    (tmp_path / "list.txt").write_text(blocked_domain)
    bits = after(run, f"domains={tmp_path / 'list.txt'}", sent=True)
    assert bits == pytest.approx({"a.test": sum(BITS[surface] for surface in still_sent), "b.test": 0})


def test_a_masked_surface_is_not_sent(run):
    assert after(run, f"mask={CANVAS}", sent=True)["a.test"] == pytest.approx(BITS[ZONE])


@pytest.mark.parametrize(("budget", "still_sent"), [(8, []), (12, [CANVAS]), (17, [CANVAS]), (18, [CANVAS, ZONE])])
def test_a_budget_is_spent_on_every_read_whether_or_not_it_is_sent(run, budget, still_sent):
    # The audio is read between the canvas and the time zone, and is never sent.
    bits = after(run, f"budget={budget}", sent=True)
    assert bits["a.test"] == pytest.approx(sum(BITS[surface] for surface in still_sent))


def test_a_site_sends_no_more_than_it_reads_under_any_policy(run):
    policies = ["acar", "third-party", "budget=10", "browser=tor", "browser=brave:none", f"mask={ZONE}"]
    read = fpgauge.compare(run, policies).sites
    sent = fpgauge.compare(run, policies, sent=True).sites
    for column in ("bits_before", "bits_low", "bits_after", "bits_low_after", "bits_after_averaged"):
        assert (sent[column] <= read[column]).all(), column


def test_the_lower_bound_of_what_is_sent_counts_only_flows_that_were_shown(tmp_path):
    reader = script(OWN_SCRIPT, "Screen.width", "Navigator.platform")
    flows = [flow("Screen.width", "unknown"), flow("Navigator.platform", "matched")]
    run = traced_run(tmp_path, [site("a.test", reader), site("untraced.test", reader)], flows, ["a.test"])

    sites = fpgauge.compare(run, ["acar", "mask=user_agent"], sent=True).sites

    platform_bits = fpgauge.entropy("Navigator.platform").bits
    assert list(sites.bits_low) == pytest.approx([platform_bits, platform_bits, 0, 0])
    assert list(sites.bits_low_after) == pytest.approx([platform_bits, 0, 0, 0])


def test_a_recipient_is_not_charged_an_api_that_paper_apis_leaves_out(tmp_path):
    flows = [flow(ZONE, "matched"), flow(CANVAS, "matched", recipient="other.test")]
    run = traced_run(tmp_path, [site("a.test", script(OWN_SCRIPT, ZONE, CANVAS))], flows, ["a.test"])
    assert list(fpgauge.compare(run, "acar", paper_apis=True).recipients.recipient) == ["other.test"]
