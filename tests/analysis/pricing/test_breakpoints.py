"""A media query's breakpoint costs the entropy of its answer, not that of the whole size."""

import pandas as pd
import pytest
from scipy import stats

import fpgauge
from fpgauge.analysis.model.builtin import user_agent_rows
from support.outside import npm_file
from support.runs import after, script, site, write

WIDTH = "Window.innerWidth"
HEIGHT = "Window.innerHeight"
RESOLUTION_BREAKPOINT = "CSS Media Features(resolution<2)"

# Each query, as a pandas expression over the columns `width` and `height`.
EXPRESSION_OF_QUERY = {
    "max-width: 600px": "width <= 600",
    "min-width: 90em": "width >= 1440",
    "height > 750px": "height > 750",
    "orientation: portrait": "height >= width",
    "max-aspect-ratio: 2/1": "width <= 2 * height",
    **{f"min-width: {pixels}px": f"width >= {pixels}" for pixels in (576, 768, 992, 1024, 1200, 1400)},
}
QUERIES = {
    "one width": ["max-width: 600px"],
    "two widths": ["min-width: 768px", "min-width: 1024px"],
    "five widths": [f"min-width: {pixels}px" for pixels in (576, 768, 992, 1200, 1400)],
    "orientation": ["orientation: portrait"],
    "width, height and ratio": ["min-width: 90em", "height > 750px", "max-aspect-ratio: 2/1"],
}


def style_sheet_bits(*queries, model=None, also=()):
    """The price of some queries in a style sheet, together with the surfaces in `also`."""
    surfaces = [f"CSS Media Features({query})" for query in queries]
    return fpgauge.entropy([*surfaces, *also], model).bits


def script_bits(*queries):
    """The price of some queries that a script makes."""
    return fpgauge.entropy([f"Window.matchMedia(({query}))" for query in queries]).bits


def whole_bits(surface):
    return fpgauge.entropy([surface]).bits


@pytest.fixture(scope="module")
def real_viewports():
    """The viewport of each client in the source of the built-in model."""
    rows = user_agent_rows(npm_file("user-agents/dist/user-agents.json"))
    return pd.DataFrame({"width": rows[WIDTH].astype(float), "height": rows[HEIGHT].astype(float)})


@pytest.mark.parametrize("case", QUERIES)
def test_breakpoints_cost_the_partition_that_they_make_of_the_real_rows(real_viewports, case):
    answers = {query: real_viewports.eval(EXPRESSION_OF_QUERY[query]) for query in QUERIES[case]}
    clients_by_cell = pd.DataFrame(answers).value_counts()

    assert style_sheet_bits(*QUERIES[case]) == pytest.approx(stats.entropy(clients_by_cell, base=2))


@pytest.mark.parametrize(
    ("case", "bits"), [("one width", 0.92), ("two widths", 0.995), ("five widths", 1.37), ("orientation", 0.91)]
)
def test_common_breakpoints_keep_their_published_prices(case, bits):
    assert style_sheet_bits(*QUERIES[case]) == pytest.approx(bits, abs=0.005)


def test_a_breakpoint_adds_nothing_to_the_whole_value():
    assert style_sheet_bits("max-width: 600px", also=[WIDTH]) == whole_bits(WIDTH)


def test_many_breakpoints_cost_less_than_the_whole_value():
    queries = [f"min-width: {pixels}px" for pixels in range(300, 3000, 40)]

    assert style_sheet_bits(*queries) < whole_bits(WIDTH)


def test_a_breakpoint_adds_little_to_a_surface_that_predicts_it():
    # The platform nearly tells whether the viewport is a phone's.
    with_platform = style_sheet_bits("max-width: 600px", also=["Navigator.platform"])

    assert with_platform < whole_bits("Navigator.platform") + 0.3


def test_a_scripts_only_breakpoint_costs_what_a_style_sheets_does():
    assert script_bits("max-width: 600px") == style_sheet_bits("max-width: 600px")


def test_a_script_pays_a_bit_for_each_breakpoint_that_it_may_have_chosen():
    assert script_bits("min-width: 2048px", "min-width: 1024px", "min-width: 1536px") == 3


@pytest.mark.parametrize("template", ["min-width: {}px", "width: {}px", "max-width: calc({}px)"])
def test_a_long_search_costs_the_whole_value(template):
    queries = [template.format(pixels) for pixels in range(1275, 1285)]

    assert script_bits(*queries) == whole_bits(WIDTH)


def test_a_script_that_repeats_a_style_sheets_breakpoint_adds_nothing():
    queries = QUERIES["two widths"]

    assert style_sheet_bits(*queries, also=["Window.matchMedia((max-width: 767px))"]) == style_sheet_bits(*queries)


@pytest.fixture(scope="module")
def four_viewports():
    """A population with four equally common viewports: two are narrow, and one is upright."""
    return pd.DataFrame({WIDTH: [360, 390, 1280, 1920] * 50, HEIGHT: [800, 300, 720, 1080] * 50})


@pytest.fixture(scope="module")
def fitted_model(four_viewports):
    return fpgauge.fit_model(four_viewports)


def test_a_fitted_model_prices_breakpoints_on_its_own_clients(fitted_model):
    assert style_sheet_bits("max-width: 600px", model=fitted_model) == pytest.approx(1, abs=0.001)
    assert style_sheet_bits("orientation", model=fitted_model) == pytest.approx(0.811, abs=0.001)


def test_a_breakpoint_is_priced_on_the_sizes_that_a_policy_leaves(fitted_model, tmp_path):
    reader = script("https://a.test/s", ("CSS Media Features", ["width", "<380"]))
    run = write(tmp_path, [site("a.test", reader)])

    assert after(run, "coarsen=window:10", model=fitted_model)["a.test"] == pytest.approx(0.811, abs=0.001)
    assert after(run, "coarsen=window:2000", model=fitted_model) == {"a.test": 0}
    assert after(run, f"mask={WIDTH}", model=fitted_model) == {"a.test": 0}


def test_a_breakpoint_is_unpriced_if_the_model_lacks_its_dimension(fitted_model):
    assert fpgauge.entropy([RESOLUTION_BREAKPOINT], fitted_model).unpriced == [RESOLUTION_BREAKPOINT]


def test_a_breakpoint_on_a_filled_dimension_counts_as_filled(four_viewports):
    filled_model = fpgauge.fit_model(four_viewports, fill=True)
    built_in_bits = style_sheet_bits("min-resolution: 2x")

    estimate = fpgauge.entropy([RESOLUTION_BREAKPOINT, "CSS Media Features(width<600)"], filled_model)

    assert estimate.bits == pytest.approx(1 + built_in_bits)
    assert estimate.filled_bits == pytest.approx(built_in_bits)
