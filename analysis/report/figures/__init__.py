"""Figures. Each is a function from a table to a matplotlib figure, and `style.save_chart` writes both to files.

"The paper" is Bacis et al., Assessing Web Fingerprinting Risk (WWW 2024).

- `policies`: what policies remove, and what they cost.
- `web`: how entropy is distributed over sites and verticals.
- `surfaces`: how the surfaces of a model depend on each other.
- `style` and `glyphs`: the colours, labels and fonts that all figures share.
"""
