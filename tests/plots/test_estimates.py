import numpy as np
import pandas as pd
import pytest

import pm_shrinkage as pms

TUBES, GUESS = pms.load_dataset("tubes"), pms.Guess(25_000)


def test_each_estimator_has_its_dot_beside_the_guess(ax, drawn):
    quantity, prior = pms.Reliability(250), pms.priors.median_matched(GUESS, 3)
    table = pms.compare(TUBES, GUESS, [quantity])
    assert pms.plot_estimates(table, quantity, pms.posterior(TUBES, prior), ax=ax) is ax
    names = [label.get_text() for label in ax.get_yticklabels()]
    dots = {
        names[row]: x for x, row in ax.lines[-1].get_xydata().astype(object) for row in [int(row)]
    }
    assert dots["MLE"] == pytest.approx(np.exp(-250 * 6 / 124_913.5))
    assert drawn(ax, "Guess").get_xdata()[0] == pytest.approx(np.exp(-0.01))


def test_values_that_cannot_be_drawn_keep_their_row(ax):
    table = pd.DataFrame({"mean_life": [np.nan, np.inf, 3.0]}, ["a", "b", "c"])
    pms.plot_estimates(table, ax=ax)
    assert [(text.get_text(), text.xy[1]) for text in ax.texts] == [
        ("no value", 0),
        ("infinite", 1),
    ]


def test_names_are_not_read_as_mathtext(ax):
    pms.plot_estimates(pd.DataFrame({"mean_life": [3.0]}, [r"$\nonsense$"]), ax=ax)
    ax.figure.draw_without_rendering()
    assert ax.get_yticklabels()[0].get_text() == r"\$\nonsense\$"


def test_a_missing_column_is_named():
    with pytest.raises(ValueError, match=r"quantity must be one of 'rate', got 'mean_life'"):
        pms.plot_estimates(pms.compare(TUBES, GUESS, ["rate"]))


def test_a_long_name_leaves_room_for_the_picture():
    prior = pms.priors.heavy_tailed(pms.priors.between(1000, 10_000, of=pms.Quantile(0.1)))
    ax = pms.plot_estimates(pd.DataFrame({"mean_life": [3.0]}, [repr(pms.estimators.Bayes(prior))]))
    ax.figure.draw_without_rendering()
    assert ax.get_position().width > 0.4
