"""Seeded random models and runs, with every feature that pricing and policies depend on.

Each function takes a `random.Random` as `rng`.
"""

import itertools
from collections import Counter

from fpgauge.analysis.model import Counts, Model, Pair, Variable
from fpgauge.analysis.model.fonts import font_data
from fpgauge.runs.records import Visit
from support.runs import AUDIO, CANVAS, draws, script, site

USER_AGENT = "Navigator.userAgent"
PLATFORM = "Navigator.platform"
WIDTH = "Window.innerWidth"
HEIGHT = "Window.innerHeight"

MEASURED_APIS = [
    USER_AGENT,
    PLATFORM,
    "Navigator.vendor",
    "Navigator.deviceMemory",
    "Navigator.hardwareConcurrency",
    "Screen.width",
    "Screen.height",
    "Screen.colorDepth",
    WIDTH,
    HEIGHT,
]
MEASURED_VARIABLES = [*MEASURED_APIS, "Fonts"]
KNOWN_FONTS = ["arial", "calibri", "menlo", "roboto"]
UNKNOWN_FONTS = ["other", "another", "a third", "a fourth", "a fifth"]

CALLS = [
    *MEASURED_APIS,
    # Published figures.
    CANVAS,
    AUDIO,
    # Other ways to a value that the model has.
    "HTMLCanvasElement.toBlob",
    "WorkerNavigator.platform",
    "Screen.pixelDepth",
    # A volatile surface, an unpriced one, and a list of codecs, which is priced as the platform.
    "Window.scrollX",
    "Gamepad.id",
    ("RTCRtpSender.getCapabilities", ["video"]),
    *(("Fonts", [name]) for name in KNOWN_FONTS + UNKNOWN_FONTS),
    # Drawn text, without and with a known signature.
    draws("Total"),
    draws("a Centillion"),
]
"""What a random script may call, as `support.runs.script` takes it."""

BREAKPOINT_CALLS = [
    # Media queries of style sheets.
    ("CSS Media Features", ["device-width"]),
    ("CSS Media Features", ["width", "<600"]),
    ("CSS Media Features", ["width", "<1024"]),
    ("CSS Media Features", ["height", "<700"]),
    ("CSS Media Features", ["orientation"]),
    # Media queries of scripts.
    ("Window.matchMedia", ["(min-width: 600px)"]),
    ("Window.matchMedia", ["(width: 800px)"]),
    ("Window.matchMedia", ["(min-width: 9vw)"]),
    ("Window.matchMedia", ["(max-aspect-ratio: 3/2)"]),
    ("Window.matchMedia", ["(max-height: 500px)"]),
]
"""More calls, which `support.reference` can't price."""

HOSTS = ["tracker.test", "cdn.tracker.test", "nottracker.test", "cdn.test", "ads.test"]


def model(rng):
    """A model with measured and published variables, fonts, one table, and up to two hubs."""
    variables = {}
    for name in MEASURED_VARIABLES:
        bits = rng.uniform(0.2, 5)
        variables[name] = Variable(bits, "measured", "random", n=rng.choice([10**5, 10**7]), k=rng.randint(2, 50))

    fonts = _fonts(rng)
    all_fonts_bits = fonts.curve[len(KNOWN_FONTS)]
    variables["Fonts"] = Variable(all_fonts_bits, "measured", "random", n=10**6, k=16)
    for name in (CANVAS, AUDIO):
        variables[name] = Variable(rng.uniform(1, 9), "published", "random")

    pairs = _pairs(rng, variables)
    table = _viewport_table(rng)
    hub_count = rng.randrange(3)
    return Model("random", variables, pairs, hubs=[USER_AGENT, PLATFORM][:hub_count], fonts=fonts, tables=[table])


def _fonts(rng):
    """Font data in which each known font is on at least one client."""
    clients_by_fonts = Counter()
    for _ in range(12):
        installed = frozenset(rng.sample(KNOWN_FONTS, rng.randrange(5)))
        clients_by_fonts[installed] = rng.randint(1, 50)
    clients_by_fonts[frozenset(KNOWN_FONTS)] += 1
    return font_data(clients_by_fonts, cap_bits=4.5, cap_fonts=7)


def _pairs(rng, variables):
    """Some pairs are missing, some are omitted, and some share more than one of the two holds."""
    pairs = []
    for first, second in itertools.combinations(MEASURED_VARIABLES, 2):
        chance_observed = 0.8 if first == USER_AGENT else 0.3
        if rng.random() >= chance_observed:
            continue
        most_possible = min(variables[first].bits, variables[second].bits)
        bits = most_possible * rng.uniform(0.3, 1.15)
        is_omitted = rng.random() >= 0.9
        pairs.append(Pair(first, second, n=2 * 10**6, plug_in=bits * 1.02, bits=None if is_omitted else bits))
    return pairs


def _viewport_table(rng):
    """A table of 20 rows, in which the user agent, the platform and the height mostly follow the width."""
    width_codes = [rng.randrange(4) for _ in range(20)]
    columns = {}
    for name in (USER_AGENT, PLATFORM, HEIGHT):
        columns[name] = [_noisy_code(rng, code) for code in width_codes]
    columns[WIDTH] = width_codes
    counts = [rng.randint(1, 5) for _ in width_codes]
    numbers = {WIDTH: [360, 600, 800, 1280], HEIGHT: [400, 600, 900]}
    return Counts(columns, counts, numbers)


def _noisy_code(rng, code):
    """One of three codes, which follows `code` seven times in ten."""
    if rng.random() < 0.3:
        code += 1
    return code % 3


def sessions(rng, count, with_breakpoints=False):
    """The sessions of the sites s0.test, s1.test and so on."""
    return [session(rng, f"s{number}.test", with_breakpoints) for number in range(count)]


def session(rng, host, with_breakpoints=False):
    """A site with up to six scripts, whose calls come in a random order on two pages. The second may have failed."""
    possible_calls = CALLS + BREAKPOINT_CALLS if with_breakpoints else CALLS
    scripts = [_script(rng, host, number, possible_calls) for number in range(rng.randrange(7))]
    site_session = site(host, *scripts)
    site_session.visits.append(Visit(host, f"https://{host}/2", rng.choice(["ok", "timeout"]), page=2))

    call_count = len(site_session.calls)
    orders = rng.sample(range(call_count), call_count)
    for call, order in zip(site_session.calls, orders, strict=True):
        call.order = order
        call.page = rng.choice([1, 1, 1, 2])
    return site_session


def _script(rng, site_host, number, possible_calls):
    """A site's script with this number. Earlier scripts may have loaded it, or be on the stack of its calls."""

    def maybe_url(chance):
        """A list of one URL, or an empty list."""
        if rng.random() >= chance:
            return []
        host = rng.choice([*HOSTS, site_host])
        return [f"https://{host}/x"]

    def earlier_scripts(chance):
        return [earlier for earlier in range(number) if rng.random() < chance]

    (url,) = maybe_url(chance=1)
    calls = rng.sample(possible_calls, rng.randrange(8))
    return script(
        url,
        *calls,
        kind=rng.choice(["external"] * 4 + ["stylesheet"]),
        stack=earlier_scripts(chance=0.1),
        parent_ids=earlier_scripts(chance=0.15),
        redirects=maybe_url(chance=0.15),
        frame_chain=maybe_url(chance=0.15),
    )
