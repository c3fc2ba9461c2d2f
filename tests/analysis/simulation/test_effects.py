"""The fast simulation of policies against the plain one in support/reference.py, on random runs."""

import random
from dataclasses import dataclass

import numpy as np
import pytest

import fpgauge
from support import random_cases, reference
from support.runs import write

MASKS_BY_SEED = [
    ["user_agent", "Screen.width", "Fonts", "Window.innerHeight"],
    ["media", "canvas", "Screen.pixelDepth", "hardware"],
    ["Navigator.platform", "Fonts(menlo)", "Window.innerWidth", "Window.innerHeight"],
]
BLOCKED_DOMAINS = ["tracker.test", "s1.test"]


@dataclass
class Case:
    """A comparison, and what the reference expects of it. The arrays have shape (sites, policies)."""

    comparison: fpgauge.Comparison
    bits_before: np.ndarray
    bits_after: np.ndarray
    scripts_blocked: np.ndarray


@pytest.fixture(
    scope="module",
    params=[(seed, cascade) for seed in range(3) for cascade in (False, True)],
    ids=lambda param: f"seed={param[0]},cascade={param[1]}",
)
def case(request, tmp_path_factory):
    """A random model and run, under four policies and under all four together."""
    seed, cascade = request.param
    folder = tmp_path_factory.mktemp("effects")
    rng = random.Random(seed)
    model = random_cases.model(rng)
    sessions = random_cases.sessions(rng, 14)
    budget = rng.uniform(4, 12)
    masks = MASKS_BY_SEED[seed]
    (folder / "list").write_text("\n".join(BLOCKED_DOMAINS))

    # Each policy's text, and the same policy as the reference's arguments.
    policies = {
        f"domains={folder / 'list'}": {"domains": BLOCKED_DOMAINS},
        "acar": {"signature": "Centillion"},
        f"mask={','.join(masks)}": {"masks": masks},
        f"budget={budget}": {"budget": budget},
    }
    all_together = {"domains": BLOCKED_DOMAINS, "signature": "Centillion", "masks": masks, "budget": budget}
    policies["+".join(policies)] = all_together

    run = write(folder / "run", sessions, part_size=9)
    comparison = fpgauge.compare(run, list(policies), model=model, cascade=cascade)

    prices = reference.Prices(model)
    outcomes = []
    for session in sessions:
        outcomes.append([reference.outcome(session, prices, **policy, cascade=cascade) for policy in policies.values()])
    bits_before, bits_after, scripts_blocked = np.moveaxis(np.array(outcomes), -1, 0)
    return Case(comparison, bits_before, bits_after, scripts_blocked)


@pytest.mark.parametrize("column", ["bits_before", "bits_after", "scripts_blocked"])
def test_each_site_has_the_references_figure_under_each_policy(case, column):
    expected = getattr(case, column).ravel()
    assert case.comparison.sites[column].to_numpy(float) == pytest.approx(expected, abs=1e-7)


def test_each_policys_statistics_follow_from_the_references_sites(case):
    delta_bits = case.bits_after - case.bits_before
    expected = {
        "mean_delta": delta_bits.mean(axis=0),
        "median_delta": np.median(delta_bits, axis=0),
        "mean_bits_after": case.bits_after.mean(axis=0),
        "sites_lowered": (delta_bits < -1e-6).sum(axis=0),
        "share_above_20_after": (case.bits_after > 20).mean(axis=0),
        "sites_touched": (case.scripts_blocked > 0).sum(axis=0),
    }
    for column, values in expected.items():
        assert case.comparison.policies[column].to_numpy(float) == pytest.approx(values, abs=1e-7), column
