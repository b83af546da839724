"""The nonlinear MPC against its IPOPT reference, on scenarios of the header study.

``python -m tests.benchmarks.header_reference`` runs them all, which takes minutes.
"""

from tests.benchmarks.header_study import cost, draw, nmpc, play

# Rows of the study's draw. Only a large feed can exceed what the consumer may take.
ROWS = {
    "quickest, large": 53,
    "quick, large": 39,
    "quick, small": 177,
    "slow, large": 10,
    "slow, small": 2,
}
LONGEST = 360.0  # s of each scenario, because IPOPT takes about a second for a step


def costs(row, longest=LONGEST):
    """Return the closed-loop costs with Gauss-Newton steps, and with IPOPT."""
    scenario, results = draw(row + 1).iloc[row], []
    for solver in ("gauss-newton", "ipopt"):
        mpc = nmpc(scenario, solver=solver)
        results.append(cost(*play(scenario, mpc, min(2 * scenario["period"], longest))))
        assert mpc.failed_solves == 0
    return results


def difference(row):
    """Return by what share of the reference's cost ours differs from it."""
    ours, reference = costs(row)
    share = abs(ours / reference - 1)
    assert share < 0.01, f"Row {row} costs {ours:.5g}, and {reference:.5g} with IPOPT."
    return share


if __name__ == "__main__":
    for name, row in ROWS.items():
        print(f"{name:18}{difference(row):.3%}", flush=True)
