"""How well a score separates two classes, for the benchmarks that look for fingerprinters."""

import numpy as np
from scipy.stats import mannwhitneyu


def area_under_roc(scores, is_positive):
    """Returns the chance that a random positive case scores above a random negative one. A tie counts half."""
    scores = np.asarray(scores)
    is_positive = np.asarray(is_positive)
    positives = scores[is_positive]
    negatives = scores[~is_positive]
    # Mann and Whitney's U is the number of such pairs that the positive case wins.
    pairs_won = mannwhitneyu(positives, negatives).statistic
    return pairs_won / len(positives) / len(negatives)
