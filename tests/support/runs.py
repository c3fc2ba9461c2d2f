"""Small runs written by hand, for tests of analysis that need no browser.

For example, this is a run of one site, on which a tracker reads the canvas and the time zone:

    run = write(tmp_path, [site("a.test", script("https://tracker.test/t.js", CANVAS, ZONE))])
"""

import json
from typing import NamedTuple

import fpgauge
from fpgauge.blocking.presets import Measurement, Preset, write_preset
from fpgauge.runs.records import Call, Request, ScriptRecord, Session, Visit
from fpgauge.runs.writer import write_run

CANVAS = "HTMLCanvasElement.toDataURL"
AUDIO = "AudioBuffer.getChannelData"
ZONE = "Date.getTimezoneOffset"
LANGUAGES = "Navigator.languages"
# These are published figures in `builtin-2`, which links no two of them. So a set of them is worth the sum of their
# bits. A module that adds them up says `pytestmark = pytest.mark.usefixtures("builtin_2_by_default")`.
BITS = {CANVAS: 8.546, AUDIO: 5.4, ZONE: 3.338, LANGUAGES: 5.918}

READ_CANVAS = "{ const c = document.createElement('canvas'); c.getContext('2d').fillText('a', 0, 9); c.toDataURL(); }"
"""JavaScript that costs the bits of `CANVAS` in a crawl. A blank canvas would not."""


class CallSpec(NamedTuple):
    """One call that a made-up script makes."""

    api: str
    args: list | None
    receiver: dict | None = None
    """For a canvas export, the canvas's width and height."""


class ScriptSpec(NamedTuple):
    """A made-up script that is not yet on a site. See `script`."""

    url: str
    calls: tuple
    stack: tuple
    third_party: bool
    fields: dict


def draws(text):
    """The call that draws a text on a canvas."""
    return CallSpec("CanvasRenderingContext2D.fillText", [text, 0, 0])


def script(url, *calls, stack=(), third_party=False, **fields):
    """Describes a script, to be passed to `site`.

    Args:
        url: The script's URL.
        *calls: Each is an API's name, `(api, args)` or `(api, args, receiver)`.
        stack: The other scripts on the stack of its calls, as positions among the site's scripts.
        third_party: Whether its calls are made in a third party's frame.
        **fields: Other fields of `ScriptRecord`. `parent_ids` also holds positions among the site's scripts.
    """
    return ScriptSpec(url, calls, stack, third_party, fields)


def site(host, *scripts, final_url=None, **visit_fields):
    """Makes the `Session` of one visit to a host's front page.

    Args:
        host: The site's name.
        *scripts: Results of `script`. Their calls are made in this order.
        final_url: Where the visit ended, if not on that page.
        **visit_fields: Fields of `Visit`, such as `status="timeout"`.
    """
    url = f"https://{host}/"
    top_url = url if final_url is None else final_url
    session = Session(host, [Visit(host, url, final_url=top_url, **visit_fields)])
    for script_id, spec in enumerate(scripts):
        fields = {"frame_url": top_url, "top_url": top_url, **spec.fields}
        session.scripts.append(ScriptRecord(host, script_id, spec.url, owner_id=script_id, **fields))
        for call in spec.calls:
            api, args, receiver = CallSpec(call, []) if isinstance(call, str) else CallSpec(*call)
            record = Call(
                site=host,
                api=api,
                args=json.dumps(args),
                script_id=script_id,
                script_url=spec.url,
                stack_ids=[script_id, *spec.stack],
                third_party=spec.third_party,
                order=len(session.calls),
                receiver=json.dumps(receiver),
            )
            session.calls.append(record)
    return session


def write(path, sessions, part_size=None, **manifest):
    """Stores sessions as a run, or adds them to one, and returns the `Run`.

    Args:
        path: The run's folder.
        sessions: Results of `site`.
        part_size: How many sites to put in each part. By default all go in one.
        **manifest: More keys for the run's manifest.
    """
    with write_run(path, durable=False) as writer:
        writer.save_manifest({"source": "a test", "complete": True, **manifest})
        for sites_written, session in enumerate(sessions, 1):
            writer.append(session.to_line())
            if part_size and sites_written % part_size == 0:
                writer.seal()
    return fpgauge.load_run(path)


def defended_site(host, *scripts, blocked=()):
    """As `site`, with a request for each script that ran, and one for each of the `blocked` URLs."""
    session = site(host, *scripts)
    session.requests += [Request(host, spec.url, "script") for spec in scripts]
    session.requests += [Request(host, url, "script", blocked=True) for url in blocked]
    return session


def write_defended(path, sessions, part_size=None, title="Shield", version="1", **preset_fields):
    """As `write`, for a run with an extension. The other keywords are fields of the `Preset` that its probe found."""
    defence = {"name": title, "version": version, "sha256": "ab", "parts": [{"kind": "extension"}]}
    run = write(path, sessions, part_size, defence=defence)
    preset = Preset(title=title, version=version, measured=Measurement(sha256="ab"), **preset_fields)
    write_preset(preset, run.path / "defence.toml")
    return run


def after(run, policy, **options):
    """Maps each site of a run to its bits after one policy. The options are those of `fpgauge.compare`."""
    comparison = fpgauge.compare(run, [policy], **options)
    return comparison.sites.set_index("site").bits_after.to_dict()
