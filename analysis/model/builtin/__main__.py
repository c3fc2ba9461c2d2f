"""Usage: python -m fpgauge.analysis.model.builtin USER_AGENTS_JSON FPGEN_FOLDER OUT_FOLDER"""

import sys
from pathlib import Path

from .recipes import build

user_agents, fpgen, out = sys.argv[1:]
for model in build(user_agents, fpgen):
    model.save(Path(out, f"{model.name}.json"))
