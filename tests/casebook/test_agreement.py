import pytest

from pyctl.casebook import relative_difference
from pyctl.errors import InputError


def test_the_largest_difference_is_divided_by_the_librarys_largest_value():
    assert relative_difference([1.5, -4.0, 9.0], [1.0, -10.0, 8.0]) == 0.6
    assert relative_difference(3 + 5j, 3 + 4j) == 0.2


def test_results_of_different_shapes_are_refused():
    with pytest.raises(InputError, match=r"\(2, 1\) and \(2,\)"):
        relative_difference([[1], [2]], [1, 2])
