import pytest


@pytest.mark.parametrize("parameters", [{}, {"seed": 3}])
def test_the_mhe_halves_the_error_of_the_held_analysis(results, parameters):
    values = results("fuel-gas/estimation", **parameters)["values"]
    errors = values["flame_speed_error"]
    assert list(errors) == ["held", "ekf", "ekf_mhe"]
    assert errors["ekf_mhe"] < errors["held"] / 2
    assert errors["ekf_mhe"] < errors["ekf"]
    assert 0 < values["augmented_error"] < errors["ekf_mhe"]


def test_ignoring_the_delay_does_harm(results):
    errors = results("fuel-gas/estimation")["values"]["delay_error"]
    assert errors["ignored"] > 2 * errors["handled"]


def test_each_shut_feed_and_a_common_scale_cannot_be_observed(results):
    values = results("fuel-gas/estimation")["values"]
    strengths, shut = values["singular_values"], len(values["shut_feeds"])
    assert shut
    assert sum(each < 1e-6 for each in strengths) == shut
    assert sum(each < 0.01 * strengths[0] for each in strengths) == shut + 1
