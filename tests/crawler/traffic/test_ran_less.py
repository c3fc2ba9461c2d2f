"""When a replayed visit counts as having run less than its recording. No browser is needed."""

import json

import pytest

from fpgauge.crawler.traffic import activities_of, mark_pages_that_ran_less
from fpgauge.runs.records import Call, Request, ScriptRecord, Session, Visit


def session(scripts=(), queries=(), visit=1):
    """One page load that ran scripts, each a URL without its scheme and a hash, and asked about media features."""
    result = Session("a.test", [Visit("a.test", "https://a.test/", visit=visit)])
    for number, (address, source_hash) in enumerate(scripts):
        url = f"https://{address}"
        result.scripts.append(ScriptRecord("a.test", number, url, number, sha256=source_hash))
        result.requests.append(Request("a.test", url, "script", status=200, visit=visit))
    for query in queries:
        result.calls.append(Call("a.test", "Window.matchMedia", json.dumps([query]), 0, "", visit=visit))
    return result


def is_marked(recorded, replayed):
    mark_pages_that_ran_less(replayed, activities_of(recorded))
    return replayed.visits[0].caps == ["ran_less"]


@pytest.mark.parametrize(
    ("recorded", "replayed"),
    [
        ([("t.test/a.js?r=1", "x")], [("t.test/a.js?r=2", "y")]),
        ([("t.test/1234.js", "x")], [("t.test/5678.js", "y")]),
        ([("t.test/a.js", "x")], [("mirror.test/a.js", "x")]),
        ([("t.test/poll?n=1", "x"), ("t.test/poll?n=2", "y")], [("t.test/poll?n=1", "x")]),
        ([], [("t.test/a.js", "x")]),
    ],
    ids=["random query and text", "random path and text", "random host", "fewer polls", "more"],
)
def test_what_varies_by_itself_is_no_loss(recorded, replayed):
    assert not is_marked(session(recorded), session(replayed))


@pytest.mark.parametrize("replayed", [[], [("other.test/b.js", "y")]])
def test_a_lost_script_is_not_made_up_for_by_another_domains(replayed):
    assert is_marked(session([("t.test/a.js", "x")]), session(replayed))


def test_a_lost_surface_of_an_api_that_is_still_called_is_a_loss():
    assert is_marked(session(queries=["(hover: hover)", "(pointer: fine)"]), session(queries=["(hover: hover)"]))


def test_a_visit_that_was_not_recorded_is_not_compared():
    assert not is_marked(session([("t.test/a.js", "x")]), session(visit=2))
