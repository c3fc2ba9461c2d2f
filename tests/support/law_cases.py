"""Random sites that read the built-in models' surfaces, and the pairs of policies that the laws of defences order."""

from support.runs import script, site

SCREEN_SIZES = ["Screen.width", "Screen.height", "Screen.availWidth", "Screen.availHeight"]
NAVIGATOR = ["userAgent", "platform", "vendor", "language", "languages", "userAgentData", "plugins", "oscpu"]
NAVIGATOR += ["deviceMemory", "hardwareConcurrency", "maxTouchPoints", "appVersion", "doNotTrack"]
WINDOW = ["innerWidth", "innerHeight", "outerWidth", "outerHeight", "devicePixelRatio"]
CALLS = [
    *SCREEN_SIZES,
    *(f"Navigator.{name}" for name in NAVIGATOR),
    *(f"Window.{name}" for name in WINDOW),
    "Screen.colorDepth",
    "Screen.availTop",
    "ScreenOrientation.type",
    "MemoryInfo.jsHeapSizeLimit",
    "Date.getTimezoneOffset",
    "Intl.DateTimeFormat.resolvedOptions",
    "HTMLCanvasElement.toDataURL",
    "AudioBuffer.getChannelData",
    *(("WebGLRenderingContext.getParameter", [constant]) for constant in (37445, 37446, 3379)),
    *(("Fonts", [font]) for font in ("Calibri", "Menlo", "Other")),
    *(("CSS Media Features", ["width", f"<{width}"]) for width in (600, 1024)),
    ("CSS Media Features", ["orientation"]),
    ("Window.matchMedia", ["(max-height: 500px)"]),
    ("Window.matchMedia", ["(hover: hover)"]),
]
HOSTS = [f"h{number}.test" for number in range(4)]


def sessions(rng, count):
    """Sites on which a script from each of four hosts makes up to eight random calls."""
    sites = []
    for number in range(count):
        scripts = [script(f"https://{host}/s.js", *rng.sample(CALLS, rng.randrange(9))) for host in HOSTS]
        sites.append(site(f"s{number}.test", *scripts))
    return sites


def blocklists(folder):
    """Three policies that block the first one, two and three of the hosts."""
    policies = []
    for length in (1, 2, 3):
        path = folder / f"first-{length}.txt"
        path.write_text("\n".join(HOSTS[:length]))
        policies.append(f"domains={path}")
    return policies


def ordered_pairs(folder):
    """For each law, pairs of policies of which the first may leave no site more bits than the second."""
    short_list, medium_list, long_list = blocklists(folder)
    firefox = "browser=firefox:none"
    combinations = [
        ("browser=tor", short_list),
        ("browser=brave:none", medium_list),
        (firefox, "mask=Screen.width"),
        ("mask=fonts,Navigator.platform", "mask=Screen.height"),
        ("coarsen=cores:4", firefox),
        ("coarsen=screen:300", "coarsen=screen:500"),
        ("coarsen=screen:300", "mask=Screen.width"),
    ]
    return {
        "A+B leaves no more than A or B": [(f"{a}+{b}", part) for a, b in combinations for part in (a, b)],
        "constant leaves no more than mapped": [
            (f"mask={','.join(SCREEN_SIZES)}", "coarsen=screen:300"),
            ("mask=Navigator.deviceMemory", "coarsen=memory:4"),
            ("mask=Navigator.hardwareConcurrency", "coarsen=cores:4"),
        ],
        "mapped leaves no more than left": [("browser=firefox-strict:none", firefox)],
        "a longer list leaves no more": [
            (medium_list, short_list),
            (long_list, medium_list),
            (f"browser=tor+{medium_list}", f"browser=tor+{short_list}"),
        ],
    }
