"""The methods of a comparison: fpgauge's own, and the experiment of Bacis et al. with nothing added."""

from dataclasses import dataclass

from fpgauge.analysis.model import Model
from fpgauge.analysis.pricing import PaperBatch, PaperPricer, PaperSurfaceIndex, PricedBatch, Pricer, SurfaceIndex
from fpgauge.common.errors import InputError
from fpgauge.common.wording import did_you_mean


@dataclass(frozen=True)
class Method:
    """A value of `--method`, and the classes that price by it."""

    name: str
    pricer_type: type[Pricer]
    surfaces_type: type[SurfaceIndex]
    batch_type: type[PricedBatch]

    def surfaces(self, model: Model) -> SurfaceIndex:
        """Returns a new index of surfaces, whose pricer applies this method to a model."""
        return self.surfaces_type(self.pricer_type(model))


DEFAULT_METHOD = Method("default", Pricer, SurfaceIndex, PricedBatch)
PAPER_METHOD = Method("paper", PaperPricer, PaperSurfaceIndex, PaperBatch)
_METHOD_OF_NAME = {method.name: method for method in (DEFAULT_METHOD, PAPER_METHOD)}


def method_named(name: str) -> Method:
    """Looks a method up by its name, in any letter case.

    Raises:
        InputError: There is no such method.
    """
    text = str(name).strip()
    method = _METHOD_OF_NAME.get(text.lower())
    if method is None:
        hint = did_you_mean(text, _METHOD_OF_NAME)
        raise InputError(f"There is no method {name!r}.{hint} The methods are: {', '.join(_METHOD_OF_NAME)}.")
    return method
