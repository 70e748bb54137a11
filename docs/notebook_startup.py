"""How the manual's notebooks display their output. This runs before each, and changes no result."""

import sys
import warnings

import matplotlib.pyplot as plt
import pandas as pd

from pm_shrinkage.exceptions import ShrinkageWarning


def _show_warning(message, category, *where):
    """Put the package's warnings on the page, without the path of the file that raised them."""
    stream = sys.stdout if issubclass(category, ShrinkageWarning) else sys.stderr
    print(f"{category.__name__}: {message}", file=stream)


def _four_digits(value):
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


warnings.showwarning = _show_warning
pd.set_option("display.float_format", _four_digits, "display.max_colwidth", None)
plt.rcParams.update({"figure.dpi": 110, "figure.constrained_layout.use": True})
