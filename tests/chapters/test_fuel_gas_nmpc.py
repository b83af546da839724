import pytest


def test_the_improved_controller_halves_the_excess(results):
    values = results("fuel-gas/nmpc")["values"]
    above = values["cost_above_optimum"]
    assert list(above) == ["conventional", "published", "improved"]
    assert 0 < above["improved"] < min(10, above["published"] / 2)
    assert above["conventional"] > 0
    assert values["failed_solves"] == 0
    assert len(values["optimal_costs"]) == 3


def test_on_the_bad_day_only_the_flame_speed_is_given_up(results):
    values = results("fuel-gas/nmpc")["values"]
    assert values["given_up"]["improved"] == ["low limit of Flame speed index"]
    assert values["outage_violation"]["improved"] < 0.05


def test_a_readers_case_replaces_the_three(results, tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text("format = 1\nduration = 1\n", encoding="utf-8")
    values = results("fuel-gas/nmpc", case_file=str(path))["values"]
    # With everything available, the cheapest blend was worked out separately.
    assert values["optimal_costs"] == pytest.approx([0.0328], abs=5e-5)
