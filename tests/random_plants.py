"""Seeded random stable plants, for property tests."""

from pyctl.models import Channel, TransferMatrix


def random_channel(rng):
    lags = rng.uniform(1, 10, rng.integers(1, 4))
    leads = rng.uniform(-3, 6, rng.integers(0, len(lags)))
    gain = rng.choice([-1, 1]) * rng.uniform(0.3, 3)
    return Channel.from_lags(gain, lags, leads, dead_time=rng.uniform(0, 4))


def random_plant(rng, outputs=2, inputs=2):
    ys, us = [f"y{i}" for i in range(outputs)], [f"u{j}" for j in range(inputs)]
    return TransferMatrix(us, ys, {(y, u): random_channel(rng) for y in ys for u in us})
