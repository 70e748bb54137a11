"""The whole job in one call.

`settings` and `prior` fill in the defaults, and `run` computes the `findings`. They are judged in
`cautions`, and become words in `answer`, `report` and `layout`, JSON in `record`, and files in
`saving`. `result` offers all of that to the user, and `groups` sets several results side by side.
"""

from pm_shrinkage.analysis.result import Analysis
from pm_shrinkage.analysis.run import analyze

__all__ = ["Analysis", "analyze"]
