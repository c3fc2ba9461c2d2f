"""Joins samples of several populations into one model, in which each surface has its figure from one source.

A sample is kept for its *own* surfaces: those whose figure was measured on its clients. To tie them to the rest of the
model, it also keeps a few *borrowed* ones, such as the user agent, whose figure is of other clients. A borrowed surface
may vary more in this sample than its figure says. Its rarest values are then merged until it doesn't, since the bound
must not subtract mutual information that rests on the excess.
"""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import pandas as pd

from fpgauge.analysis.estimators import Joint, plug_in_entropy
from fpgauge.instrumentation import FONTS

from ..counts import NUMERIC_SURFACES, CountsColumn, make_counts
from ..fitting import STORED_DECIMALS, estimate_pair
from ..fonts import font_data
from ..schema import BROWSER_AND_PLATFORM, HUB, MEASURED, Counts, FontData, Model, Pair, PartAnswers, Variable
from .fpgen import AUDIO, GPU_NAME, GPU_VENDOR
from .fpgen_wholes import STAND_INS, WHOLES, in_both_contexts
from .published import FONT_CAP_BITS, FONT_CAP_FONTS
from .samples import COUNT, Sample

_NOTE = (
    "The built-in model mixes small public samples and published figures. It ranks sites and policies; "
    "it does not carry the paper's ±1.5 bits."
)

_PLATFORM = "Navigator.platform"
_BORROWABLE = (
    HUB,
    _PLATFORM,
    BROWSER_AND_PLATFORM,
    "Screen.width",
    "Screen.height",
    GPU_VENDOR,
    GPU_NAME,
    "Navigator.hardwareConcurrency",
    "Navigator.deviceMemory",
)
# Every sample has one of these, so they are no reason to keep it.
_IN_EVERY_SAMPLE = {HUB, BROWSER_AND_PLATFORM}

_MERGED_VALUE = ""
_ROUNDING_TOLERANCE_BITS = 1e-6


@dataclass(frozen=True)
class Recipe:
    """Where a built-in model takes each figure from."""

    name: str
    published: Mapping[str, Variable]
    """Figures from papers. They come before any sample."""
    chosen_sources: Mapping[str, str]
    """The source of some single surfaces."""
    source_order: Sequence[str]
    """Any other surface has its figure from the first of these sources that holds it."""


def assemble(recipe: Recipe, samples: Sequence[Sample]) -> Model:
    """Builds a model from the samples of all sources."""
    variables = _measure_variables(recipe, samples) | dict(recipe.published)
    kept_samples = list(_kept_samples(samples, variables))

    def sample_of(surface: str) -> Sample:
        source = variables[surface].source
        return next(sample for sample in kept_samples if sample.source == source and surface in sample.surfaces)

    return Model(
        name=recipe.name,
        variables=variables,
        estimates=_measure_pairs(kept_samples, variables),
        small_sample=True,
        hubs=[HUB],
        notes=[_NOTE],
        fonts=_measure_fonts(sample_of(FONTS)),
        tables=[_counts_to_keep(_without_audio_noise(sample)) for sample in kept_samples],
        parts={whole: _part_answers(sample_of(whole), whole) for whole in WHOLES},
        stand_in_of=STAND_INS,
    )


def _measure_variables(recipe: Recipe, samples: Sequence[Sample]) -> dict[str, Variable]:
    """Measures each surface on the first sample of the source that the recipe gives it."""
    variables = {}
    for sample in sorted(samples, key=lambda sample: recipe.source_order.index(sample.source)):
        for surface in sample.surfaces:
            is_its_source = recipe.chosen_sources.get(surface, sample.source) == sample.source
            if is_its_source and surface not in variables and surface not in recipe.published:
                clients = sample.clients_by_value(surface)
                bits = round(plug_in_entropy(clients), STORED_DECIMALS)
                variables[surface] = Variable(bits, MEASURED, sample.source, n=int(clients.sum()), k=len(clients))
    return variables


def _kept_samples(samples: Sequence[Sample], variables: Mapping[str, Variable]) -> Iterator[Sample]:
    """Yields each sample that has surfaces of its own, with only those and the ones that it may borrow."""
    for sample in samples:
        own = [surface for surface in sample.surfaces if _was_measured_on(variables[surface], sample)]
        if _IN_EVERY_SAMPLE.issuperset(own):
            continue
        borrowed = [surface for surface in sample.surfaces if surface in _BORROWABLE and surface not in own]
        kept = sample.only([*borrowed, *own])
        for surface in borrowed:
            kept = kept.with_values(surface, _capped_at_entropy(kept, surface, variables[surface].bits))
        yield kept


def _was_measured_on(variable: Variable, sample: Sample) -> bool:
    """Whether a figure is of exactly a sample's clients. A few of fpgen's samples lack some of its clients."""
    return variable.source == sample.source and variable.n == sample.client_count


def _capped_at_entropy(sample: Sample, surface: str, max_bits: float) -> "pd.Series[str]":
    """A surface's values, of which the rarest are merged until the entropy is at most `max_bits`."""
    # Equally common values stay in the order of their texts, so the result doesn't depend on the order of the rows.
    clients = sample.clients_by_value(surface).sort_values(ascending=False, kind="stable")
    kept_values = list(clients.index)
    new_value = dict(zip(kept_values, kept_values, strict=True))
    while plug_in_entropy(clients.groupby(new_value).sum()) > max_bits + _ROUNDING_TOLERANCE_BITS:
        dropped = kept_values.pop()
        heir = _heir(sample, surface, dropped, kept_values)
        new_value = {value: heir if current == dropped else current for value, current in new_value.items()}
    return sample.rows[surface].map(new_value)


def _heir(sample: Sample, surface: str, rare_value: str, kept_values: Sequence[str]) -> str:
    """The value that a rare one is merged into."""
    if surface in NUMERIC_SURFACES:
        # It stays a number, which can be rounded or capped.
        return min(kept_values, key=lambda kept: abs(float(kept) - float(rare_value)))
    if surface == HUB and _PLATFORM in sample.surfaces:
        # The user agent goes on telling the platform, as it does in the model.
        platforms = sample.rows.loc[sample.rows[HUB] == rare_value, _PLATFORM]
        return f"rare, on {platforms.mode().iloc[0]}"
    return _MERGED_VALUE


def _measure_pairs(samples: Sequence[Sample], variables: Mapping[str, Variable]) -> list[Pair]:
    """Estimates each pair that some sample holds, unless the sample borrows both its surfaces."""
    pairs: dict[frozenset[str], Pair] = {}
    # Where several samples hold a pair, the one with the most clients gives it.
    for sample in sorted(samples, key=lambda sample: -sample.client_count):
        for a, b in combinations(sample.surfaces, 2):
            has_own_surface = _was_measured_on(variables[a], sample) or _was_measured_on(variables[b], sample)
            if has_own_surface and frozenset((a, b)) not in pairs:
                pairs[frozenset((a, b))] = _measure_pair(sample, a, b)
    return list(pairs.values())


def _measure_pair(sample: Sample, a: str, b: str) -> Pair:
    """Estimates a pair in small-sample mode, since the paper's sample rules would omit every pair of these sources."""
    a_codes, _ = pd.factorize(sample.rows[a])
    b_codes, _ = pd.factorize(sample.rows[b])
    joint = Joint.of_codes(a_codes, b_codes, weights=sample.rows[COUNT])
    return estimate_pair(a, b, joint, omitted="", small_sample=True)


def _measure_fonts(sample: Sample) -> FontData:
    clients_by_fonts: Counter[frozenset[str]] = Counter()
    for fonts_json, count in zip(sample.rows[FONTS], sample.rows[COUNT], strict=True):
        clients_by_fonts[frozenset(json.loads(fonts_json))] += count
    return font_data(clients_by_fonts, FONT_CAP_BITS, FONT_CAP_FONTS)


def _without_audio_noise(sample: Sample) -> Sample:
    """Merges the audio values that only one client has, which are probably a browser's noise.

    The variable keeps them, since the upper bound must. The lower bound is counted from the table, so it doesn't.
    """
    if AUDIO not in sample.surfaces:
        return sample
    values = sample.rows[AUDIO]
    is_one_off = values.map(sample.clients_by_value(AUDIO)) == 1
    return sample.with_values(AUDIO, values.mask(is_one_off, _MERGED_VALUE))


def _counts_to_keep(sample: Sample) -> Counts:
    """The sample as a model keeps it: with equal rows merged, and each text replaced by its place among the texts."""
    distinct_rows = sample.rows.groupby(sample.surfaces, as_index=False)[[COUNT]].sum()
    columns = {}
    for surface in sample.surfaces:
        codes, values = pd.factorize(distinct_rows[surface], sort=True)
        columns[surface] = CountsColumn(codes, list(values))
    return make_counts(columns, distinct_rows[COUNT].to_numpy())


def _part_answers(sample: Sample, whole: str) -> list[PartAnswers]:
    """Codes the answer to each part of a whole, for each of the whole's values. Parts that agree share one record."""
    # The values are in the order of their texts, as their codes in the table are.
    values = [json.loads(text) for text in sample.clients_by_value(whole).index]
    parts = {part for value in values for answered in value for part in in_both_contexts(answered)}

    parts_by_codes = defaultdict(list)
    for part in sorted(parts):
        answers = pd.Series([json.dumps(value.get(part), sort_keys=True) for value in values])
        codes, _ = pd.factorize(answers)
        parts_by_codes[tuple(codes.tolist())].append(part)
    return [PartAnswers(surfaces, list(codes)) for codes, surfaces in parts_by_codes.items()]
