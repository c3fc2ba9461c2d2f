"""`explain` on runs written by hand."""

import pytest

import fpgauge
from support.runs import BITS, CANVAS, script, site, write

pytestmark = pytest.mark.usefixtures("builtin_2_by_default")


def test_a_script_is_listed_once_however_many_frames_run_it(tmp_path):
    copies = [script("https://t.test/t.js", CANVAS, frame_url=f"https://f{number}.test/") for number in range(2)]
    run = write(tmp_path, [site("a.test", *copies)])

    explanation = fpgauge.explain(run, "a.test", "third-party")

    assert list(explanation.scripts.bits_added) == [BITS[CANVAS]]
    assert list(explanation.scripts.bits_alone) == [BITS[CANVAS]]
    assert list(explanation.reads.calls) == [2]
    assert len(explanation.verdicts) == 1


def test_a_site_that_reads_nothing_has_empty_tables(tmp_path):
    explanation = fpgauge.explain(write(tmp_path, [site("a.test")]), "a.test", "third-party")
    assert explanation.bits == 0
    assert explanation.scripts.empty
    assert explanation.reads.empty


@pytest.mark.parametrize(
    ("tie", "reason"),
    [
        pytest.param({"cnames": ["tracker.test"]}, "CNAME", id="CNAME"),
        pytest.param({"redirects": ["https://tracker.test/hop"]}, "redirected", id="redirect"),
    ],
)
@pytest.mark.parametrize(("kind", "is_blocked"), [("external", True), ("inline", False)])
def test_a_verdict_gives_a_reason_to_block_only_for_a_blocked_script(tmp_path, tie, reason, kind, is_blocked):
    run = write(tmp_path / "run", [site("a.test", script("https://cdn.test/x", CANVAS, kind=kind, **tie))])
    (tmp_path / "list.txt").write_text("||tracker.test^$script")
    (verdict,) = fpgauge.explain(run, "a.test", f"filters={tmp_path / 'list.txt'}").verdicts.itertuples()
    assert (verdict.blocked, reason in verdict.why) == (is_blocked, is_blocked)
