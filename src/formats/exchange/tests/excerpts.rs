//! Signals written as EDF+.

use hypnolens_core::test_support::{Signal, assert_close};

use super::*;

fn values(recording: &Recording, channel: usize) -> Vec<f32> {
    let mut values = vec![0.0; recording.channels[channel].samples];
    recording.read(&recording.channels[channel], 0, &mut values);
    values
}

#[test]
fn an_excerpt_keeps_samples_and_stages_in_place_and_names_nobody() {
    let stamps = (0..80).map(|record| f64::from(record + 10 * i32::from(record >= 40))).collect();
    let signals =
        vec![Signal::new("C3", 4, |sample| sample as f32), Signal::new("Pos", 1, |_| 2.0)];
    let mut bytes = Edf {
        stamps: Some(stamps),
        annotations: b"+35\x14Secret note\x14\0".to_vec(),
        ..Edf::new(80, signals)
    }
    .bytes();
    bytes[8..14].copy_from_slice(b"Secret");
    let (folder, recording) = hypnolens_core::test_support::open_bytes(&bytes);
    let event = |kind: &str| Event::new(Time::from_secs(65), Time::SECOND, kind);
    let scoring = Hypnogram {
        events: vec![event("Secret kind"), event("Arousal")],
        ..Hypnogram::new("Secret".into(), None, vec![Some(W), Some(N1), Some(N2)])
    };
    let path = folder.path().join("part.edf");
    excerpt::write(&path, &recording, Time::EPOCH..Time::DAY, Some(&scoring), &[]).unwrap();

    let text = String::from_utf8_lossy(&std::fs::read(&path).unwrap()).into_owned();
    assert!(!text.contains("Secret") && !text.contains("2024") && !text.contains("01.03.24"));
    let part = Recording::open(&path).unwrap();
    assert_eq!(
        (part.format.as_str(), part.start.unwrap().to_string().as_str()),
        ("EDF+C", "1985-01-01T23:58:30")
    );
    let expected: Vec<_> =
        (120..160).chain([0; 40]).chain(160..320).map(|value| value as f32).collect();
    assert_close(&values(&part, 0), &expected, 0.01, "C3");
    let back = read_with(&path, &ReadOptions::default()).unwrap();
    let events: Vec<_> =
        back.events.iter().map(|event| (event.onset.seconds(), event.kind.as_str())).collect();
    assert_eq!(
        (names(&back).as_str(), events.as_slice()),
        ("N1 N2", [(10.0, "Not recorded"), (35.0, "Arousal")].as_slice())
    );
}

#[test]
fn probabilities_become_five_signals_at_their_rate() {
    let folder = tempfile::tempdir().unwrap();
    let (path, rows) = (
        folder.path().join("p.edf"),
        [[0.25, 0.0, 0.75, 0.0, 0.0], Prediction::UNSTAGED].repeat(3),
    );
    let write = |seconds: i64| {
        let onset_of = &|row| Time::from_secs(seconds * row as i64);
        probabilities::Rows {
            values: rows.as_flattened(),
            names: &Stage::ALL.map(Stage::name),
            source: "net",
            origin: None,
            onset_of,
        }
        .write(&path, &[])
    };
    assert!(write(7).unwrap_err().to_string().contains("whole number of rows"));
    (0..2).for_each(|_| write(10).unwrap());
    let file = Recording::open(&path).unwrap();
    assert_eq!((file.channels[2].label.as_str(), file.channels[2].rate_hz), ("P(N2)", 0.1));
    assert_close(&values(&file, 2), &[0.75, 0.0].repeat(3), 1e-4, "N2");
}

#[test]
fn events_are_known_by_their_kind_however_they_are_spelt_but_notes_are_not() {
    for (kind, spellings) in [
        (
            Some("Obstructive apnoea"),
            "Obstructive apnea, OBS APNEA, apnea_obstructive, ObstructiveApnea, Apnée obstructive",
        ),
        (Some("Central apnoea"), "Central Apnea, Zentrale Apnoe, resp_centralapnea"),
        (Some("Apnoea"), "Apnea, apnée"),
        (Some("Hypopnoea"), "Hypopnea, Obstructive Hypopnea, Hypopnoea with arousal"),
        (Some("Desaturation"), "SpO2 desaturation, desat, Oxygen Desaturation"),
        (
            Some("Arousal"),
            "Arousal (ASDA), EEG arousal, AROUSAL - SPONTANEOUS, Micro-éveil, arousal_lm",
        ),
        (Some("Limb movement"), "Limb Movement (Left), PLM, Periodic leg movement"),
        (Some("RERA"), "RERA, Respiratory effort related arousal"),
        (Some("Lights off"), "LIGHTS OUT"),
        (
            None,
            "No apnea seen, Mrs Miller has a hypopnea, Supine, Not scored for arousals, Central",
        ),
    ] {
        for text in spellings.split(", ") {
            assert_eq!(events::standard_kind(text), kind, "{text}");
        }
    }
}
