"""The two models that are built from the sources: the default, and the alternative that checks its rankings."""

from dataclasses import replace
from pathlib import Path

from ..schema import ALTERNATIVE_MODEL, LATEST_MODEL, Model, PublishedJoint
from . import published
from .apify import APIFY, apify_fonts, apify_tables
from .assembly import Recipe, assemble
from .fpgen import FPGEN, GPU_NAME, GPU_VENDOR, fpgen_samples
from .samples import COUNT, Sample
from .user_agents import USER_AGENTS, user_agent_rows

# Apify's sample is the largest, and has phones. The GPU's names come from the population that has its parameters.
_LATEST = Recipe(
    name=LATEST_MODEL,
    published=published.VARIABLES,
    chosen_sources={
        GPU_VENDOR: FPGEN,
        GPU_NAME: FPGEN,
        "Window.innerWidth": USER_AGENTS,
        "Window.innerHeight": USER_AGENTS,
    },
    source_order=(APIFY, FPGEN, USER_AGENTS),
)

# Each figure comes from another source than above, wherever there is one.
_ALTERNATIVE = Recipe(
    name=ALTERNATIVE_MODEL,
    published=published.ALTERNATIVE_VARIABLES,
    chosen_sources={
        GPU_VENDOR: APIFY,
        GPU_NAME: APIFY,
        "Navigator.language": USER_AGENTS,
        "Navigator.vendor": USER_AGENTS,
    },
    source_order=(FPGEN, APIFY, USER_AGENTS),
)


def build(user_agents: str | Path, fpgen: str | Path) -> tuple[Model, Model]:
    """Builds the built-in models that are not frozen copies of an earlier release's.

    Args:
        user_agents: The path of user-agents.json, from the npm package.
        fpgen: The folder of fpgen's three files.

    Returns:
        `builtin-3`, and `builtin-3-alt` with its variables in the same order.
    """
    samples = [Sample(APIFY, table) for table in apify_tables()]
    samples += fpgen_samples(Path(fpgen), known_fonts=apify_fonts(samples))
    samples.append(Sample(USER_AGENTS, user_agent_rows(user_agents).assign(**{COUNT: 1})))

    latest = assemble(_LATEST, samples)
    joints = [_published_joint(figure, latest) for figure in published.JOINT_FIGURES]
    alternative = assemble(_ALTERNATIVE, samples)
    in_same_order = {surface: alternative.variables[surface] for surface in latest.variables}
    return replace(latest, published_joints=joints), replace(alternative, variables=in_same_order)


def _published_joint(figure: published.JointFigure, model: Model) -> PublishedJoint:
    return PublishedJoint(list(figure.surfaces), figure.bits, figure.source, model.summed_bits(figure.surfaces))
