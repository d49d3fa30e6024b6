//! Tests of signals that are written as EDF+: excerpts of recordings, and probabilities.

use hypnolens_core::scoring::Prediction;
use hypnolens_core::test_support::{TestSignal, assert_close, open_bytes};

use super::*;

fn read_channel(recording: &Recording, index: usize) -> Vec<f32> {
    let channel = &recording.channels[index];
    let mut values = vec![0.0; channel.samples];
    recording.read(channel, 0, &mut values).unwrap();
    values
}

/// An EDF+ file of 80 s that pauses for 10 s halfway, with "Secret" as its patient and in a note.
fn paused_recording_with_secrets() -> Vec<u8> {
    let record_onsets = (0..40).chain(50..90).map(f64::from).collect();
    let signals =
        vec![TestSignal::new("C3", 4, |sample| sample as f32), TestSignal::new("Pos", 1, |_| 2.0)];
    let edf = TestEdf {
        record_onsets: Some(record_onsets),
        annotations: b"+35\x14Secret note\x14\0".to_vec(),
        ..TestEdf::new(80, signals)
    };
    let mut bytes = edf.bytes();
    bytes[8..14].copy_from_slice(b"Secret");
    bytes
}

#[test]
fn an_excerpt_keeps_samples_and_stages_in_place_and_names_nobody() {
    let (folder, recording) = open_bytes(&paused_recording_with_secrets());
    let event = |kind: &str| Event::new(Time::from_secs(65), Time::SECOND, kind);
    let scoring = Hypnogram {
        events: vec![event("Secret kind"), event("Arousal")],
        ..Hypnogram::new("Secret".into(), None, vec![Some(W), Some(N1), Some(N2)])
    };
    let path = folder.path().join("part.edf");
    excerpt::write(&path, &recording, Time::EPOCH..Time::DAY, Some(&scoring), &[]).unwrap();

    let text = String::from_utf8_lossy(&std::fs::read(&path).unwrap()).into_owned();
    for identifying in ["Secret", "2024", "01.03.24"] {
        assert!(!text.contains(identifying), "{identifying}");
    }

    let excerpt = Recording::open(&path).unwrap();
    assert_eq!(excerpt.format, "EDF+C");
    assert_eq!(excerpt.start.unwrap().to_string(), "1985-01-01T23:58:30");
    let expected: Vec<_> =
        (120..160).chain([0; 40]).chain(160..320).map(|value| value as f32).collect();
    assert_close(&read_channel(&excerpt, 0), &expected, 0.01, "C3");

    let read_back = read_path(&path, &ReadOptions::default()).unwrap();
    assert_eq!(stage_names(&read_back), "N1 N2");
    let events: Vec<_> =
        read_back.events.iter().map(|event| (event.onset.seconds(), event.kind.as_str())).collect();
    assert_eq!(events, [(10.0, "Not recorded"), (35.0, "Arousal")]);
}

#[test]
fn probabilities_become_five_signals_at_their_rate() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("p.edf");
    let rows = [[0.25, 0.0, 0.75, 0.0, 0.0], Prediction::UNSTAGED].repeat(3);
    let write_with_step = |seconds: i64| {
        let table = probabilities::ProbabilityTable {
            values: rows.as_flattened(),
            names: &Stage::ALL.map(Stage::name),
            source: "net",
            origin: None,
            onset_of: &|row| Time::from_secs(seconds * row as i64),
        };
        table.write(&path, &[])
    };
    assert!(write_with_step(7).unwrap_err().to_string().contains("whole number of rows"));
    write_with_step(10).unwrap();
    // Though the file has signals, it is no recording, so it may be replaced.
    write_with_step(10).unwrap();

    let file = Recording::open(&path).unwrap();
    assert_eq!(file.channels[2].label, "P(N2)");
    assert_eq!(file.channels[2].rate_hz, 0.1);
    assert_close(&read_channel(&file, 2), &[0.75, 0.0].repeat(3), 1e-4, "N2");
}
