"""A fitted model never charges twice for one value."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fpgauge
from support.runs import after, script, site, write

AGENT = "Navigator.userAgent"
TWO_BITS = np.arange(400) % 4

NAMES_FOR_ONE_VALUE = {
    "user agent": [AGENT, "Navigator.appVersion", "WorkerNavigator.userAgent"],
    "colour depth": ["Screen.pixelDepth", "Screen.colorDepth"],
    "canvas": ["HTMLCanvasElement.toBlob", "CanvasRenderingContext2D.getImageData"],
    "renderer": ["WebGL2RenderingContext.getParameter(0x9246)", "WebGLRenderingContext.getParameter(37446)"],
    "codecs": ["Navigator.platform", "HTMLMediaElement.canPlayType(a)", "HTMLMediaElement.canPlayType(b)"],
}


def fit(columns, **options):
    return fpgauge.fit_model(pd.DataFrame(columns), **options)


@pytest.mark.parametrize("value", NAMES_FOR_ONE_VALUE)
def test_a_column_for_each_name_of_one_value_costs_once(value):
    names = NAMES_FOR_ONE_VALUE[value]
    model = fit(dict.fromkeys(names, TWO_BITS))
    assert fpgauge.entropy(names, model).bits == 2


@pytest.mark.parametrize("value", NAMES_FOR_ONE_VALUE)
def test_a_column_for_one_name_prices_the_other_names(value):
    fitted_name, *other_names = NAMES_FOR_ONE_VALUE[value]
    model = fit({fitted_name: TWO_BITS})
    assert fpgauge.entropy(other_names, model).bits == 2


@pytest.mark.parametrize(
    ("coarse", "fine", "built_in_bits"),
    [
        pytest.param("Navigator.language", "Navigator.languages", 5.53, id="language"),
        pytest.param("Date.getTimezoneOffset", "Date.toString", 5.68, id="time zone"),
    ],
)
def test_a_filled_finer_value_covers_a_fitted_coarser_one(coarse, fine, built_in_bits):
    model = fit({coarse: TWO_BITS}, fill=True)
    assert fpgauge.entropy([coarse], model).bits == 2
    assert fpgauge.entropy([coarse, fine], model).bits == pytest.approx(built_in_bits, abs=0.005)


def test_a_fitted_finer_value_prices_the_coarser_one():
    model = fit({"Intl.DateTimeFormat.resolvedOptions": TWO_BITS}, fill=True)
    assert fpgauge.entropy(["Date.getTimezoneOffset", "Intl.DateTimeFormat.resolvedOptions"], model).bits == 2


def test_a_population_that_contradicts_a_link_is_believed():
    """The catalogue says that the renderer decides the texture size. Here the two are independent."""
    columns = {
        "WebGLRenderingContext.getParameter(3379)": np.arange(400) // 4 % 2,
        "WebGLRenderingContext.getParameter(37446)": TWO_BITS,
    }
    assert fpgauge.entropy(list(columns), fit(columns)).bits == 3


@pytest.mark.parametrize("api", ["Fonts", "WebGLRenderingContext.getExtension"])
@pytest.mark.parametrize("other_columns", [{}, {"id": np.arange(30_000)}], ids=["alone", "beside a unique column"])
def test_a_column_for_each_part_of_a_value_gives_one_joint_figure(api, other_columns):
    rng = np.random.default_rng(0)
    parts = [f"{api}(n{n})" for n in range(30)]
    answers_of_device = rng.random((20, len(parts))) < 0.5
    device_of_client = rng.integers(20, size=30_000)
    table = pd.DataFrame(answers_of_device[device_of_client], columns=parts)
    model = fpgauge.fit_model(table.assign(**other_columns))

    for surfaces in (parts, parts[:5]):
        estimate = fpgauge.entropy(surfaces, model)
        joint_bits = stats.entropy(table[surfaces].value_counts(), base=2)
        assert estimate.bits_low == pytest.approx(joint_bits)
        assert estimate.bits == pytest.approx(joint_bits)
        assert estimate.chow_liu_bits > joint_bits + 0.1


def test_a_table_of_mostly_unique_clients_shows_no_joint_figure():
    """300 clients can't show the 12 bits of 12 independent fonts."""
    fonts = [f"Fonts({n})" for n in range(12)]
    answers = np.random.default_rng(0).integers(2, size=(300, len(fonts)))
    model = fpgauge.fit_model(pd.DataFrame(answers, columns=fonts))
    estimate = fpgauge.entropy(fonts, model)
    assert estimate.bits_low < np.log2(300)
    assert estimate.bits > 11.9


def test_a_pair_gives_a_lower_bound_where_the_rows_are_too_many_to_keep():
    clients = np.arange(32_000)
    model = fit({"a": clients % 4, "b": clients // 4 % 2, "id": clients})
    assert model.tables == []
    assert fpgauge.entropy(["a", "b"], model).bits_low == 3


@pytest.mark.parametrize("agent_count", [4, 200])
def test_filling_beside_a_user_agent_does_not_loosen_the_bound(agent_count):
    model = fit({AGENT: np.arange(400) % agent_count}, fill=True)
    filled = [name for name in fpgauge.load_model().variables if name in model.variables and name != AGENT]
    assert fpgauge.entropy(filled, model).bits == pytest.approx(fpgauge.entropy(filled).bits)

    bits_beyond_built_in_agent = max(0, np.log2(agent_count) - fpgauge.entropy([AGENT]).bits)
    expected = fpgauge.entropy([*filled, AGENT]).bits + bits_beyond_built_in_agent
    assert fpgauge.entropy([*filled, AGENT], model).bits == pytest.approx(expected)


def test_coarsening_never_raises_a_bound(tmp_path):
    rng = np.random.default_rng(0)
    sizes = [name for name in fpgauge.load_model().variables if name.startswith(("Screen.", "Window."))]
    sites = []
    for n in range(30):
        tracker = script("https://t.test/", "HTMLCanvasElement.toDataURL")
        own_script = script(f"https://s{n}.test/s", AGENT, *rng.choice(sizes, 6).tolist())
        sites.append(site(f"s{n}.test", tracker, own_script))
    run = write(tmp_path, sites)

    plain_bits = after(run, "third-party")
    coarse_bits = after(run, "third-party+coarsen=screen:7,window:3")
    assert all(coarse_bits[host] <= plain_bits[host] for host in plain_bits)
    assert sum(coarse_bits.values()) < sum(plain_bits.values())
