"""The coordinates in which the sampler moves.

They are chosen so that the posterior is close to a standard normal, whatever the unit of time,
the guess and the amount of data. In plain log theta, a posterior from few failures has a wall on
one side, and a mixture has peaks of very different widths; NUTS diverges on both.
"""

from __future__ import annotations

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from scipy import interpolate

from pm_shrinkage.models.collapsed import Collapsed
from pm_shrinkage.models.pieces import Pieces, Warp
from pm_shrinkage.models.prior import Atom, Mixture
from pm_shrinkage.models.survey import Survey
from pm_shrinkage.models.tensors import Tensor, double, log_sum, named_constant

# Where log theta's peak is looked up, in the sampler's coordinate for the shape or location.
_STATIONS = np.linspace(-6, 6, 193)


def _log_normal(x: Tensor) -> Tensor:
    return -(x**2 + np.log(2 * np.pi)) / 2


class NuisanceCoordinate(Transform):
    """The shape or location, as a warp of the logit of its place in its range."""

    name = "warped"

    def __init__(self, survey: Survey) -> None:
        self._warp = Warp(survey.nuisance_quantiles(), "nuisance_warp")
        self._lower, self._upper = map(
            named_constant, survey.bounds, ("nuisance_lower", "nuisance_upper")
        )
        #: Values that span the posterior, with its median in the middle.
        self.stations = survey.nuisance_at(self._warp.numeric(_STATIONS)[:, 0])

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self._warp.inverse(pt.log(value - self._lower) - pt.log(self._upper - value), 0)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        gap = (self._upper - self._lower) * pt.sigmoid(-self._warp(value)[0][0])
        return pt.maximum(self._upper - gap, self._lower)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        [(logit, log_slope)] = self._warp(value)
        squeeze = pt.softplus(logit) + pt.softplus(-logit)
        return log_slope + pt.log(self._upper - self._lower) - squeeze


class ThetaCoordinate(Transform):
    """Log theta, as a warp about the peak that it has given the shape or location.

    A transform's inputs are those of `Mixture.variable`, with the shape or location as `extra`.
    """

    name = "warped"

    def __init__(self, survey: Survey, stations: np.ndarray) -> None:
        middle, nodes = stations[len(stations) // 2], np.unique(stations)
        quantiles, peaks = survey.theta_quantiles(middle), survey.peaks(nodes)
        #: The largest size of log theta at a peak.
        self.reach = np.abs(peaks.centre).max()
        self._main, self._parts = 0, len(peaks.centre)
        self._peaks = None
        if len(nodes) == 1:
            quantiles = peaks.centre.T + peaks.width.T * quantiles
        else:
            table = np.concatenate([peaks.centre, np.log(peaks.width)]).T
            self._peaks = Pieces(interpolate.CubicSpline(nodes, table), "theta_peaks")
            self._ends = (
                named_constant(nodes[0], "first_station"),
                named_constant(nodes[-1], "last_station"),
            )
        self._warp = Warp(quantiles, "theta_warp")

    def start(self, nuisance: Tensor) -> Tensor:
        """Return a log theta in the bulk of the posterior."""
        return self._maps(double(0), nuisance)[self._main][0]

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        if self._peaks is not None:
            centre, log_width = self._frames(inputs[1])[self._main]
            value = (value - centre) * pt.exp(-log_width)
        return self._warp.inverse(value, self._main)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self._maps(value, inputs[1])[0][0]

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self._maps(value, inputs[1])[0][1]

    def _frames(self, nuisance: Tensor) -> list[tuple[Tensor, Tensor]]:
        """Return each part's centre and log width."""
        assert self._peaks is not None
        peaks = self._peaks(pt.clip(nuisance, *self._ends))
        return list(zip(peaks[: self._parts], peaks[self._parts :], strict=True))

    def _maps(self, x: Tensor, nuisance: Tensor) -> list[tuple[Tensor, Tensor]]:
        """Return the log theta that x stands for in each part, and the log of its slope."""
        if self._peaks is None:
            return self._warp(x)
        pairs = zip(self._frames(nuisance), self._warp(x), strict=True)
        return [
            (centre + pt.exp(log_width) * value, log_width + log_slope)
            for (centre, log_width), (value, log_slope) in pairs
        ]


class MixtureCoordinates(ThetaCoordinate):
    """Log theta under a prior of several parts, with the choice of part summed out.

    The first coordinate x stands for a log theta in each part, and its density is the sum over
    the parts, which is smooth. An atom ignores x, and gives it a standard normal density. The
    second coordinate is an independent standard normal that picks the part, with the chances the
    parts have given x. So log theta has its mixed posterior, atoms included.

    `forward` inverts the likeliest continuous part only, which is enough for a starting point.
    """

    def __init__(
        self, survey: Survey, stations: np.ndarray, prior: Mixture, likelihood: Collapsed
    ) -> None:
        super().__init__(survey, stations)
        self._prior, self._likelihood = prior, likelihood
        continuous = [i for i, part in enumerate(prior.parts) if not isinstance(part, Atom)]
        log_masses = survey.peaks(stations[len(stations) // 2]).log_mass
        self._main = max(continuous, key=lambda i: log_masses[i])

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.stack([super().forward(value, *inputs), 0])

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self._resolve(value, inputs)[0]

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        # The model adds the prior and likelihood of the part picked; the sum replaces them.
        log_theta, log_likelihood, total = self._resolve(value, inputs)
        picked = self._prior.given(inputs[2:]).log_density(log_theta) + log_likelihood
        return total + _log_normal(value[1]) - picked

    def _resolve(self, value: Tensor, inputs: tuple[Tensor, ...]) -> tuple[Tensor, Tensor, Tensor]:
        """Return the log theta picked, its log likelihood, and the log density of x."""
        prior, nuisance, x = self._prior.given(inputs[2:]), inputs[1], value[0]
        places, densities = [], []
        for part, (place, log_slope) in zip(prior.parts, self._maps(x, nuisance), strict=True):
            atom = isinstance(part, Atom)
            density = _log_normal(x) if atom else part.log_density(place, prior.w) + log_slope
            places.append(part.log_theta if atom else place)
            densities.append(part.log_weight + density)
        likelihoods = [self._likelihood(place, nuisance) for place in places]
        terms = [pt.add(*pair) for pair in zip(densities, likelihoods, strict=True)]
        total = log_sum(terms)
        left = pt.erfc(-value[1] / np.sqrt(2)) / 2
        log_theta, log_likelihood = places[0], likelihoods[0]
        for i in range(1, len(terms)):
            left -= pt.exp(terms[i - 1] - total)
            log_theta = pt.switch(left > 0, places[i], log_theta)
            log_likelihood = pt.switch(left > 0, likelihoods[i], log_likelihood)
        return log_theta, log_likelihood, total
