"""Equal sets of a batch are priced once, and sets that differ in anything are kept apart."""

import itertools

import numpy as np
import pytest

import fpgauge
from fpgauge.analysis.pricing import Pricer, SurfaceIndex, SurfaceSets
from fpgauge.common.arrays import distinct_rows


def test_rows_are_grouped_only_if_every_column_and_number_agrees():
    rng = np.random.default_rng(0)
    # 70 columns take two words.
    rows = rng.random((700, 70)) < 0.02
    numbers = rng.integers(2, size=700).astype(float)
    whole_rows = np.column_stack([rows, numbers])

    examples, group_of_row = distinct_rows(rows, numbers)

    assert (whole_rows[examples][group_of_row] == whole_rows).all()
    assert len(examples) == len(np.unique(whole_rows, axis=0)) < len(rows)


def test_a_set_has_the_same_price_in_a_batch_as_by_itself():
    pricer = Pricer(fpgauge.load_model())
    surfaces = SurfaceIndex(pricer)
    variables = [[], ["Screen.width"], ["Screen.width", "Navigator.platform"]]
    fonts = [[], ["Fonts(calibri)"], ["Fonts(calibri)", "Fonts(menlo)"]]
    breakpoints = [[], ["CSS Media Features(width<600)"], ["CSS Media Features(width<1400)"]]
    single_sets = []
    for parts in itertools.product(variables, fonts, breakpoints):
        single_sets.append(surfaces.set_of_names(itertools.chain(*parts)))
    expected = [pricer.bits(single_set)[0] for single_set in single_sets]

    each_twice = SurfaceSets.concatenated(single_sets * 2)

    assert pricer.bits(each_twice) == pytest.approx(expected * 2)
    assert len(each_twice.distinct().examples) == len(single_sets)
