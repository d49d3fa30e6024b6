//! Tests of opening and reading EDF files.

mod companions;
mod lost_file;

use proptest::prelude::*;

use super::*;
use crate::test_support::{TestEdf, TestSignal, assert_close, open_bytes};

// Positions in the header of a file with one signal and its annotations.
const PATIENT: usize = 8;
const RECORDING_FIELD: Range<usize> = 88..168;
const LONG_START_DATE: usize = 98;
const START_DATE: usize = 168;
const START_TIME: usize = 176;
/// The last letter of "EDF+C" or "EDF+D".
const CONTINUITY_LETTER: usize = 196;
const RECORD_COUNT: usize = 236;
const RECORD_DURATION: usize = 244;
const FIRST_LABEL: usize = 256;
const FIRST_SAMPLE: usize = 768;

/// A signal whose value is the index of the sample.
fn ramp(label: &str, per_record: usize) -> TestSignal {
    TestSignal::new(label, per_record, |sample| sample as f32)
}

/// Reads some samples of the channel with this index.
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

/// A file of one ramp, whose records of one second begin at these times in seconds.
fn edf_with_stamps(stamps: &[f64]) -> TestEdf {
    TestEdf {
        record_onsets: Some(stamps.to_vec()),
        ..TestEdf::new(stamps.len(), vec![ramp("C3", 10)])
    }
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
    let rates: Vec<_> = recording.channels.iter().map(|channel| channel.rate_hz).collect();
    assert_eq!(rates, [10.0, 1.0]);
    assert_close(&read(&recording, 0, 8..12), &[8.0, 9.0, 10.0, 11.0], 1e-4, "C3");
    assert_close(&read(&recording, 1, 0..3), &[0.0, 1.0, 2.0], 1e-4, "SpO2");
    assert_eq!(recording.warnings, []);
}

#[test]
fn records_are_placed_by_their_time_stamps() {
    let (_folder, recording) = edf_with_stamps(&[0.5, 1.5, 10.5, 11.5001, 12.5, 100.75]).open();
    assert_eq!(segment_seconds(&recording), [(0.0, 2.0), (10.0, 3.0), (100.25, 1.0)]);
    assert_eq!(recording.start.unwrap().to_string(), "2024-03-01T23:58:00.5");
    assert_eq!(recording.duration(), Time::from_secs(6));
    assert_eq!(recording.epoch_count(), 3);
}

#[test]
fn a_file_marked_continuous_keeps_its_gaps_but_one_stray_stamp_is_ignored() {
    let open_as_continuous = |stamps: &[f64]| {
        let mut bytes = edf_with_stamps(stamps).bytes();
        bytes[CONTINUITY_LETTER] = b'C';
        open_bytes(&bytes).1
    };
    let with_gap = open_as_continuous(&[0.0, 1.0, 60.0, 61.0]);
    assert_eq!(segment_seconds(&with_gap), [(0.0, 2.0), (60.0, 2.0)]);
    assert_warns(&with_gap.warnings, WarningCode::RecordingGaps, "gaps");
    let with_stray_stamp = open_as_continuous(&[0.0, 1.0, 2.0, 900.0]);
    assert_eq!(segment_seconds(&with_stray_stamp), [(0.0, 4.0)]);
}

#[test]
fn annotations_count_from_the_first_sample_and_latin_1_is_decoded() {
    let annotations = b"+2.25\x150.5\x14\xC9veil\x14\0+1\x14first\x14second\x14\0".to_vec();
    let (_folder, recording) = TestEdf { annotations, ..edf_with_stamps(&[0.25, 1.25]) }.open();
    let mut warnings = Vec::new();
    let parsed: Vec<_> = recording
        .annotations(&mut warnings)
        .unwrap()
        .into_iter()
        .map(|annotation| {
            (annotation.onset.seconds(), annotation.duration.map(Time::seconds), annotation.text)
        })
        .collect();
    assert_eq!(
        parsed,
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
    let inverted =
        TestSignal { header_range: ["3000", "-3000", "-30000", "30000"], ..ramp("C4", 10) };
    let (_folder, recording) = TestEdf::new(1, vec![millivolts, inverted]).open();
    assert_close(&read(&recording, 0, 2..3), &[2000.0], 1e-2, "mV");
    assert_close(&read(&recording, 1, 2..3), &[-2.0], 1e-4, "inverted");
    assert_eq!(recording.channels[0].unit(), MICROVOLTS);
    let mean_millivolts = recording.mean(&recording.channels[0]).unwrap().unwrap();
    assert!((mean_millivolts - 4.5).abs() < 1e-9);
}

#[test]
fn an_empty_physical_range_leaves_only_that_channel_uncalibrated() {
    let broken = TestSignal { header_range: ["5", "5", "-30000", "30000"], ..ramp("C3", 10) };
    let (_folder, recording) = TestEdf::new(1, vec![broken, ramp("C4", 10)]).open();
    assert_eq!([recording.channels[0].calibrated, recording.channels[1].calibrated], [false, true]);
    assert_warns(&recording.warnings, WarningCode::ScaleUnknown, "\"C3\"");
}

#[test]
fn a_repeated_label_gets_a_number() {
    let (_folder, recording) = TestEdf::new(1, vec![ramp("EEG", 10), ramp("EEG", 10)]).open();
    assert_eq!([&recording.channels[0].label, &recording.channels[1].label], ["EEG", "EEG (2)"]);
    assert_warns(&recording.warnings, WarningCode::ChannelAssumed, "\"EEG (2)\"");
}

#[test]
fn all_complete_records_are_read_whatever_count_the_header_gives() {
    for count in [b"-1      ", b"99999999", b"2       "] {
        let (_folder, recording) = open_bytes(&patched(RECORD_COUNT, count));
        assert_eq!(recording.duration(), Time::from_secs(3));
        assert_eq!(recording.warnings.len(), 1);
        assert_warns(&recording.warnings, WarningCode::HeaderMismatch, "3 whole ones");
    }
}

#[test]
fn an_impossible_time_leaves_the_start_unknown() {
    let (_folder, recording) = open_bytes(&patched(START_TIME, b"23.58.75"));
    assert_eq!(recording.start, None);
}

#[test]
fn a_bad_edf_plus_date_falls_back_to_the_plain_edf_date() {
    let (_folder, recording) = open_bytes(&patched(LONG_START_DATE, b"99-XXX"));
    assert_eq!(recording.start.unwrap().to_string(), "2024-03-01T23:58:00");
}

#[test]
fn a_date_of_zeros_leaves_the_start_unknown() {
    let mut bytes = patched(START_DATE, b"00.00.00");
    bytes[RECORDING_FIELD].fill(b' ');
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
    let without_unit = TestSignal { unit: "", ..ramp("C3", 10) };
    let signals = vec![without_unit, ramp("Temporal", 10), ramp("Response", 10)];
    let (_folder, recording) = TestEdf::new(1, signals).open();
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
    bytes[RECORD_DURATION..][..2].copy_from_slice(b"30");
    let (_folder, recording) = open_bytes(&bytes);
    let rates: Vec<_> = recording.channels.iter().map(|channel| channel.rate_hz).collect();
    assert_eq!(rates, [100.0, 1.0]);
}

#[test]
fn two_annotation_signals_are_merged_in_time_order() {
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
    let (_folder, recording) = open_bytes(&bytes);
    let annotations = recording.annotations(&mut Vec::new()).unwrap();
    let onsets_and_names: Vec<_> = annotations
        .iter()
        .map(|annotation| (annotation.onset.seconds(), annotation.name()))
        .collect();
    assert_eq!(onsets_and_names, [(5.0, "a"), (60.0, "b"), (70.0, "c")]);
}

#[test]
fn the_fingerprint_depends_on_the_samples_and_not_on_the_patient() {
    let fingerprint_with = |position, text: &[u8]| {
        let (_folder, recording) = open_bytes(&patched(position, text));
        recording.fingerprint()
    };
    let original = fingerprint_with(PATIENT, b"X");
    assert_eq!(fingerprint_with(PATIENT, b"another patient"), original);
    assert_ne!(fingerprint_with(FIRST_SAMPLE, b"xx"), original);
}

/// Writes four seconds of a sine, and one arousal, with the independent `edfplus` crate.
fn write_with_edfplus(path: &Path) {
    let mut writer = edfplus::EdfWriter::create(path).unwrap();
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
        let indices = record * 200..(record + 1) * 200;
        let samples = indices.map(|index| 100.0 * f64::from(index).sin()).collect();
        writer.write_samples(&[samples]).unwrap();
    }
    writer.finalize().unwrap();
}

#[test]
fn a_file_from_the_edfplus_crate_reads_as_that_crate_reads_it() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("peer.edf");
    write_with_edfplus(&path);

    let recording = Recording::open(&path).unwrap();
    let expected = edfplus::EdfReader::open(&path).unwrap().read_physical_samples(0, 800).unwrap();
    let expected: Vec<_> = expected.into_iter().map(|value| value as f32).collect();
    assert_close(&read(&recording, 0, 0..800), &expected, 1e-3, "samples");
    let arousal = Annotation::new(Time::from_millis(1500), Some(Time::from_secs(2)), "Arousal");
    assert_eq!(recording.annotations(&mut Vec::new()).unwrap(), [arousal]);
}

proptest! {
    #![proptest_config(crate::test_support::seeded_proptest_config(256))]
    #[test]
    fn a_damaged_file_opens_or_gives_an_error_that_names_it(
        changes in prop::collection::vec(
            (0_usize..900, prop::sample::select(b"0159-. \0\x14e\xFF".to_vec())),
            1..6,
        ),
        length in 0_usize..2000,
    ) {
        let mut bytes = edf_with_stamps(&[0.0, 1.0, 5.0, 6.0]).bytes();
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
                    let mut samples_read = 0;
                    recording.scan(channel, |values| samples_read += values.len()).unwrap();
                    prop_assert_eq!(samples_read, channel.samples);
                }
            }
            Err(error) => prop_assert!(error.to_string().contains(file.path().to_str().unwrap())),
        }
    }
}
