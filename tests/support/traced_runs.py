"""Runs whose flows are written by hand, for tests of `--sent` that need no browser."""

from fpgauge.runs.folder import part_numbers
from fpgauge.runs.records import Flow, Trace, journal_line
from fpgauge.runs.writer import write_run

from .runs import AUDIO, CANVAS, ZONE, script, site, write


def traced_run(path, sessions, flows, traced_sites, surfaces=3):
    """Stores a run of one part with its flows, and returns its folder. Each traced site has so many `surfaces`."""
    run = write(path, sessions)
    traces = []
    for host in traced_sites:
        in_any_flow = {flow.surface for flow in flows if flow.site == host}
        shown = {flow.surface for flow in flows if flow.site == host and flow.evidence != "unknown"}
        traces.append(Trace(host, plays=4, surfaces=surfaces, decided=surfaces - len(in_any_flow - shown)))
    with write_run(run.path) as writer:
        writer.save_manifest({**run.manifest, "trace": {"complete": True}})
        (part,) = part_numbers(run.path)
        writer.begin_trace(part)
        writer.append_trace(part, journal_line({"flows": flows, "traces": traces}))
        writer.seal_trace(part)
    return run.path


def flow_to(recipient, surface, evidence, reason="", host="a.test"):
    """A flow from the first script of a site."""
    top_url = f"https://{host}/"
    return Flow(host, surface, recipient, f"https://{recipient}/in", "", evidence, reason, 0, "xhr", top_url, top_url)


def run_with_doubts(path, reason="it is noisy"):
    """Stores a run with each kind of evidence, and returns its folder. All four sites read the same.

    | Site | Recipient | Shown | Undecided |
    | a.test | sink.test | canvas, by two APIs | audio, for `reason`; the canvas again, in another request |
    | a.test | maybe.test | | canvas, audio, time zone |
    | a.test | a.test | time zone; the gamepad, which is unpriced | |
    | b.test | sink.test | | canvas, time zone |

    The trace found nothing on quiet.test, and has not reached untraced.test.
    """
    canvas_blob = "HTMLCanvasElement.toBlob"
    reader = script("https://reader.test/r.js", CANVAS, canvas_blob, AUDIO, ZONE, "Gamepad.id")
    sessions = [site(host, reader) for host in ("a.test", "b.test", "quiet.test", "untraced.test")]
    flows = [
        flow_to("sink.test", CANVAS, "unknown", "it is mixed"),
        flow_to("sink.test", CANVAS, "differential"),
        flow_to("sink.test", canvas_blob, "matched"),
        flow_to("sink.test", AUDIO, "unknown", reason),
        *[flow_to("maybe.test", surface, "unknown", "it is mixed") for surface in (CANVAS, AUDIO, ZONE)],
        flow_to("a.test", ZONE, "differential"),
        flow_to("a.test", "Gamepad.id", "matched"),
        *[flow_to("sink.test", surface, "unknown", "it is mixed", host="b.test") for surface in (CANVAS, ZONE)],
    ]
    return traced_run(path, sessions, flows, ["a.test", "b.test", "quiet.test"], surfaces=5)
