import runpy
from pathlib import Path

import pytest
from scipy import stats


def test_the_wrong_guess_is_caught_and_let_go(capsys):
    with pytest.warns(UserWarning, match=r"assumes TypeII\(n=70, r=12\)"):
        found = runpy.run_path(Path(__file__).parents[2] / "examples" / "wrong_guess.py")
    total, beta = 344_440, 9 * 145_000
    expected = 2 * stats.beta(12, 10).cdf(total / (total + beta))
    assert found["chance"] == pytest.approx(expected)
    assert found["trusting"].mean("mean_life") == pytest.approx((total + beta) / 21)
    assert found["robust"].mean("mean_life") < 1.4 * total / 12 < found["low"]
    assert found["tuned"].worst == pytest.approx(0.8, abs=1e-5)
    assert f"{expected:.4f}" in capsys.readouterr().out
