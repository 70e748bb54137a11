import pytest
from matplotlib.figure import Figure


@pytest.fixture
def ax():
    return Figure(layout="constrained").subplots()


@pytest.fixture
def drawn():
    """Return a function that finds what is drawn under a label."""

    def find(ax, label):
        [artist] = [child for child in ax.get_children() if child.get_label() == label]
        return artist

    return find


@pytest.fixture(autouse=True)
def _never_shown(monkeypatch):
    from matplotlib import pyplot

    monkeypatch.setattr(pyplot, "show", lambda *_, **__: pytest.fail("a plot called show"))
    yield
    pyplot.close("all")
