"""The measures inside epochs, worked out again with NumPy from the probabilities."""

import csv
import itertools

import numpy as np
import pytest

NAMES = ["W", "N1", "N2", "N3", "REM"]


@pytest.mark.parametrize(("rate", "count"), [(1 / 30, "outputs"), (2, "runs"), (128, "outputs")])
def test_a_real_night(rate, count, run, data, tmp_path):
    night = data / "nights/ucddb018.edf"
    run(f"stage -o out.txt --rate {rate} --probabilities p.npy", night)
    run(f"dynamics -o out.csv --rate {rate} --count {count}", night)
    asleep = np.flatnonzero(np.array((tmp_path / "out.txt").read_text().split()) != "W")
    per_epoch = round(30 * rate)
    rows = np.load(tmp_path / "p.npy")[asleep[0] * per_epoch : (asleep[-1] + 1) * per_epoch]
    stages, hours = rows.argmax(axis=1), len(rows) / rate / 3600
    starts = np.flatnonzero(np.diff(stages, prepend=-1))
    lengths, ranked = np.diff(starts, append=len(stages)) / rate, np.sort(rows, axis=1)
    expected = {
        "hours": hours,
        "transitions_per_hour": (len(starts) - 1) / hours,
        "mean_entropy_bits": -(rows * np.log2(np.maximum(rows, 1e-30)))
        .sum(axis=1)
        .mean(dtype=float),
        "mixed_pct": 100 * np.mean(ranked[:, -2] / ranked[:, -1] >= 0.5),
    }
    for index, name in enumerate(NAMES):
        expected[f"{name}_pct"] = 100 * np.mean(stages == index)
        expected[f"{name}_mean_bout_s"] = lengths[stages[starts] == index].mean()
    row = stages[starts] if count == "runs" else stages
    counts = np.bincount(25 * row[:-2] + 5 * row[1:-1] + row[2:], minlength=125)
    for times, (a, b, c) in zip(counts, itertools.product(NAMES, repeat=3), strict=True):
        if a != b != c:
            expected[f"triplet_{a}_{b}_{c}"] = times / hours

    with (tmp_path / "out.csv").open() as file:
        (found,) = csv.DictReader(file)
    assert len(expected) == 94
    assert {key: float(found[key]) for key in expected} == pytest.approx(expected, rel=1e-5)
