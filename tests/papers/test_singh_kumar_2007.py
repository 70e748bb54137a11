import numpy as np
import pytest
from matplotlib.image import imread
from scipy import linalg

import pm_shrinkage as pms
from tests.papers.scripts import Run, assert_shown, gauss

RANKS = [(1, 2, 5, 6, 8), (1, 2, 6, 9, 10), (3, 4, 7, 8, 9)]
GUESSES = 5 * (1 - np.arange(-3, 4) / 5)
THIRTY_RANKS = [*range(1, 11), *range(14, 19), *range(22, 27)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("singh_kumar")


@pytest.fixture(scope="module")
def run(folder):
    return Run("singh_kumar_2007.py", folder)


def coefficients(base, n, ranks):
    """Return the weight of each observed failure, from section 2 of the paper."""
    unseen = np.diff([0, *ranks]) - 1
    total = np.append(np.ones(len(ranks) - 1), n - ranks[-1] + 1)
    if base == "UA":
        return (total + np.append(unseen[1:], 0)) / ranks[-1]
    q = 1 - np.array([0, *ranks]) / (n + 1)
    a, b = q[:-1], q[1:]
    delta = a / (a - b) - a * b / (a - b) ** 2 * np.log(a / b)
    gamma = (b * np.log(b) - a * np.log(a)) / (a - b) + delta * np.log(a) + (1 - delta) * np.log(b)
    total += (1 - delta) * unseen + np.append((delta * unseen)[1:], 0)
    return total / (len(ranks) - unseen @ gamma)


def spacings(base, n, ranks):
    """Return the estimator over theta as weights of independent unit exponentials."""
    c = coefficients(base, n, ranks)
    return np.array([c[np.array(ranks) > j].sum() / (n - j) for j in range(ranks[-1])])


def moments(w):
    bias = w.sum() - 1
    return bias, w @ w + bias**2


def thompson(estimate, guess, w):
    """Return equations 5 and 6 of the paper."""
    (bias, square), gap = moments(w), guess / estimate - 1
    alpha = (square - gap * bias) / (gap**2 + square - 2 * gap * bias)
    return alpha * guess + (1 - alpha) * estimate


def test_tables_1_to_3_follow_the_papers_formulas(run):
    test = pms.load_dataset("thirty")
    times = np.sort(test.lower[test.lower == test.upper])
    guess, confidence, adaptive = np.arange(16, 25), np.arange(5) / 5, []
    for table, base, known in [(1, "BL", 19.950429), (2, "UA", 19.319577)]:
        estimate = coefficients(base, 30, THIRTY_RANKS) @ times
        assert estimate == pytest.approx(known, abs=5e-7)
        expected = np.outer(guess, confidence) + (1 - confidence) * estimate
        assert_shown(run.pairs(f"Table {table}.")[0], expected)
        adaptive.append(thompson(estimate, guess, spacings(base, 30, THIRTY_RANKS)))
    assert_shown(run.pairs("Table 3.")[0], np.transpose(adaptive))


def test_the_published_ua_columns_are_right(run):
    np.testing.assert_array_equal(*run.pairs("Table 2."))
    published = run.pairs("Table 3.")[1, 1::2]
    np.testing.assert_allclose(run.names["tables"]()[3].sel(base="UA"), published, atol=5e-5)


def test_figure_1_matches_the_closed_form(run):
    expected = []
    for ranks in RANKS:
        both = [moments(spacings(base, 10, ranks)) for base in ("BL", "UA")]
        cases = [(m, 0) for m in both] + [(m, c) for m in both for c in (0.1, 0.5, 0.9)]
        for (bias, square), c in cases:
            pull = c * (GUESSES - 5)
            expected.append(pull**2 + 10 * (1 - c) * pull * bias + 25 * (1 - c) ** 2 * square)
    assert_shown(run.numbers("Figure 1.", rows=24, columns=7), expected)


def test_figure_2_matches_integration_against_a_matrix_exponential(run):
    x, step = gauss(np.geomspace(1e-2, 12, 31))
    expected = []
    for ranks in RANKS:
        both = [spacings(base, 10, ranks) for base in ("BL", "UA")]
        expected += [np.full(7, 25 * moments(w)[1]) for w in both]
        for w in both:
            generator = np.diag(-1 / w) + np.diag(1 / w[:-1], 1)
            density = linalg.expm(x[:, None, None] * generator)[:, 0, -1] / w[-1]
            expected.append((thompson(5 * x, GUESSES[:, None], w) - 5) ** 2 @ (density * step))
    assert_shown(run.numbers("Figure 2.", rows=12, columns=7), expected)


def test_figures_are_drawn_only_when_a_folder_is_given(run, folder, tmp_path, monkeypatch):
    for figure in (1, 2):
        assert imread(folder / f"singh-kumar-2007-figure-{figure}.png").std() > 0
    monkeypatch.chdir(tmp_path)
    assert Run("singh_kumar_2007.py").text == run.text
    assert not list(tmp_path.iterdir())
