"""The lower bound counts only what is sure, and stays under the upper bound without being cut down to it."""

import random
from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fpgauge
from fpgauge.analysis.pricing import Pricer, SurfaceIndex, SurfaceSets

LATEST = fpgauge.load_model("builtin-3")

AGENT = "Navigator.userAgent"
LANGUAGE = "Navigator.language"
CANVAS = "HTMLCanvasElement.toDataURL"
AUDIO = "AudioBuffer.getChannelData"
AVAILABLE_SIZE = ["Screen.availWidth", "Screen.availHeight"]
HRASKA = ["Date.getTimezoneOffset", LANGUAGE, AGENT, *AVAILABLE_SIZE]
BERKE = [
    *(AGENT, "Navigator.platform", "Navigator.languages", "Intl.DateTimeFormat.resolvedOptions", "Screen.width"),
    *("Screen.height", "Screen.colorDepth", "Navigator.maxTouchPoints", "Navigator.hardwareConcurrency"),
    "Navigator.deviceMemory",
    *(f"WebGLRenderingContext.getParameter({constant})" for constant in (37445, 37446, 7936, 7937)),
]


def bits_low(*surfaces, model=LATEST):
    return fpgauge.entropy(surfaces, model).bits_low


@pytest.mark.parametrize(
    ("surfaces", "published_bits"),
    [
        (HRASKA, 14.22),
        ([*HRASKA, "Screen.width", "Navigator.plugins"], 14.22),
        ([*HRASKA, CANVAS], 15.24),
        # The zone's name holds the offset, and the list of languages holds the language.
        (["Temporal.Now.timeZoneId", "WorkerNavigator.languages", AGENT, *AVAILABLE_SIZE], 14.22),
        (BERKE, 12.101),
    ],
)
def test_a_published_joint_entropy_raises_the_bound_of_a_set_that_holds_its_surfaces(surfaces, published_bits):
    assert bits_low(*surfaces) == published_bits


@pytest.mark.parametrize(
    "surfaces",
    [HRASKA[1:], ["Date.getHours", *HRASKA[1:]], BERKE[:-1]],
    ids=["one is missing", "one is read only in part", "a part is missing"],
)
def test_a_published_joint_entropy_needs_all_its_surfaces(surfaces):
    assert bits_low(*surfaces) < 11


def test_a_published_joint_entropy_does_not_hold_once_a_surface_is_coarsened():
    rounded = replace(LATEST.variables["Screen.availHeight"], bits=5.9)
    assert bits_low(*HRASKA, model=replace(LATEST, variables=LATEST.variables | {"Screen.availHeight": rounded})) < 11


def test_the_user_agent_and_the_language_have_a_range_that_holds_what_another_source_saw():
    estimate = fpgauge.entropy([AGENT, LANGUAGE], LATEST)
    assert estimate.bits_low < 6.03 < estimate.bits


def test_a_table_does_not_count_a_surface_whose_figure_is_from_another_population():
    # In builtin-2 the user agent is Apify's, and the table that holds both is of user-agents.
    estimate = fpgauge.entropy([AGENT, LANGUAGE], "builtin-2")
    assert (estimate.bits_low, estimate.bits) == pytest.approx((3.39, 4.52), abs=0.005)


def test_audio_values_that_may_be_noise_count_only_in_the_upper_bound():
    # 1,770 of 2,097 clients share their value with another, and have 2.47 bits. The rest count as one value.
    shared = 1770 / 2097
    expected = shared * 2.47 + stats.entropy([shared, 1 - shared], base=2)
    assert bits_low(AUDIO) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    "surface",
    [
        "WebGLRenderingContext.getExtension(made_up)",
        "Navigator.bluetooth",
        "Notification.permission",
        "RTCRtpSender.getCapabilities(video)",
        "Window.matchMedia((color-gamut: rec2020))",
        "CSS Media Features(width)",
    ],
)
def test_a_read_that_may_tell_less_than_its_price_is_not_counted(surface):
    estimate = fpgauge.entropy([surface], LATEST)
    assert estimate.bits_low == 0 < estimate.bits


def random_sets(model, count):
    """Small and large sets of variables, breakpoints, fonts and parts. Some hold a published joint's surfaces."""
    rng = random.Random(0)
    parts = [record.surfaces[0] for records in model.parts.values() for record in records]
    queries = [f"CSS Media Features({test})" for test in ("width<768", "width<1200", "height<700", "device-width<500")]
    fonts = [f"Fonts({name})" for name in model.fonts.names[:6]]
    surfaces = [*model.variables, *rng.sample(parts, min(len(parts), 12)), *queries, *fonts]
    starts = [[], [], [], *(joint.surfaces for joint in model.published_joints[:1])]
    return [rng.choice(starts) + rng.sample(surfaces, rng.choice([1, 2, 3, 5, 12, 30])) for _ in range(count)]


@pytest.mark.parametrize("name", ["builtin-3", "builtin-3-alt", "builtin-2", "us"])
def test_the_lower_bound_is_under_the_upper_without_being_cut_down(name):
    index = SurfaceIndex(Pricer(fpgauge.load_model(name)))
    sets = random_sets(index.pricer.model, 1500)
    groups = np.repeat(np.arange(len(sets)), [len(surfaces) for surfaces in sets])
    numbers = np.array([index.number(surface) for surfaces in sets for surface in surfaces])

    bits = index.pricer.bits(index.sets(groups, numbers, len(sets)))
    uncut = index.bits_low(groups, numbers, np.full(len(sets), np.inf))
    assert [sets[row] for row in np.flatnonzero(uncut > bits + 1e-6)] == []


@pytest.mark.parametrize("name", ["builtin-3", "builtin-3-alt"])
def test_no_table_of_the_model_shows_more_than_its_upper_bound(name):
    pricer = Pricer(fpgauge.load_model(name))
    subsets = []
    observed_bits = []
    for table in pricer.model.tables:
        rows = pd.DataFrame(table.columns).assign(clients=table.counts)
        small_subsets = [subset for size in (1, 2, 3) for subset in combinations(table.columns, size)]
        for subset in [*small_subsets, tuple(table.columns)]:
            subsets.append(subset)
            observed_bits.append(stats.entropy(rows.groupby(list(subset)).clients.sum(), base=2))

    bits = pricer.bits(SurfaceSets.of(np.array([np.isin(pricer.names, subset) for subset in subsets])))
    excess = np.array(observed_bits) - bits
    assert {subsets[row]: excess[row] for row in np.flatnonzero(excess > 1e-6)} == {}
