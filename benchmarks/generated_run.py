"""Writes a large made-up run straight to Parquet, for the benchmarks of scale.

Each site has eight scripts and about 60 calls, and sites read varied sets of surfaces. The run is the same every time.
"""

import json
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

import fpgauge
from fpgauge.instrumentation import catalogue
from fpgauge.runs.folder import write_manifest, write_part
from fpgauge.runs.records import SCHEMAS

# A crawl seals a part at 64 MiB of journal, which is about this many such sites.
SITES_PER_PART = 2500
SCRIPTS_PER_SITE = 8
FIRST_PARTY_SCRIPTS_PER_SITE = 3
MIN_CALLS_PER_SITE = 20
MAX_CALLS_PER_SITE = 100
TRACKER_COUNT = 5000
LISTED_TRACKERS = [f"tracker{number}.test" for number in range(3, TRACKER_COUNT, 13)]
VERTICALS = ["News", "Shopping", "Games", "Finance", "Travel", "Sports", "Law & Government", "Online Communities"]

MEDIA_QUERIES = ["(min-width: 600px)", "(hover)", "(prefers-color-scheme: dark)"]
# UNMASKED_VENDOR_WEBGL, UNMASKED_RENDERER_WEBGL, MAX_TEXTURE_SIZE and VENDOR.
WEBGL_PARAMETERS = [37445, 37446, 3379, 7936]
# An ordinary label, and two strings of the kind that fingerprinters draw.
CANVAS_TEXTS = ["Total", "Centillion", "Cwm fjordbank gly 😃"]


class CallKinds(NamedTuple):
    """The distinct calls that a script can make, with the common ones first."""

    apis: pa.Array
    args: pa.Array
    """As JSON text."""


def generate_run(path, site_count, with_verticals=False):
    """Writes a run into the new folder `path`, with a list of its trackers in Disconnect's format as services.json."""
    path.mkdir(parents=True)
    rng = np.random.default_rng(0)
    call_kinds = list_call_kinds()
    for part_number, first_site in enumerate(range(0, site_count, SITES_PER_PART)):
        site_numbers = np.arange(first_site, min(first_site + SITES_PER_PART, site_count))
        write_part(path, part_number, generate_part(site_numbers, call_kinds, with_verticals, rng))
    write_manifest(path, {"source": "a generator", "title": "A generated run"})

    services = {"categories": {"FingerprintingInvasive": [{"Made up": {"": LISTED_TRACKERS}}]}}
    (path / "services.json").write_text(json.dumps(services))


def list_call_kinds():
    model = fpgauge.load_model()
    apis_without_selector = [api for api, entry in catalogue().entries.items() if not entry.select]
    apis_in_model = [api for api in apis_without_selector if api in model.variables]
    other_apis = [api for api in apis_without_selector if api not in model.variables]

    calls = [(api, []) for api in apis_in_model]
    calls += [("Window.matchMedia", [query]) for query in MEDIA_QUERIES]
    calls += [("WebGLRenderingContext.getParameter", [parameter]) for parameter in WEBGL_PARAMETERS]
    calls += [("CanvasRenderingContext2D.fillText", [text, 2, 2]) for text in CANVAS_TEXTS]
    calls += [(api, []) for api in other_apis[::2]]
    calls += [("Fonts", [font, "offsetWidth", "mmm"]) for font in model.fonts.names]
    return CallKinds(apis=pa.array([api for api, _ in calls]), args=pa.array([json.dumps(args) for _, args in calls]))


def generate_part(site_numbers, call_kinds, with_verticals, rng):
    """Returns the four tables of one part, by name."""
    sites = concatenate("site", as_text(site_numbers), ".test")
    page_urls = concatenate("https://", sites, "/")
    scripts = generate_scripts(sites, page_urls, rng)
    calls = generate_calls(sites, scripts["url"], call_kinds, rng)

    visit_columns = {"site": sites, "url": page_urls, "final_url": page_urls, "status": pa.repeat("ok", len(sites))}
    if with_verticals:
        vertical_indices = rng.integers(len(VERTICALS), size=len(sites))
        visit_columns["category"] = pa.array(VERTICALS).take(vertical_indices)
    visits = build_table("visits", len(sites), **visit_columns)
    return {"visits": visits, "scripts": scripts, "calls": calls, "requests": build_table("requests", 0)}


def generate_scripts(sites, page_urls, rng):
    """Gives each site its first-party scripts, and then scripts from random trackers. A site's rows are adjacent."""
    script_count = len(sites) * SCRIPTS_PER_SITE
    site_of_script, script_ids = np.divmod(np.arange(script_count), SCRIPTS_PER_SITE)
    page_of_script = page_urls.take(site_of_script)

    # Tracker numbers are log-uniform, so a few trackers are on many sites, and most are on few.
    tracker_numbers = (TRACKER_COUNT ** rng.random(script_count)).astype(int)
    tracker_urls = concatenate("https://cdn.tracker", as_text(tracker_numbers), ".test/t.js")
    first_party_urls = concatenate(page_of_script, as_text(script_ids), ".js")
    return build_table(
        "scripts",
        script_count,
        site=sites.take(site_of_script),
        script_id=script_ids,
        owner_id=script_ids,
        url=pc.if_else(script_ids < FIRST_PARTY_SCRIPTS_PER_SITE, first_party_urls, tracker_urls),
        kind=pa.repeat("external", script_count),
        frame_url=page_of_script,
        top_url=page_of_script,
    )


def generate_calls(sites, script_urls, call_kinds, rng):
    """Gives each site random calls, each by one of its scripts."""
    calls_per_site = rng.integers(MIN_CALLS_PER_SITE, MAX_CALLS_PER_SITE + 1, size=len(sites))
    site_of_call = np.repeat(np.arange(len(sites)), calls_per_site)
    call_count = len(site_of_call)
    script_ids = rng.integers(SCRIPTS_PER_SITE, size=call_count)
    script_rows = site_of_call * SCRIPTS_PER_SITE + script_ids

    # Each site reaches only so far down the list of call kinds. Within that reach, the first kinds are the likeliest.
    share_of_reach = rng.random(call_count) ** 2
    reach_of_site = len(call_kinds.apis) * rng.random(len(sites)) ** 1.5
    kind_of_call = (share_of_reach * reach_of_site[site_of_call]).astype(int)
    return build_table(
        "calls",
        call_count,
        site=sites.take(site_of_call),
        api=call_kinds.apis.take(kind_of_call),
        args=call_kinds.args.take(kind_of_call),
        script_id=script_ids,
        script_url=script_urls.take(script_rows),
        # The last script of each site makes its calls from a third party's frame.
        third_party=script_ids == SCRIPTS_PER_SITE - 1,
        order=np.arange(call_count),
    )


def build_table(name, row_count, **given_columns):
    """Builds one of a run's tables. The columns that are not given are filled with a default."""
    schema = SCHEMAS[name]
    columns = []
    for field in schema:
        if field.name in given_columns:
            columns.append(given_columns[field.name])
        else:
            columns.append(pa.repeat(pa.scalar(default_value(field), field.type), row_count))
    return pa.table(columns, schema)


def default_value(field):
    if field.name == "receiver":
        # The column holds JSON text.
        return "null"
    arrow_type = field.type
    if pa.types.is_list(arrow_type):
        return []
    if pa.types.is_string(arrow_type):
        return ""
    if pa.types.is_boolean(arrow_type):
        return False
    return 1


def as_text(numbers):
    return pa.array(numbers).cast(pa.string())


def concatenate(*pieces):
    """Joins strings and Arrow arrays of strings, row by row."""
    separator = ""
    return pc.binary_join_element_wise(*pieces, separator)
