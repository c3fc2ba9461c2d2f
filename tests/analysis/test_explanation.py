"""`explain` on runs written by hand."""

import fpgauge
from support.runs import BITS, CANVAS, script, site, write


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
