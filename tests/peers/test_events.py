"""The report's indices beside a computation of their own, and its pages as a reader of PDF sees them."""

import json
import re

import edfio
import numpy as np
import pytest
from pypdf import PdfReader


def test_every_index_of_a_real_scoring_equals_a_computation_second_by_second(run, data):
    path = data / "hypnograms/edfplus_stages_and_events.edf"
    marks = [
        (note.onset, note.onset + (note.duration or 0), *note.text.partition("@@")[::2])
        for note in edfio.read_edf(path).annotations
    ]
    stages = np.full(100_000, "W", dtype="U2")
    positions = np.full(len(stages), "", dtype="U10")
    for start, end, name, channel in marks:
        if name.startswith("Sleep stage"):
            stages[round(start) : round(end)] = name.split()[-1]
        elif channel == "Body position":
            positions[round(start) :] = name
    lights_on = next(start for start, _, name, _ in marks if name == "Lights on")
    # edfio skips this mark, which shares its time with a text of several lines.
    lights_off = float(re.search(rb"\+([\d.]+)\x14Lights off", path.read_bytes())[1])
    stages[: round(lights_off)] = "W"
    asleep = stages != "W"

    def named(*words):
        night = [event for event in marks if lights_off <= event[0] < lights_on]
        return [event for event in night if event[2].lower().endswith(words)]

    def stage(start, end, name, _):
        seconds = [start, np.ceil(end) - 1] + [start - 30] * ("arousal" in name)
        return next((stages[int(second)] for second in seconds if asleep[int(second)]), None)

    def index(events, where=asleep):
        return sum(stage(*event) is not None for event in events) / (where.sum() / 3600)

    def is_near(start, end, others):
        return any(event[0] <= end + 0.5 and event[1] >= start - 0.5 for event in others)

    breathing, arousals = named("apnea", "hypopnea"), named("arousal")
    moves = []
    for event in sorted(named("limb movement")):
        if 0.45 < event[1] - event[0] <= 10 and not is_near(event[0], event[1], breathing):
            if (
                moves
                and event[0] - moves[-1][0][0] < 5
                and event[3] not in [o[3] for o in moves[-1]]
            ):
                moves[-1].append(event)
            else:
                moves.append([event])
    gaps = np.diff([move[0][0] for move in moves])
    runs = np.split(np.arange(len(moves)), np.flatnonzero((gaps < 5) | (gaps > 90)) + 1)
    periodic = [moves[place] for run in runs if len(run) >= 4 for place in run]
    aroused = [m for m in periodic if is_near(m[0][0], max(event[1] for event in m), arousals)]

    def limb_index(some):
        return sum(any(stage(*event) for event in move) for move in some) / (asleep.sum() / 3600)

    report = json.loads(run("report --json", path))
    assert round(report["ahi"], 1) == 44.2
    expected = {
        "ahi": index(breathing),
        "rdi": index(breathing),
        "apnoea_index": index(named("apnea")),
        "hypopnoea_index": index(named("hypopnea")),
        "obstructive_ahi": index(named("obstructive apnea", "mixed apnea", "hypopnea")),
        "central_ahi": index(named("central apnea")),
        "arousal_index": index(arousals),
        "odi": index(named("desaturation")),
        "lm_index": limb_index(moves),
        "plm_index": limb_index(periodic),
        "plm_arousal_index": limb_index(aroused),
    }
    assert {key: report[key] for key in expected} == pytest.approx(expected)
    supine, rem = positions == "Supine", stages == "R"
    other = ~supine & (positions != "")
    by = {
        "rem": index([event for event in breathing if stage(*event) == "R"], rem),
        "nrem": index([event for event in breathing if stage(*event) != "R"], asleep & ~rem),
        "supine": index([event for event in breathing if supine[int(event[0])]], asleep & supine),
        "not_supine": index([event for event in breathing if other[int(event[0])]], asleep & other),
    }
    # Positions change within seconds, which are rounded here.
    assert report["ahi_by"] == pytest.approx(by, rel=1e-3)


def test_a_report_of_proposals_says_on_its_face_that_nobody_reviewed_them(run, data, tmp_path):
    night = data / "events/ap05"
    recording, stages = night.with_suffix(".edf"), night.with_suffix(".stages.txt")
    run("detect -o found.csv --stages", stages, recording)
    words = "report --json -o out.pdf --add-events found.csv --recording"
    report = json.loads(run(words, recording, stages))
    pages = [page.extract_text() for page in PdfReader(tmp_path / "out.pdf", strict=True).pages]
    proposed = sum(report["unreviewed_events"].values())
    assert f"{proposed} of {proposed} events not reviewed" in pages[0]
    assert f"{report['ahi']:.1f} /h" in pages[0] and "Signature" in pages[-1]
    assert report["plm_index"] is None and "the recording has no leg EMG" in "".join(pages)

    spo2 = edfio.read_edf(recording).get_signal("SpO2").data
    spo2 = spo2[np.repeat(~np.isin(stages.read_text().split(), ["W", "?"]), 120)]
    spo2 = spo2[(spo2 >= 50) & (spo2 <= 100.5)].round()
    assert report["spo2"]["mean"] == pytest.approx(spo2.mean(), abs=0.01)
    assert report["spo2"]["min"] == spo2.min()
    assert report["spo2"]["t90_pct"] == pytest.approx(100 * (spo2 < 90).mean(), abs=0.05)
