"""Writes the folder of `fpgauge model show`: a model's correlation matrix and tree, as figures and tables."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd

from fpgauge.analysis.bounds import spanning_forest
from fpgauge.analysis.dependence import CORRELATED, cuthill_mckee, single_linkage
from fpgauge.analysis.model import Model, load_model
from fpgauge.analysis.pricing import Pricer
from fpgauge.common.arrays import Ints
from fpgauge.common.errors import InputError
from fpgauge.common.safe_csv import save_csv
from fpgauge.common.saving import check_output_folder

from .figures.style import save_chart
from .figures.surfaces import NOT_TESTED, SAME_SURFACE, correlation_matrix, information_tree

log = logging.getLogger(__name__)

_MAX_DRAWN_SURFACES = 100


def draw_model(out: str | Path, model: str | Path | Model | None = None, *, cluster_bits: float = 2.0) -> None:
    """Draws how a model's surfaces depend on each other, and writes the model's tables.

    The figures are `correlation-matrix` and `information-tree`, each as PNG, SVG and CSV. Each shows at most the 100
    surfaces with the most entropy. The tables `surfaces.csv` and `pairs.csv` cover the whole model.

    Args:
        out: The folder to write into.
        model: A model, the path of a model file, or the name of a built-in model. None means the default model.
        cluster_bits: In the tree, two surfaces are in one cluster if a chain of pairs joins them, and each pair has
            at least this much mutual information.

    Raises:
        InputError: If `cluster_bits` is not above 0, `out` can't be used as a folder, or the model can't be read.
    """
    if not cluster_bits > 0:  # Written this way to refuse NaN too.
        raise InputError(f"--cluster-bits must be above 0, not {cluster_bits}.")
    check_output_folder(out)
    folder = Path(out)
    model = load_model(model)

    matrix_footer = f"Model: {model.name}"
    save_chart(correlation_matrix, _correlation_table(model), folder / "correlation-matrix", matrix_footer)

    tree_footer = f"Model: {model.name}. Single-linkage clusters at {cluster_bits:g} bits."
    save_chart(information_tree, _tree_table(model, cluster_bits), folder / "information-tree", tree_footer)

    save_csv(model.surfaces, folder / "surfaces.csv")
    save_csv(model.pairs, folder / "pairs.csv")


def _surfaces_to_draw(model: Model, *, prefer_core: bool) -> Ints:
    """Chooses the surfaces of a figure, and returns their positions in `model.variables`, in ascending order.

    With `prefer_core`, only the core surfaces (those that meet the paper's criteria) are drawn, if the model has any.
    """
    variables = list(model.variables.values())
    indices = list(range(len(variables)))
    core_indices = [index for index in indices if variables[index].core]
    if prefer_core and core_indices:
        indices = core_indices

    if len(indices) > _MAX_DRAWN_SURFACES:
        log.warning("Of %d surfaces, the %d with the most entropy are drawn.", len(indices), _MAX_DRAWN_SURFACES)
        by_entropy = sorted(indices, key=lambda index: variables[index].bits, reverse=True)
        indices = sorted(by_entropy[:_MAX_DRAWN_SURFACES])
    return np.array(indices, dtype=np.intp)


def _correlation_table(model: Model) -> pd.DataFrame:
    """Builds the table for `correlation_matrix`: `surface`, `bits`, and a column `with SURFACE` for each surface."""
    all_surfaces = np.array(list(model.variables), dtype=object)
    surfaces = all_surfaces[_surfaces_to_draw(model, prefer_core=True)]
    index_of_surface = {surface: index for index, surface in enumerate(surfaces)}

    # The symmetric matrix of the correlation test's verdicts.
    verdicts = np.full((len(surfaces), len(surfaces)), NOT_TESTED, dtype=object)
    np.fill_diagonal(verdicts, SAME_SURFACE)
    for pair in model.estimates:
        if pair.a in index_of_surface and pair.b in index_of_surface:
            index_a = index_of_surface[pair.a]
            index_b = index_of_surface[pair.b]
            verdict = pair.test or NOT_TESTED
            verdicts[index_a, index_b] = verdict
            verdicts[index_b, index_a] = verdict

    # Rows and columns are reordered alike, so that correlated surfaces are close together.
    order = cuthill_mckee(verdicts == CORRELATED)
    ordered_surfaces = surfaces[order]
    bits = [model.variables[surface].bits for surface in ordered_surfaces]
    verdict_columns = {f"with {surfaces[index]}": verdicts[order, index] for index in order}
    return pd.DataFrame({"surface": ordered_surfaces, "bits": bits, **verdict_columns})


def _tree_table(model: Model, cluster_bits: float) -> pd.DataFrame:
    """Builds the table for `information_tree`: each surface's parent in the Chow-Liu forest, and its cluster."""
    pricer = Pricer(model)
    indices = _surfaces_to_draw(model, prefer_core=False)
    surfaces = [pricer.names[index] for index in indices]
    # The mutual information of each pair of drawn surfaces. Shape (surfaces, surfaces).
    information = pricer.information[np.ix_(indices, indices)]

    # A root keeps an empty parent and 0 shared bits.
    parents = [""] * len(surfaces)
    shared_bits = np.zeros(len(surfaces))
    for parent, child in spanning_forest(information):
        parents[child] = surfaces[parent]
        shared_bits[child] = information[parent, child]

    return pd.DataFrame(
        {
            "surface": surfaces,
            "bits": pricer.entropies[indices],
            "parent": parents,
            "shared_bits": shared_bits,
            "cluster": single_linkage(information, cluster_bits),
        }
    )
