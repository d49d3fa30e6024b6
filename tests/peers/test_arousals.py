"""The arousal detector from training to evaluation, and PhysioNet 2018's files."""

import json

import edfio
import h5py
import numpy as np
import pytest
from sklearn.metrics import average_precision_score, roc_auc_score


def test_it_learns_simulated_arousals_and_is_measured_as_scikit_learn_measures(run, tmp_path):
    (tmp_path / "nights").mkdir()
    for seed in range(4):
        run(
            f"simulate -o {'nights/' * (seed > 0)}n{seed}.edf --hours 1 --extra-arousals 40 --seed {seed}"
        )
    recipe = (
        'channels = ["C4-M1", "EMG Chin"]\nbatch = 4\nwindow_epochs = 4\nlearning_rate = 0.005\n'
    )
    (tmp_path / "recipe.toml").write_text(recipe)
    run("train nights --architecture arousal --recipe recipe.toml --steps 150 -o net.safetensors")
    found = json.loads(run("evaluate n0.edf --model net.safetensors --json"))["pooled"]
    run("stage n0.edf --model net.safetensors -o events.csv --probabilities p.npy --rate 10")

    scores = np.load(tmp_path / "p.npy")[:, 0]
    truth = np.zeros(len(scores), bool)
    for onset, duration, text in edfio.read_edf(tmp_path / "n0.edf").annotations:
        truth[round(10 * onset) : round(10 * (onset + (duration or 0)))] |= text == "Arousal"
    expected = [average_precision_score(truth, scores), roc_auc_score(truth, scores), truth.mean()]
    assert [found["auprc"], found["auroc"], found["base_rate"]] == pytest.approx(expected, abs=1e-3)
    assert found["auprc"] > 2 * found["base_rate"]
    assert "Candidate from net" in (tmp_path / "events.csv").read_text()


def test_stages_and_arousals_as_matlab_stores_them(run, tmp_path):
    path, epochs = tmp_path / "tr03-0005-arousal.mat", np.repeat([5, 0, 2, 4], 6000)
    with h5py.File(path, "w", userblock_size=512) as file:
        arousals = np.zeros((len(epochs), 1))
        arousals[12100:13000], arousals[20000:21000] = 1, -1
        file.create_dataset("data/arousals", data=arousals, compression="gzip")
        for code, name in enumerate(["wake", "nonrem1", "nonrem2", "nonrem3", "rem", "undefined"]):
            values = (epochs == code).astype("u1")[None]
            file.create_dataset(f"data/sleep_stages/{name}", data=values, compression="gzip")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    run("convert -o out.txt --events events.csv", path)
    assert (tmp_path / "out.txt").read_text().split() == ["?", "W", "N2", "REM"]
    events = (tmp_path / "events.csv").read_text().splitlines()[1:]
    assert events == ["60.5,4.5,Arousal", "100,5,Not scored for arousals"]
