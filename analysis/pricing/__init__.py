"""From calls to surfaces to bits, for one set of surfaces or for a batch of sites. docs/method.md gives the method.

Terms used throughout this package:

- A *surface* is an API with the arguments that select its answer, such as `Screen.width` or `Fonts(calibri)`.
- A *read* is one surface read by one call.
- A *variable* is a surface for which the model has an entropy. Variables are numbered in the model's order, and
  several surfaces may be priced as one variable.
- A *font probe* asks whether one font is installed. A *breakpoint* is a media query's test of a number, such as
  `min-width: 768px`. Each reveals only part of a variable, so each has a formula of its own.
- A *part* is any other read that reveals only some of a variable, its *whole*: one WebGL parameter, or one codec.
- To *price* a set of surfaces is to find an upper bound on its joint entropy, in bits.

The steps, in order: `reads` turns calls into reads, with `read_backs` judging those of a canvas or a sound. `matching`
finds the variable for each surface, `surfaces` groups reads into the `sets` that `pricer` prices, and `sites` or
`estimate` puts the results together.
"""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
