"""The call log after an answer that failed."""

import pytest

from fpgauge.crawler.recording import calls
from fpgauge.crawler.recording.frames import Document
from fpgauge.runs.records import ScriptRecord, Visit

URL = "https://a.test/"
SCRIPT = ScriptRecord(site="a.test", script_id=0, owner_id=0, url=URL)


@pytest.mark.parametrize("limit", ["MAX_ROWS_PER_PAGE", "MAX_ROWS_PER_SCRIPT"])
def test_undoing_consent_counts_each_row_once_against_a_limit(monkeypatch, limit):
    monkeypatch.setattr(calls, limit, 3)
    caps = []
    log = calls.CallLog(caps.append)
    log.begin(Visit(site="a.test", url=URL))

    def call(api):
        log.add(api, [], (SCRIPT,), Document(URL, URL, URL), "window")

    call("Screen.width")
    log.after_consent = True
    call("Screen.width")
    call("Screen.height")
    log.undo_consent()
    call("Screen.colorDepth")

    rows = [(row.api, row.count, row.after_consent) for row in log.rows]
    assert rows == [("Screen.width", 2, False), ("Screen.height", 1, False), ("Screen.colorDepth", 1, False)]
    assert log.rows[0].order == 0
    assert caps == []
    call("Screen.availTop")
    assert caps == ["calls"]
