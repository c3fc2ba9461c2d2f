"""The data behind the report's search."""

from fpgauge.analysis.report.page.lookup import _hundredths


def test_the_search_rounds_bits_as_explain_prints_them():
    # Published figures have three decimals, so many sums end in a 5.
    bits = [thousandths / 1000 for thousandths in range(40_000)]
    in_search = [f"{hundredths / 100:.2f}" for hundredths in _hundredths(bits)]
    assert in_search == [f"{figure:.2f}" for figure in bits]
