"""Grids lay labelled numbers out as xarray would."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import pm_shrinkage as pms
from pm_shrinkage._labels import Grid, block_shape

VALUE, TIME = pms.axis("value", [0.9, 0.95, 0.99]), pms.axis("time", [10, 20])
GUESS = pms.Guess(VALUE, of=pms.Reliability(TIME))


def test_an_axis_is_its_own_coordinate_and_a_copy():
    values = np.array([1.0, 2.0])
    axis = pms.axis("x", values)
    values[0] = 9
    xr.testing.assert_identical(axis, xr.DataArray([1.0, 2.0], coords={"x": [1.0, 2.0]}))


@pytest.mark.parametrize(
    ("name", "values", "error"),
    [("", [1], TypeError), ("x", ["a"], TypeError), ("x", [], ValueError), ("x", 1, ValueError)],
)
def test_a_bad_axis_is_refused(name, values, error):
    with pytest.raises(error, match="must be"):
        pms.axis(name, values)


def test_bound_numbers_broadcast_as_xarray_does_and_leave_the_original_alone():
    grid = Grid(GUESS)
    bound = grid.bind(GUESS)
    xr.testing.assert_equal(grid.wrap(bound.value * bound.of.t), VALUE * TIME)
    assert isinstance(GUESS.value, xr.DataArray)


def test_arrays_with_their_dimensions_in_another_order_line_up():
    first, second = VALUE * TIME, TIME + VALUE
    grid = Grid(first, second)
    xr.testing.assert_equal(grid.wrap(np.subtract(*grid.bind((first, second)))), first - second)


def test_plain_numbers_give_a_float():
    result = Grid(pms.Guess(5)).wrap(np.array(2))
    assert type(result) is float
    assert result == 2


def test_the_dimensions_of_the_last_grid_come_last():
    assert Grid(GUESS, last=Grid(VALUE)).dims == ("time", "value")


@pytest.mark.parametrize("values", [[10, 30], [20, 10], [10]])
def test_axes_of_one_name_must_agree(values):
    with pytest.raises(ValueError, match="two axes are named 'time'"):
        Grid(TIME, pms.axis("time", values))


@given(st.lists(st.integers(1, 5), min_size=1, max_size=3), st.integers(1, 30))
def test_blocks_cover_a_grid_once_within_their_budget(sizes, cells):
    grid = Grid([pms.axis(f"d{i}", range(size)) for i, size in enumerate(sizes)])
    visits = np.zeros(sizes, dtype=int)
    for block in grid.blocks(cells):
        assert np.prod(block_shape(block)) <= cells
        visits[block] += 1
    assert np.all(visits == 1)


def test_one_cell_gives_plain_numbers():
    cell = Grid(GUESS).pick(GUESS, (slice(2, 3), slice(0, 1)))
    assert cell == pms.Guess(0.99, of=pms.Reliability(10))


def test_labelled_settings_print_on_one_line():
    assert repr(GUESS) == "Guess(value=<value: 3>, of=Reliability(t=<time: 2>))"
