from . import study as study
from .analysis.compare import Comparison as Comparison
from .analysis.difference import Difference as Difference
from .analysis.explanation import Explanation as Explanation, explain as explain
from .analysis.model import Model as Model, fit_model as fit_model, load_model as load_model
from .analysis.optimize import Blocklist as Blocklist
from .analysis.pricing import Estimate as Estimate, entropy as entropy
from .analysis.report import draw_model as draw_model
from .analysis.signature_mining import signatures as signatures
from .blocking.rule import Script as Script
from .common.errors import FpgaugeError as FpgaugeError, InputError as InputError
from .comparing import compare as compare, diff as diff
from .crawling import crawl as crawl, trace as trace
from .demoweb.demonstration import demo as demo
from .lists.downloads import show_lists as show_lists, update_lists as update_lists
from .optimizing import optimize as optimize
from .probing import Probe as Probe, probe as probe
from .runs.export import export as export
from .runs.importers import import_run as import_run
from .runs.reader import Run as Run, load_run as load_run
