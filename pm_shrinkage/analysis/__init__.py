"""The whole job in one call.

`settings` fills in the defaults and `run` computes each part. The `result` becomes words in
`report` and `layout`, JSON in `record`, and files in `saving`.
"""

from pm_shrinkage.analysis.result import Analysis
from pm_shrinkage.analysis.run import analyze

__all__ = ["Analysis", "analyze"]
