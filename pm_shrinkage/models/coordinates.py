"""The coordinates in which the sampler moves.

They come from the exact posterior's quantiles, so that the posterior is close to a standard normal
whatever the unit of time, the guess and the amount of data. In plain log theta, a posterior from
few failures has a wall on one side, and a mixture has peaks of very different widths; NUTS diverges
on both. The model includes the Jacobian, so the coordinates affect mixing and never the answer.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from scipy import special

from pm_shrinkage.models.peaks import Piece, pieces_of, sharpened
from pm_shrinkage.models.pieces import KNOTS, Curves, Place, Warp
from pm_shrinkage.models.prior import PriorGraph
from pm_shrinkage.models.standard import Normal
from pm_shrinkage.models.tensors import Tensor, double, known_to_be, log_sum, named_constant
from pm_shrinkage.numerics import Array
from pm_shrinkage.priors.kernels import Part

#: Where log theta's posterior is looked up, in the sampler's coordinate for the shape or location.
STATIONS = np.linspace(-6, 6, 97)
_MEDIAN, _ONE_BELOW, _ONE_ABOVE = np.searchsorted(KNOTS, [0, -1, 1])


class Range(NamedTuple):
    """An interval, and a map from it onto the real line. Either end may be infinite."""

    lower: Tensor
    upper: Tensor

    @property
    def _finite(self) -> tuple[bool, bool]:
        return not known_to_be(self.lower, -np.inf), not known_to_be(self.upper, np.inf)

    @property
    def is_endless(self) -> bool:
        """Whether it is the whole real line."""
        return not any(self._finite)

    def spread(self, value: Tensor, log: Callable[[Tensor], Tensor] = pt.log) -> Tensor:
        """Return the point of the real line that stands for a value."""
        if self.is_endless:
            return value
        has_lower, has_upper = self._finite
        rise = log(value - self.lower) if has_lower else 0
        return rise - log(self.upper - value) if has_upper else rise

    def gather(self, point: Tensor) -> tuple[Tensor, Tensor]:
        """Return the value that a point stands for, and the log of its slope."""
        match self._finite:
            case True, True:
                span = self.upper - self.lower
                value = pt.maximum(self.upper - span * pt.sigmoid(-point), self.lower)
                return value, pt.log(span) - pt.softplus(point) - pt.softplus(-point)
            case True, False:
                return self.lower + pt.exp(point), point
            case False, True:
                return self.upper - pt.exp(-point), -point
        return point, 0


def _finite_log(value: Array) -> Array:
    """Return a log that is finite even for a quantile that has rounded onto a bound."""
    return np.log(np.maximum(value, 1e-300))


class NuisanceCoordinate(Transform):
    """The shape or location, as a warp of its place in its range."""

    name = "warped"

    def __init__(self, quantiles: np.ndarray, lower: float, upper: float) -> None:
        points = Range(lower, upper).spread(quantiles, _finite_log)
        self._warp = Warp(points[:, None, None], "nuisance_warp")
        bounded, points = np.isfinite(upper), self._warp.numeric(STATIONS).ravel()
        top = named_constant(upper, "nuisance_upper") if bounded else upper
        self._range = Range(named_constant(lower, "nuisance_lower"), top)
        values = upper - (upper - lower) * special.expit(-points) if bounded else np.exp(points)
        #: The values at the `STATIONS`.
        self.stations = np.maximum(values, lower) if bounded else lower + values
        self.median = self.stations[len(STATIONS) // 2]

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self._warp.inverse(self._range.spread(value))

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self._range.gather(self._warp(value)[0][0])[0]

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        [(point, log_slope)] = self._warp(value)
        return log_slope + self._range.gather(point)[1]


class _Frame(NamedTuple):
    """Where a piece lies, at some shape or location."""

    support: Range
    centre: Tensor
    log_width: Tensor
    cut: Tensor
    log_cut_width: Tensor


class ThetaCoordinate(Transform):
    """Log theta, as a warp about the median that it has given the shape or location.

    A transform's inputs are the variable's size, then the shape or location.
    """

    name = "warped"

    def __init__(self, pieces: list[Piece], stations: np.ndarray, prior: PriorGraph) -> None:
        self._pieces, self._prior, self._main = pieces, prior, 0
        parts, standardised = prior.parts(stations), []
        columns: list[np.ndarray] = []
        for piece in pieces:
            lowest, highest = parts[piece.part].kernel.limits
            support = Range(lowest, highest) if np.all(lowest < highest) else Range(-np.inf, np.inf)
            points = support.spread(piece.quantiles, _finite_log)
            centre = points[_MEDIAN]
            width = np.maximum((points[_ONE_ABOVE] - points[_ONE_BELOW]) / 2, 1e-15 * abs(centre))
            columns += np.broadcast_arrays(centre, np.log(width), piece.cut, np.log(piece.width))
            standardised.append((points - centre) / width)
        self._curves = Curves(stations, np.column_stack(columns), "theta_frames")
        self._warp = Warp(np.stack(standardised, axis=-1), "theta_warp")
        #: The largest size of log theta at a median.
        self.reach = max(np.abs(piece.quantiles[_MEDIAN]).max() for piece in pieces)

    def start(self, nuisance: Tensor) -> Tensor:
        """Return a log theta in the bulk of the posterior."""
        return self._maps(double(0), nuisance)[self._main][0]

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        frames, place = self._frames(inputs[1])
        frame = frames[self._main]
        point = (frame.support.spread(value) - frame.centre) * pt.exp(-frame.log_width)
        return self._warp.inverse(point, place, self._main)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self._maps(value, inputs[1])[0][0]

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self._maps(value, inputs[1])[0][1]

    def _frames(self, nuisance: Tensor) -> tuple[list[_Frame], Place]:
        (numbers, place), parts = self._curves(nuisance), self._prior.components(nuisance)
        supports = [
            Range(parts[each.part].lowest, parts[each.part].highest) for each in self._pieces
        ]
        return [_Frame(each, *numbers[4 * i : 4 * i + 4]) for i, each in enumerate(supports)], place

    def _maps(self, x: Tensor, nuisance: Tensor) -> list[tuple[Tensor, Tensor]]:
        """Return the log theta that x stands for in each piece, and the log of its weight there.

        The weight is the map's slope, times the piece's share of its part.
        """
        (frames, place), maps = self._frames(nuisance), []
        warped = self._warp(x, place)
        for piece, frame, (point, log_slope) in zip(self._pieces, frames, warped, strict=True):
            u, log_squeeze = frame.support.gather(frame.centre + pt.exp(frame.log_width) * point)
            log_weight = log_slope + frame.log_width + log_squeeze
            if piece.side:
                distance = piece.side * (u - frame.cut) * pt.exp(-frame.log_cut_width)
                log_weight -= pt.softplus(-sharpened(distance))
            maps.append((u, log_weight))
        return maps


class MixtureCoordinates(ThetaCoordinate):
    """Log theta for a posterior of several pieces, with the choice of piece summed out.

    The first coordinate x stands for a log theta in each piece, and its density is the sum over
    the pieces, which is smooth. An atom ignores x, and gives it a standard normal density. The
    second coordinate is an independent standard normal that picks the piece, with the chances the
    pieces have given x. So log theta has its whole posterior, with every peak and atom.

    `forward` inverts the likeliest continuous piece only, which is enough for a starting point.
    """

    def __init__(
        self,
        pieces: list[Piece],
        stations: np.ndarray,
        prior: PriorGraph,
        likelihood: Callable[[Tensor, Tensor], Tensor],
    ) -> None:
        super().__init__(pieces, stations, prior)
        self._likelihood, parts = likelihood, prior.components(double(stations[0]))
        continuous = [i for i, piece in enumerate(pieces) if not parts[piece.part].is_atom]
        self._main = max(continuous, key=lambda i: np.median(pieces[i].log_mass))

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.stack([super().forward(value, *inputs), 0])

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self._resolve(value, inputs[1])[0]

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        # The model adds the prior and likelihood of the piece picked; the sum replaces them.
        log_theta, log_likelihood, total = self._resolve(value, inputs[1])
        picked = self._prior.log_density(log_theta, inputs[1]) + log_likelihood
        return total + Normal().log_density(value[1]) - picked

    def _resolve(self, value: Tensor, nuisance: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return the log theta picked, its log likelihood, and the log density of x."""
        parts, x = self._prior.components(nuisance), value[0]
        places, likelihoods, terms = [], [], []
        for piece, (u, log_weight) in zip(self._pieces, self._maps(x, nuisance), strict=True):
            if (part := parts[piece.part]).is_atom:
                u, log_weight = part.graph.log_theta, Normal().log_density(x)
            places.append(u)
            likelihoods.append(self._likelihood(u, nuisance))
            terms.append(log_weight + self._prior.log_term(part, u, nuisance) + likelihoods[-1])
        total = log_sum(terms)
        left = pt.erfc(-value[1] / np.sqrt(2)) / 2
        log_theta, log_likelihood = places[0], likelihoods[0]
        for i in range(1, len(terms)):
            left -= pt.exp(terms[i - 1] - total)
            log_theta = pt.switch(left > 0, places[i], log_theta)
            log_likelihood = pt.switch(left > 0, likelihoods[i], log_likelihood)
        return log_theta, log_likelihood, total


def theta_coordinate(
    prior: PriorGraph,
    stations: np.ndarray,
    parts_at: Callable[[np.ndarray], list[Part]],
    likelihood: Callable[[Tensor, Tensor], Tensor],
) -> ThetaCoordinate:
    """Return the coordinates for log theta.

    `stations` are the values of a second parameter at the `STATIONS`, or any one value if there is
    none. `parts_at` gives the exact posterior there, and `likelihood` the graph of its log.
    """
    distinct, index = np.unique(stations, return_inverse=True)
    chances = np.bincount(index, special.softmax(-(STATIONS[: len(index)] ** 2) / 2))
    pieces = pieces_of(parts_at(distinct), prior.parts(distinct), chances)
    if len(pieces) == 1:
        return ThetaCoordinate(pieces, distinct, prior)
    return MixtureCoordinates(pieces, distinct, prior, likelihood)
