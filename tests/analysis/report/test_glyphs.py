"""Chinese and Japanese text in a figure is never drawn as empty boxes."""

import pandas as pd
import pytest

from fpgauge.analysis.report.figures import glyphs
from fpgauge.analysis.report.figures.policies import policy_cost
from fpgauge.analysis.report.figures.style import save_chart
from support.outside import require

pytestmark = pytest.mark.slow

LABEL = "新闻ニュース"
FIRST_CODE_POINT = "U+65B0"
# matplotlib draws a box from this font for a character that the figure's fonts lack.
BOX_FONT = "LastResort"


def save_labelled_chart(folder):
    """Saves a figure with LABEL in its legend. Returns the text of its SVG file and of its CSV file."""
    table = pd.DataFrame({"policy": [LABEL], "share_of_scripts": 0.1, "bits_removed": 1})
    save_chart(policy_cost, table, folder / "chart")
    return (folder / "chart.svg").read_text(), (folder / "chart.csv").read_text()


def test_an_installed_font_draws_the_characters(tmp_path, caplog):
    if not any("cjk" in path.lower() for path in glyphs._installed_fonts()):
        require(None, "needs a font for Chinese, such as Debian's fonts-noto-cjk")

    svg, csv = save_labelled_chart(tmp_path)

    assert "CJK" in svg
    assert FIRST_CODE_POINT not in svg
    assert BOX_FONT not in svg
    assert "No installed font" not in caplog.text
    assert LABEL in csv


def test_without_a_font_the_figure_shows_code_points_and_a_warning_is_logged(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(glyphs, "_installed_fonts", lambda: [])

    svg, csv = save_labelled_chart(tmp_path)

    assert "CJK" not in svg
    assert FIRST_CODE_POINT in svg
    assert BOX_FONT not in svg
    assert "No installed font" in caplog.text
    assert LABEL in csv
