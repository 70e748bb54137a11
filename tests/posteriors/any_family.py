"""Posteriors by brute force for any SciPy distribution of log life, with late entry.

It works in y = log scale and x = log shape, on fixed Gauss rules, and shares no code or
parametrisation with the package.
"""

import numpy as np
from scipy import special, stats

import pm_shrinkage as pms
from tests.posteriors.oracle import gauss

#: Each gives the distribution of log(life / scale) at a shape.
LOG_LIFE = {
    "Weibull": lambda shape: stats.gumbel_l(scale=1 / shape),
    "LogNormal": lambda shape: stats.norm(scale=shape),
    "LogLogistic": lambda shape: stats.logistic(scale=1 / shape),
    "Gamma": stats.loggamma,
}
#: The mean life over the scale.
MEAN = {
    "Weibull": lambda shape: special.gamma(1 + 1 / shape),
    "LogNormal": lambda shape: np.exp(shape**2 / 2),
    "LogLogistic": lambda shape: np.where(shape > 1, 1 / np.sinc(1 / shape), np.inf),
    "Gamma": lambda shape: shape,
}
FAR = 330 * 3.0 ** np.arange(1, 8)
SPREAD = np.sort(np.r_[np.sinh(np.linspace(-6.5, 6.5, 27)), np.outer([-1, 1], FAR).ravel()])


def normal_between(lower, upper, prob=0.9):
    """Return the normal distribution that has `prob` between two values."""
    return stats.norm((lower + upper) / 2, abs(upper - lower) / 2 / stats.norm.isf((1 - prob) / 2))


def student_like(distribution, df=3):
    """Return the t distribution with the same median and interquartile range."""
    first, median, third = distribution.ppf([0.25, 0.5, 0.75])
    return stats.t(df, median, (third - first) / 2 / stats.t.ppf(0.75, df))


class AnyFamily:
    """`life` is the distribution of the `coordinate` of `of`, or None for 1 / scale.

    `shape` is a number, or the distribution of its log. `kinks` are shapes at which an integrand
    is not smooth.
    """

    @np.errstate(all="ignore")
    def __init__(self, test, family, of, life, shape, kinks=()):
        self.test, self.family, self.of, self.life = test, family, of, life
        if isinstance(shape, float | int):
            self.shape, self.log_outer = np.full((1, 1), float(shape)), 0
        else:
            edges = np.linspace(*shape.ppf([1e-13, 1 - 1e-13]), 17)
            for kink in np.log(kinks):
                closer = 8.0 ** -np.arange(1, 7)
                edges = np.sort(np.r_[edges, kink - closer, kink, kink + closer])
            x, weights = gauss(edges)
            self.shape = np.exp(x)[:, None]
            self.log_outer = (np.log(weights) + shape.logpdf(x))[:, None]
        self.log_life = LOG_LIFE[family](self.shape)
        width = np.minimum(self.log_life.std(), 1) / 4
        scan = np.log(test.lower.max()) + np.sinh(np.linspace(-5, 5, 201)) * 4 * width
        centres = [np.take_along_axis(scan, self.log_joint(scan).argmax(1)[:, None], 1)]
        if life:
            centres.append(self.solve(lambda y: self.coordinate(of, y), life.median()))
        self.edges = np.sort(np.hstack([centre + width * SPREAD for centre in centres]))
        self.y, log_weights = self.rule(self.edges)
        self.log_evidence = special.logsumexp(log_weights)
        self.weights = np.exp(log_weights - self.log_evidence)

    def rule(self, edges):
        y, weights = gauss(edges)
        return y, self.log_joint(y) + np.log(weights) + self.log_outer

    def log_survival(self, t, y):
        return self.log_life.logsf(np.log(t) - y) if t else 0

    def log_joint(self, y):
        test, total = self.test, 0
        for lower, upper, entry, count in zip(
            test.lower, test.upper, test.entry, test.counts, strict=True
        ):
            if lower == upper:
                term = self.log_life.logpdf(np.log(lower) - y) - np.log(lower)
            else:
                term = self.log_survival(lower, y)
            if lower < upper < np.inf:
                term = term + np.log(-np.expm1(self.log_survival(upper, y) - term))
            total = total + count * (term - self.log_survival(entry, y))
        if self.life:
            near = [self.coordinate(self.of, y + k * 3e-4) for k in (-2, -1, 0, 1, 2)]
            slope = (8 * (near[3] - near[1]) - near[4] + near[0]) / 36e-4
            total = total + self.life.logpdf(near[2]) + np.log(slope)
        return np.where(np.isfinite(total), total, -np.inf)

    def log_value(self, quantity, y):
        if isinstance(quantity, pms.Reliability):
            age = quantity.age
            return self.log_survival(age + quantity.t, y) - self.log_survival(age, y)
        if isinstance(quantity, pms.Hazard):
            log_density = self.log_life.logpdf(np.log(quantity.t) - y) - np.log(quantity.t)
            return log_density - self.log_survival(quantity.t, y)
        if isinstance(quantity, pms.Quantile):
            return y + self.log_life.ppf(quantity.p)
        if quantity == "shape":
            return np.log(self.shape) + 0 * y
        return y + (np.log(MEAN[self.family](self.shape)) if quantity == "mean_life" else 0)

    def coordinate(self, quantity, y):
        """Return the log of a time, -log of a hazard, or -log(-log R). Each rises with y."""
        value = self.log_value(quantity, y)
        if isinstance(quantity, pms.Reliability):
            return -np.log(-value)
        return -value if isinstance(quantity, pms.Hazard) else value

    def solve(self, rising, target):
        low, high = np.full_like(self.shape, -1e7), 1e7
        for _ in range(78):
            middle = (low + high) / 2
            past = rising(middle) > target
            low, high = np.where(past, low, middle), np.where(past, middle, high)
        return high

    @np.errstate(all="ignore")
    def expect(self, f):
        """Return the mean of a function of y."""
        return np.where(self.weights > 1e-200, self.weights * f(self.y), 0).sum()

    def mean(self, quantity):
        return self.expect(lambda y: np.exp(self.log_value(quantity, y)))

    @np.errstate(all="ignore")
    def cdf(self, quantity, value):
        sign = -1 if isinstance(quantity, pms.Hazard) else 1
        cut = self.solve(lambda y: sign * self.log_value(quantity, y), sign * np.log(value))
        y, log_weights = self.rule(np.sort(np.hstack([self.edges, cut])))
        return np.exp(log_weights - self.log_evidence)[(y < cut) == (sign > 0)].sum()
