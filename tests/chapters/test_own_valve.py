import numpy as np
import pytest

from pyctl.errors import InputError
from tests.chapters.unplotted import run_unplotted

CURVES = {
    "oversized": lambda x: 20 * x,
    "equal-percentage": lambda x: (
        500 * 50 ** (np.maximum(x, 5) / 100 - 1) * np.minimum(x / 5, 1)  # with a seat
    ),
    "quick-opening": lambda x: 40 * np.sqrt(x),
    "bent": lambda x: np.interp(x, [0, 30, 100], [0, 40, 600]),
}


def test_the_example_gives_the_valve_that_it_was_simulated_from(results):
    values = results("own/valve")["values"]
    opening, cv = np.transpose(values["cv"])
    assert values["trim"] == "equal-percentage"
    assert cv == pytest.approx(400 * 40 ** (opening / 100 - 1), rel=0.02)
    assert values["dropped"]["missing value"] == 3


def test_a_linear_valve_in_other_units_and_with_one_density(results, tmp_path):
    opening = np.linspace(10, 100, 46)
    gallons = 2.5 * opening * (9 / 0.8) ** 0.5  # Cv 250, 9 psi and a gravity of 0.8
    rows = [f"{x:g};{q:.3f};62.0528" for x, q in zip(opening, gallons, strict=True)]
    text = "\r\n".join(["<script>;=1+1 (gpm);$x^", *rows]).replace(".", ",")
    path = tmp_path / "valve.csv"
    path.write_text(text, encoding="utf-8-sig")
    values = results(
        "own/valve",
        data=str(path),
        opening="<script>",
        flow="2",
        pressure_drop="$x^",
        pressure_unit="kPa",
        density="799.28",
    )["values"]
    assert values["trim"] == "linear"
    assert values["cv"][-1] == pytest.approx([100, 250], rel=1e-3)
    assert values["gain_ratio"] == pytest.approx(1, abs=0.01)
    wanted, signal = np.transpose(values["breakpoints"])
    assert signal == pytest.approx(wanted, abs=0.1)


def test_columns_named_by_their_tags_are_found_by_their_units(results, tmp_path):
    opening = np.linspace(10, 100, 46)
    rows = [f"{x:g},{2.5 * x * (9 / 0.8) ** 0.5:.3f},40,9" for x in opening]
    path = tmp_path / "valve.csv"
    path.write_text("\n".join(["FV1 (%),FI1 (gpm),PI1 (psi),PDI1 (psi)", *rows]))
    values = results("own/valve", data=str(path), density="0.8")["values"]
    assert values["cv"][-1] == pytest.approx([100, 250], rel=1e-3)


def gallons(curve, opening):
    """Return the flow of water through the valve and a line of Cv 200, from 100 psi."""
    return 10 / np.hypot(1 / CURVES[curve](opening), 1 / 200)


def work(tmp_path, curve, top=100, unit=("gpm", 1.0), **parameters):
    """Return the worksheet's variables, unplotted, for a noisy record of a valve."""
    rng, opening = np.random.default_rng(1), np.linspace(3, top, 300)
    flow = gallons(curve, opening)
    drop = (flow / CURVES[curve](opening)) ** 2
    flow, drop = rng.normal([unit[1] * flow, drop], 0.002 * np.array([flow, drop]))
    path, header = tmp_path / "valve.csv", f"Opening (%),Flow ({unit[0]}),Drop (psi)"
    np.savetxt(path, np.c_[opening, flow, drop], "%.6f", ",", "\n", header, comments="")
    given = {"data": str(path), "density": "999.1"} | parameters
    return run_unplotted("own/valve", given)


@pytest.mark.parametrize(
    ("curve", "top", "region", "beyond"),
    [
        ("oversized", 100, None, False),
        ("oversized", 100, (700, 1980), False),
        ("equal-percentage", 100, None, False),
        ("quick-opening", 100, (700, 1700), False),
        ("equal-percentage", 50, None, False),
        ("equal-percentage", 50, (200, 1500), True),
        ("quick-opening", 100, (300, 1700), True),
    ],
)
def test_the_table_flattens_the_true_gain_over_the_region(
    tmp_path, curve, top, region, beyond
):
    given = dict(zip(["minimum_flow", "maximum_flow"], region or (), strict=False))
    names = work(tmp_path, curve, top, **given)
    demands, signals = names["demands"], names["signals"]
    for column in (demands, signals):
        assert len(column) <= 21
        assert (column[0], column[-1]) == (0, 100)
        assert np.all(np.diff(column) > 0)
    assert names["beyond"] == beyond

    x = np.linspace(0.01, 100, 100_001)
    flow, u = gallons(curve, x), np.interp(x, signals, demands)
    least, most = region or gallons(curve, np.array([3, top]))
    gain = (np.diff(flow) / np.diff(u))[(flow[:-1] >= least) & (flow[1:] <= most)]
    relative = gain / (flow[-1] / 100)
    assert 0.7 < relative.min() < relative.max() < 1.4
    found = names["lowest"], names["highest"]
    assert found == pytest.approx((relative.min(), relative.max()), rel=0.05)
    assert names["largest_gain"] == pytest.approx(0.2271247 * gain.max(), rel=0.05)


def test_the_example_records_the_gain_over_the_flows_of_its_data(results):
    values = results("own/valve")["values"]
    assert values["operating_region"] == pytest.approx([34, 221], rel=0.03)
    assert 0.85 < values["relative_gain_after"][0] < 1
    assert 1 < values["relative_gain_after"][1] < 1.15
    assert not values["beyond_data"]


def test_a_tabulated_curve_is_continued_beyond_the_data_with_a_warning(tmp_path):
    names = work(tmp_path, "bent", 55, minimum_flow=200.0, maximum_flow=1700.0)
    assert names["fit"].trim == "tabulated"
    assert names["beyond"]
    assert 0.5 < names["lowest"] < names["highest"] < 2
    with pytest.raises(InputError, match="a guess, since the data ends at 55%"):
        work(tmp_path, "bent", 55, maximum_flow=1890.0)  # the true valve gives 1897


def test_the_region_is_in_the_unit_of_a_mass_flow(tmp_path):
    tonnes = "t/h", 0.2271247 * 0.9991
    names = work(tmp_path, "quick-opening", unit=tonnes, maximum_flow=350.0)
    assert names["q_max"] == pytest.approx(350 / 0.9991)


@pytest.mark.parametrize(
    ("region", "message"),
    [
        ({"maximum_flow": 2100.0}, r"maximum_flow is 2100 gpm.* only 19\d\d.* gpm"),
        ({"minimum_flow": 2100.0}, "minimum_flow is 2100 gpm"),
        ({"minimum_flow": 900.0, "maximum_flow": 800.0}, "must be below maximum_flow"),
        ({"minimum_flow": 900.0, "maximum_flow": 900.0}, "must be below maximum_flow"),
        ({"maximum_flow": 100.0}, "taken from the data"),
    ],
)
def test_an_impossible_region_is_refused(tmp_path, region, message):
    with pytest.raises(InputError, match=message):
        work(tmp_path, "oversized", **region)
