"""Importing this loads what most chapters need, in a kernel that waits for one."""

import gc
import importlib
import io

import matplotlib
from matplotlib.figure import Figure

from pyctl.display.figures import STYLE

_OURS = "casebook controllers design estimators files models simulation"
_OTHERS = """
casadi control pandas scipy.integrate scipy.optimize scipy.signal scipy.stats slycot
pyctl.casebook.identify pyctl.casebook.prose
"""

for _name in _OURS.split():
    _package = importlib.import_module(f"pyctl.{_name}")
    for _public in _package.__all__:  # Some are loaded only when they are asked for.
        getattr(_package, _public)
for _name in _OTHERS.split():
    importlib.import_module(_name)

# The first figure loads the fonts, and the grammar of mathematical text.
with matplotlib.rc_context(STYLE):
    _figure = Figure()
    _figure.subplots().loglog([1, 10], [1, 10])
    _figure.savefig(io.BytesIO(), format="png")

gc.freeze()  # The collector need not look at the libraries again.
