"""Runs whose flows are written by hand, for tests of `--sent` that need no browser."""

from fpgauge.runs.folder import part_numbers
from fpgauge.runs.records import Trace, journal_line
from fpgauge.runs.writer import write_run

from .runs import write


def traced_run(path, sessions, flows, traced_sites):
    """Stores a run of one part with its flows, and returns its folder."""
    run = write(path, sessions)
    traces = [Trace(host, 4, 3, 3) for host in traced_sites]
    with write_run(run.path) as writer:
        writer.save_manifest({**run.manifest, "trace": {"complete": True}})
        (part,) = part_numbers(run.path)
        writer.begin_trace(part)
        writer.append_trace(part, journal_line({"flows": flows, "traces": traces}))
        writer.seal_trace(part)
    return run.path
