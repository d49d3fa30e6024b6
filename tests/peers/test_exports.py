"""Other programs read what hypnolens writes."""

import csv
import datetime

import edfio
import mne
import numpy as np
import pyedflib
import pypdf
import pytest

STAGES = ["W", "N1", "N2", "N3", "REM", "?"] * 500
START = datetime.datetime(2024, 3, 1, 23, 59, 30)
NOTE = "Réveil <b> & " + "long " * 40


def by_mne(path):
    found = mne.read_annotations(path)
    return zip(found.onset, found.duration, found.description, strict=True)


def by_edfio(path):
    return edfio.read_edf(path).annotations


def by_pyedflib(path):
    with pyedflib.EdfReader(str(path)) as reader:
        return zip(*reader.readAnnotations(), strict=True)


@pytest.mark.parametrize("read", [by_mne, by_edfio, by_pyedflib])
def test_stages_and_onsets(read, run, tmp_path):
    with (tmp_path / "in.csv").open("w", encoding="utf-8") as file:
        table = csv.writer(file)
        table.writerow(["onset_s", "clock_time", "duration_s", "event"])
        rows = [(60 + 30 * epoch, 30, stage) for epoch, stage in enumerate(STAGES)]
        for onset, duration, text in sorted([*rows, (89999.125, 3.5, NOTE)]):
            table.writerow([onset, START + datetime.timedelta(seconds=onset), duration, text])
    run("convert in.csv -o out.edf")
    expected = [
        (at, length, "Sleep stage " + name.replace("REM", "R")) for at, length, name in rows
    ]
    found = [
        (float(at), float(length), str(text)) for at, length, text in read(tmp_path / "out.edf")
    ]
    assert sorted(found) == sorted([*expected, (89999.125, 3.5, NOTE.strip())])
    assert edfio.read_edf(tmp_path / "out.edf").startdatetime == START


def test_an_excerpt_and_its_probabilities(run, tmp_path):
    run("simulate -o night.edf --hours 0.5")
    run("excerpt night.edf --from 60 --to 0:06:00 --scoring night.stages.txt -o part.edf")
    whole = (
        edfio.read_edf(tmp_path / "night.edf").get_signal("EEG C4-M1").data[60 * 128 : 360 * 128]
    )
    raw = mne.io.read_raw_edf(tmp_path / "part.edf", include=["EEG C4-M1"], verbose="error")
    np.testing.assert_allclose(raw.get_data()[0] * 1e6, whole, atol=0.02)
    stages = (tmp_path / "night.stages.txt").read_text().replace("REM", "R").split()[2:12]
    for read in [by_mne, by_edfio, by_pyedflib]:
        found = [(at, text) for at, _, text in read(tmp_path / "part.edf")]
        assert found == [(30 * epoch, f"Sleep stage {stage}") for epoch, stage in enumerate(stages)]

    for name in ["p.edf", "p.npy"]:
        run(f"stage part.edf -o out.txt --rate 2 --probabilities {name}")
    with pyedflib.EdfReader(str(tmp_path / "p.edf")) as reader:
        signals = np.stack([reader.readSignal(stage) for stage in range(5)], axis=1)
    np.testing.assert_allclose(signals, np.load(tmp_path / "p.npy"), atol=1e-4)


@pytest.mark.parametrize("name", ["Müller", "Łukasz (Żak)", "Дмитрий", "Ελένη", "山田"])
def test_a_report_keeps_the_scorers_name(name, run, tmp_path):
    (tmp_path / f"{name}.txt").write_text("\n".join(STAGES))
    run("report -o out.pdf", f"{name}.txt")
    assert name in pypdf.PdfReader(tmp_path / "out.pdf", strict=True).pages[0].extract_text()
