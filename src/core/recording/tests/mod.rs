//! Tests of opening and reading EDF files.

mod companions;
mod lost_file;

use proptest::prelude::*;

use super::*;
use crate::test_support::{TestEdf, TestSignal, assert_close, open_bytes};

// Positions in the header of a file with one signal and its annotations.
const PATIENT: usize = 8;
const LONG_START_DATE: usize = 98;
const START_DATE: usize = 168;
const START_TIME: usize = 176;
const RECORD_COUNT: usize = 236;
const FIRST_LABEL: usize = 256;
const FIRST_SAMPLE: usize = 768;

/// A signal whose value is the index of the sample.
fn ramp(label: &str, per_record: usize) -> TestSignal {
    TestSignal::new(label, per_record, |sample| sample as f32)
}

fn read(recording: &Recording, channel: usize, samples: Range<usize>) -> Vec<f32> {
    let mut values = vec![0.0; samples.len()];
    recording.read(&recording.channels[channel], samples.start, &mut values).unwrap();
    values
}

/// The bytes of a valid file of three records, with `text` written over them at a position.
fn patched(position: usize, text: &[u8]) -> Vec<u8> {
    let mut bytes = TestEdf::new(3, vec![ramp("C3", 10)]).bytes();
    bytes[position..position + text.len()].copy_from_slice(text);
    bytes
}

/// The onset and duration of each segment, in seconds.
fn segment_seconds(recording: &Recording) -> Vec<(f64, f64)> {
    recording
        .segments
        .iter()
        .map(|segment| (segment.onset.seconds(), segment.duration.seconds()))
        .collect()
}

/// Asserts that the first warning has this code, and that its text contains `words`.
#[track_caller]
pub(super) fn assert_warns(warnings: &[Warning], code: WarningCode, words: &str) {
    assert_eq!(warnings[0].code, code);
    assert!(warnings[0].text.contains(words), "{:?}", warnings[0]);
}

#[test]
fn each_channel_has_its_own_rate_and_reads_across_records() {
    let (_folder, recording) = TestEdf::new(3, vec![ramp("C3", 10), ramp("SpO2", 1)]).open();
    assert_eq!(
        recording.channels.iter().map(|channel| channel.rate_hz).collect::<Vec<_>>(),
        [10.0, 1.0]
    );
    assert_close(&read(&recording, 0, 8..12), &[8.0, 9.0, 10.0, 11.0], 1e-4, "C3");
    assert_close(&read(&recording, 1, 0..3), &[0.0, 1.0, 2.0], 1e-4, "SpO2");
    assert_eq!(recording.warnings, []);
}

#[test]
fn records_are_placed_by_their_time_stamps() {
    let stamps = vec![0.5, 1.5, 10.5, 11.5001, 12.5, 100.75];
    let (_folder, recording) =
        TestEdf { stamps: Some(stamps), ..TestEdf::new(6, vec![ramp("C3", 10)]) }.open();
    assert_eq!(segment_seconds(&recording), [(0.0, 2.0), (10.0, 3.0), (100.25, 1.0)]);
    assert_eq!(recording.start.unwrap().to_string(), "2024-03-01T23:58:00.5");
    assert_eq!((recording.duration(), recording.epochs()), (Time::from_secs(6), 3));
}

#[test]
fn a_file_that_calls_itself_continuous_keeps_its_gaps_but_not_one_stray_stamp() {
    let continuous = |stamps: Vec<f64>| {
        let mut bytes =
            TestEdf { stamps: Some(stamps), ..TestEdf::new(4, vec![ramp("C3", 10)]) }.bytes();
        bytes[196] = b'C';
        open_bytes(&bytes).1
    };
    let with_gap = continuous(vec![0.0, 1.0, 60.0, 61.0]);
    assert_eq!(segment_seconds(&with_gap), [(0.0, 2.0), (60.0, 2.0)]);
    assert_warns(&with_gap.warnings, WarningCode::RecordingGaps, "gaps");
    assert_eq!(segment_seconds(&continuous(vec![0.0, 1.0, 2.0, 900.0])), [(0.0, 4.0)]);
}

#[test]
fn annotations_count_from_the_first_sample_and_latin_1_is_decoded() {
    let annotations = b"+2.25\x150.5\x14\xC9veil\x14\0+1\x14first\x14second\x14\0".to_vec();
    let (_folder, recording) = TestEdf {
        annotations,
        stamps: Some(vec![0.25, 1.25]),
        ..TestEdf::new(2, vec![ramp("C3", 10)])
    }
    .open();
    let mut warnings = Vec::new();
    let found: Vec<_> = recording
        .annotations(&mut warnings)
        .unwrap()
        .into_iter()
        .map(|found| (found.onset.seconds(), found.duration.map(Time::seconds), found.text))
        .collect();
    assert_eq!(
        found,
        [
            (0.75, None, "first".into()),
            (0.75, None, "second".into()),
            (2.0, Some(0.5), "Éveil".into())
        ]
    );
    assert_warns(&warnings, WarningCode::TextEncoding, "Latin-1");
}

#[test]
fn voltages_come_in_microvolts_and_an_inverted_range_inverts() {
    let millivolts = TestSignal { unit: "mV", ..ramp("C3", 10) };
    let inverted = TestSignal { range: ["3000", "-3000", "-30000", "30000"], ..ramp("C4", 10) };
    let (_folder, recording) = TestEdf::new(1, vec![millivolts, inverted]).open();
    assert_close(&read(&recording, 0, 2..3), &[2000.0], 1e-2, "mV");
    assert_close(&read(&recording, 1, 2..3), &[-2.0], 1e-4, "inverted");
    assert_eq!(recording.channels[0].unit(), MICROVOLTS);
    assert!((recording.mean(&recording.channels[0]).unwrap().unwrap() - 4.5).abs() < 1e-9);
}

#[test]
fn one_empty_range_flags_that_channel_alone() {
    let broken = TestSignal { range: ["5", "5", "-30000", "30000"], ..ramp("C3", 10) };
    let (_folder, recording) = TestEdf::new(1, vec![broken, ramp("C4", 10)]).open();
    assert_eq!([recording.channels[0].calibrated, recording.channels[1].calibrated], [false, true]);
    assert_warns(&recording.warnings, WarningCode::ScaleUnknown, "\"C3\"");
}

#[test]
fn two_channels_with_one_label_are_told_apart() {
    let (_folder, recording) = TestEdf::new(1, vec![ramp("EEG", 10), ramp("EEG", 10)]).open();
    assert_eq!([&recording.channels[0].label, &recording.channels[1].label], ["EEG", "EEG (2)"]);
    assert_warns(&recording.warnings, WarningCode::ChannelAssumed, "\"EEG (2)\"");
}

#[test]
fn the_whole_records_that_are_there_are_read_whatever_the_header_says() {
    for count in [b"-1      ", b"99999999", b"2       "] {
        let (_folder, recording) = open_bytes(&patched(RECORD_COUNT, count));
        assert_eq!((recording.duration(), recording.warnings.len()), (Time::from_secs(3), 1));
        assert_warns(&recording.warnings, WarningCode::HeaderMismatch, "3 whole ones");
    }
}

#[test]
fn an_impossible_time_leaves_the_start_unknown_and_a_bad_long_date_the_plain_one() {
    assert_eq!(open_bytes(&patched(START_TIME, b"23.58.75")).1.start, None);
    assert_eq!(
        open_bytes(&patched(LONG_START_DATE, b"99-XXX")).1.start.unwrap().to_string(),
        "2024-03-01T23:58:00"
    );
}

#[test]
fn a_date_of_zeros_leaves_the_start_unknown() {
    let mut bytes = patched(START_DATE, b"00.00.00");
    bytes[88..168].fill(b' ');
    let (_folder, recording) = open_bytes(&bytes);
    assert_eq!(recording.start, None);
    assert_warns(&recording.warnings, WarningCode::StartUnknown, "impossible");
}

#[test]
fn a_latin_1_header_is_decoded_with_a_warning() {
    let (_folder, recording) = open_bytes(&patched(FIRST_LABEL, b"D\xE9bit"));
    assert_eq!(recording.channels[0].label, "Débit");
    assert_warns(&recording.warnings, WarningCode::TextEncoding, "Latin-1");
}

#[test]
fn an_eeg_with_no_unit_is_flagged_and_a_label_that_begins_like_a_type_stays_whole() {
    let (_folder, recording) = TestEdf::new(
        1,
        vec![TestSignal { unit: "", ..ramp("C3", 10) }, ramp("Temporal", 10), ramp("Response", 10)],
    )
    .open();
    assert_warns(&recording.warnings, WarningCode::ScaleUnknown, "no voltage unit");
    let labels: Vec<_> = Montage::default_for(&recording).traces.iter().map(Trace::label).collect();
    assert!(
        ["Temporal", "Response"].iter().all(|label| labels.contains(&label.to_string())),
        "{labels:?}"
    );
}

#[test]
fn records_of_30_s_give_each_channel_its_rate() {
    let mut bytes = TestEdf::new(1, vec![ramp("C3", 3000), ramp("SpO2", 30)]).bytes();
    bytes[244..246].copy_from_slice(b"30");
    let (_folder, recording) = open_bytes(&bytes);
    let rates: Vec<_> = recording.channels.iter().map(|channel| channel.rate_hz).collect();
    assert_eq!(rates, [100.0, 1.0]);
}

#[test]
fn a_discontinuous_file_of_events_in_two_signals_opens_with_them_merged() {
    let mut bytes = edf::writer::header(
        None,
        "EDF+D",
        2,
        Time::ZERO,
        &[8, 8].map(edf::writer::annotation_signal),
    );
    for list in ["+5\x14\x14a\x14", "+70\x14c\x14", "+60\x14\x14b\x14", ""] {
        bytes.extend(format!("{list:\0<16}").bytes());
    }
    let found = open_bytes(&bytes).1.annotations(&mut Vec::new()).unwrap();
    assert_eq!(
        found.iter().map(|found| (found.onset.seconds(), found.name())).collect::<Vec<_>>(),
        [(5.0, "a"), (60.0, "b"), (70.0, "c")]
    );
}

#[test]
fn the_fingerprint_follows_the_samples_and_not_the_names() {
    let original = open_bytes(&patched(PATIENT, b"X")).1.fingerprint();
    assert_eq!(open_bytes(&patched(PATIENT, b"another patient")).1.fingerprint(), original);
    assert_ne!(open_bytes(&patched(FIRST_SAMPLE, b"xx")).1.fingerprint(), original);
}

#[test]
fn a_file_from_the_edfplus_crate_reads_as_that_crate_reads_it() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("peer.edf");
    let mut writer = edfplus::EdfWriter::create(&path).unwrap();
    writer
        .add_signal(edfplus::SignalParam {
            label: "EEG C3".into(),
            samples_in_file: 0,
            physical_max: 250.0,
            physical_min: -150.0,
            digital_max: 32767,
            digital_min: -32768,
            samples_per_record: 200,
            physical_dimension: "uV".into(),
            prefilter: String::new(),
            transducer: String::new(),
        })
        .unwrap();
    writer.add_annotation(1.5, Some(2.0), "Arousal").unwrap();
    for record in 0..4 {
        writer
            .write_samples(&[(0..200)
                .map(|sample| 100.0 * f64::from(record * 200 + sample).sin())
                .collect()])
            .unwrap();
    }
    writer.finalize().unwrap();

    let recording = Recording::open(&path).unwrap();
    let expected = edfplus::EdfReader::open(&path).unwrap().read_physical_samples(0, 800).unwrap();
    assert_close(
        &read(&recording, 0, 0..800),
        &expected.into_iter().map(|value| value as f32).collect::<Vec<_>>(),
        1e-3,
        "samples",
    );
    let arousal = Annotation::new(Time::from_millis(1500), Some(Time::from_secs(2)), "Arousal");
    assert_eq!(recording.annotations(&mut Vec::new()).unwrap(), [arousal]);
}

proptest! {
    #![proptest_config(crate::test_support::seeded(256))]
    #[test]
    fn a_damaged_file_opens_or_is_refused_by_name(
        changes in prop::collection::vec(
            (0_usize..900, prop::sample::select(b"0159-. \0\x14e\xFF".to_vec())),
            1..6,
        ),
        length in 0_usize..2000,
    ) {
        let stamps = Some(vec![0.0, 1.0, 5.0, 6.0]);
        let mut bytes = TestEdf { stamps, ..TestEdf::new(4, vec![ramp("C3", 10)]) }.bytes();
        for (position, byte) in changes {
            bytes[position] = byte;
        }
        bytes.truncate(length);
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, &bytes).unwrap();
        match Recording::open(file.path()) {
            Ok(recording) => {
                recording.annotations(&mut Vec::new()).unwrap();
                for channel in &recording.channels {
                    let mut read = 0;
                    recording.scan(channel, |values| read += values.len()).unwrap();
                    prop_assert_eq!(read, channel.samples);
                }
            }
            Err(error) => prop_assert!(error.to_string().contains(file.path().to_str().unwrap())),
        }
    }
}
