"""What `analyze` returns."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pm_shrinkage.analysis import layout, record, report
from pm_shrinkage.analysis.cautions import cautions
from pm_shrinkage.analysis.findings import Findings


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Analysis(Findings):
    """The result of `analyze`. It prints as a report, in a terminal or a notebook.

    Attributes
    ----------
    cautions : dict
        The reasons to doubt the answer, by code, each with what to run next. Read these first.
    test : LifeTest
        The data as given.
    exact : Posterior
        Its ``prior`` is the one that was built, and its ``test`` has any inferred plan. It is
        None only where nothing failed and there is no guess, which leaves the confidence bounds.
    summary : DataFrame
        For each quantity, the posterior ``mean``, ``sd`` and ``median``, the equal-tailed interval
        from ``lower`` to ``upper``, and the one-sided bounds ``at_least`` and ``at_most``.
    confidence_bounds : DataFrame
        The same interval and bounds from the data alone.
    jeffreys_bounds : DataFrame or None
        Where there are no confidence bounds, those of the posterior under `priors.Jeffreys`.
    estimates : DataFrame
        From `compare`, with `estimators.Optimal`. In these tables, ``note`` explains any NaN.
    conflict : float or None
        From `Posterior.conflict`, leaving out the vague part of a robust prior.
    safe_range : pair or None
        From `safe_range`: where the posterior mean of the guessed quantity beats the MLE.
    idata, check : optional
        From `sample` and `check`.
    check_passed : bool or None
        Whether the sampler confirms the exact posterior, or None if it did not run. `missing`
        then says why.
    missing : dict
        The reason for each part that was not computed: ``exact``, ``jeffreys_bounds``,
        ``forecast``, ``families``, ``conflict``, ``safe_range`` or ``check``.
    notes : tuple of str
        The warnings raised on the way.

    Examples
    --------
    >>> result = pms.analyze(pms.LifeTest.type1([], n=20, stop=1000), 25_000, sample=False)
    >>> round(result.summary.loc["mean_life", "at_least"])
    16318
    >>> result.missing["check"]
    'sampling was turned off.'
    """

    @property
    def cautions(self) -> dict[str, str]:
        """A message for each caution that applies, by its code. A sound analysis has none.

        Examples
        --------
        >>> result = pms.analyze(pms.load_dataset("fans"), 1000, sample=False)
        >>> print(result.cautions["conflict"])
        The data conflict with the guess: ...
        """
        return {code: str(caution) for code, caution in cautions(self).items()}

    def to_dict(self) -> dict[str, Any]:
        """Return the result as strictly valid JSON data, in the format that the manual gives.

        Examples
        --------
        >>> record = pms.analyze(pms.load_dataset("fans"), 25_000, sample=False).to_dict()
        >>> record["format_version"], record["data"]["failures"]
        (1, 12)
        """
        return record.as_record(self)

    def save(self, directory: str | os.PathLike[str]) -> list[Path]:
        """Write the report, JSON, tables, figures and netCDF files, and return their paths.

        The directory is made if need be. An analysis saved there before is replaced once every
        new file is complete. Any other file in the way raises `FileExistsError`.

        Examples
        --------
        >>> import tempfile
        >>> result = pms.analyze(pms.load_dataset("fans"), 25_000, sample=False)
        >>> with tempfile.TemporaryDirectory() as directory:
        ...     print(*(path.name for path in result.save(directory)[:3]))
        analysis.json report.txt data.csv
        """
        # Only saving needs Matplotlib.
        from pm_shrinkage.analysis.saving import save

        return save(self, Path(directory).expanduser())

    def __repr__(self) -> str:
        return layout.as_text(report.sections(self))

    def _repr_html_(self) -> str:
        return layout.as_html(report.sections(self))
