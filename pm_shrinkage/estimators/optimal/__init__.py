"""The best estimator at a right guess, among those that keep a floor on their efficiency.

`estimator` is what users see. `problem` states the question for one cell, over one of the
`statistics`. `prices` answers it on a grid, and `search` refines the grid until the answer is
proved.
"""

from pm_shrinkage.estimators.optimal.estimator import Optimal

__all__ = ["Optimal"]
