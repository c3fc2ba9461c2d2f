"""Builds the built-in models from their sources. `make model` runs this.

The sources, each as samples (samples.py) of surfaces that were observed together:
    apify.py          the navigator, client hints, the screen, plugins, media devices and fonts
    user_agents.py    the viewport
    fpgen.py          the locale, the GPU, audio, media features and permissions
    fpgen_wholes.py   WebGL, WebGPU and codecs, which a page reads in parts
    fpgen_network.py  recovers fpgen's counts of clients
    published.py      figures from papers, for what no sample holds

From the samples to a model:
    recipes.py        which source gives which figure; `build`, the entry point
    assembly.py       measures the variables, pairs and tables
"""

from .apify import apify_tables as apify_tables
from .recipes import build as build
from .user_agents import user_agent_rows as user_agent_rows
