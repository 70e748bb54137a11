"""``python -m pm_shrinkage`` is the same as ``pm-shrinkage``."""

import sys

from pm_shrinkage.cli import main

if __name__ == "__main__":
    sys.exit(main())
