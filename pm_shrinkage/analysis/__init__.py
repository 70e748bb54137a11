"""The whole job in one call.

`settings` fills in the defaults and `run` computes the `findings`. They become words in `report`
and `layout`, JSON in `record`, and files in `saving`. `result` offers all three to the user.
"""

from pm_shrinkage.analysis.result import Analysis
from pm_shrinkage.analysis.run import analyze

__all__ = ["Analysis", "analyze"]
