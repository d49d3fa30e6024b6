//! Tests of BrainVision and WFDB recordings, which keep the header and the samples in separate files.

use tempfile::TempDir;

use super::*;

/// Writes files, each given by its name and content, into a temporary folder, and tries to open the
/// first of them.
fn try_open(files: &[(&str, &[u8])]) -> (TempDir, Result<Recording, OpenError>) {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        std::fs::write(folder.path().join(name), bytes).unwrap();
    }
    let (first_name, _) = files[0];
    let result = Recording::open(&folder.path().join(first_name));
    (folder, result)
}

/// Like [`try_open`], for files that must open.
fn open(files: &[(&str, &[u8])]) -> (TempDir, Recording) {
    let (folder, result) = try_open(files);
    (folder, result.unwrap())
}

/// Asserts that the files do not open, and that the error's message contains `words`.
#[track_caller]
fn assert_refused(files: &[(&str, &[u8])], words: &str) {
    let (_folder, result) = try_open(files);
    let message = result.err().expect("the files should not open").to_string();
    assert!(message.contains(words), "{message}");
}

fn int16_bytes(values: impl IntoIterator<Item = i16>) -> Vec<u8> {
    values.into_iter().flat_map(i16::to_le_bytes).collect()
}

/// A header for two channels at 512 Hz, which names its file of samples `old.eeg`.
fn brainvision_header(extra_lines: &str) -> String {
    format!(
        "Brain Vision Data Exchange Header File Version 1.0\r\n[Common Infos]\r\nDataFile=old.eeg\r\nMarkerFile=$b.vmrk\r\n\
         NumberOfChannels=2\r\nSamplingInterval=1953.125\r\n{extra_lines}\r\n[Channel Infos]\r\nCh1=C3\\1x,,0.5,mV\r\nCh2=EOG,,2\r\n"
    )
}

#[test]
fn brainvision_in_every_layout_gives_the_same_microvolts() {
    let floats: Vec<u8> =
        [1.0_f32, 10.0, 2.0, f32::NAN].into_iter().flat_map(f32::to_le_bytes).collect();
    for (layout, samples) in [
        ("", int16_bytes([1, 10, 2, 0])),
        ("DataOrientation=VECTORIZED", int16_bytes([1, 2, 10, 0])),
        ("UseBigEndianOrder=YES", vec![0, 1, 0, 10, 0, 2, 0, 0]),
        ("BinaryFormat=IEEE_FLOAT_32", floats),
        (
            "DataFormat=ASCII\nDataOrientation=VECTORIZED\nSkipColumns=1",
            b"C3 1,0 2\r\nEOG 10 0\r\n".to_vec(),
        ),
    ] {
        let (_folder, recording) =
            open(&[("new.vhdr", brainvision_header(layout).as_bytes()), ("new.eeg", &samples)]);

        assert_eq!(
            [read(&recording, 0, 0..2), read(&recording, 1, 0..2)],
            [[500.0, 1000.0], [20.0, 0.0]],
            "{layout}"
        );
        assert_eq!(recording.channels[0].label, "C3,x");
        assert_eq!(recording.channels[0].rate_hz, 512.0);
        assert_warns(
            &recording.warnings,
            WarningCode::CompanionFile,
            "new.eeg was read in its place",
        );
    }
}

#[test]
fn a_pause_in_brainvision_is_a_gap_and_later_markers_follow_it() {
    let markers = b"[Marker Infos]\nMk1=New Segment,,1,1,0,20240301235959500000\nMk2=New Segment,,513,1,0,20240302000059500000\nMk3=Comment,Lights,769,256,0\n";
    let (_folder, recording) = open(&[
        ("a.eeg", &[0; 4096]),
        ("a.vhdr", brainvision_header("").as_bytes()),
        ("a.vmrk", markers),
    ]);

    assert_eq!(segment_seconds(&recording), [(0.0, 1.0), (60.0, 1.0)]);
    assert_eq!(recording.warnings.last().unwrap().code, WarningCode::RecordingGaps);
    let comment = recording.annotations(&mut Vec::new()).unwrap().remove(2);
    assert_eq!(comment.onset.seconds(), 60.5);
    assert_eq!(comment.duration.map(Time::seconds), Some(0.5));
}

#[test]
fn a_truncated_or_missing_brainvision_data_file_is_refused() {
    let header = brainvision_header("DataOrientation=VECTORIZED\nDataPoints=3");
    assert_refused(&[("a.vhdr", header.as_bytes()), ("a.eeg", &[0; 8])], "a.eeg does not hold");
    assert_refused(&[("a.vhdr", header.as_bytes())], "old.eeg");
}

#[test]
fn wfdb_reads_a_matlab_file_like_those_of_physionet_2018() {
    let header = b"tr 2 200 2\ntr.mat 16+24 1/uV 16 0 -9 0 0 F3-M2\ntr.mat 16+24 655.35(-32768)/% 16 0 0 0 0 SaO2\n";
    // A MATLAB 4 header: type, rows, columns, imaginary flag and the length of the name.
    let matrix_header: Vec<u8> =
        [30_i32, 2, 2, 0, 4].into_iter().flat_map(i32::to_le_bytes).collect();
    let samples = [matrix_header, b"val\0".to_vec(), int16_bytes([-9, 32767, 4, -32768])].concat();
    let (_folder, recording) = open(&[("tr.hea", header), ("tr.mat", &samples)]);

    assert_eq!(read(&recording, 0, 0..2), [-9.0, 4.0]);
    assert_close(&read(&recording, 1, 0..2), &[100.0, 0.0], 1e-3, "SaO2");

    // A newer MATLAB format does not keep the samples where the header says.
    let matlab_5_file = [b"MATLAB 5.0 MAT-file".as_slice(), &[0; 200]].concat();
    assert_refused(&[("tr.hea", header), ("tr.mat", &matlab_5_file)], "MATLAB");
}

#[test]
fn wfdb_packs_two_samples_in_three_bytes_and_may_give_a_signal_several_in_a_frame() {
    let header = b"# Remark\ns 2 100/1(0) 2 23:07:00 19/1/1989\ns.dat 212x2 1000 12 0 0 0 0 EEG (C4-A1)\ns.dat 212 2(1)/uV\n";
    // Each three bytes hold two samples: 1 and -2, then 2047 and -2047, then 5 and 7.
    let (_folder, recording) =
        open(&[("s.hea", header), ("s.dat", &[0x01, 0xF0, 0xFE, 0xFF, 0x87, 0x01, 5, 0, 7])]);

    assert_close(&read(&recording, 0, 1..4), &[-2.0, -2047.0, 5.0], 1e-3, "EEG");
    assert_eq!(read(&recording, 1, 0..2), [1023.0, 3.0]);
    assert_eq!(recording.channels[0].rate_hz, 200.0);
    assert_eq!(recording.start.unwrap().to_string(), "1989-01-19T23:07:00");
}

#[test]
fn wfdb_marks_a_missing_sample_by_the_lowest_value_of_each_format() {
    // In each format, the stored samples are 4, missing, 8 and missing.
    let formats: [(&str, &[u8]); 6] = [
        ("16", &[4, 0, 0, 0x80, 8, 0, 0, 0x80]),
        ("61", &[0, 4, 0x80, 0, 0, 8, 0x80, 0]),
        ("24", &[4, 0, 0, 0, 0, 0x80, 8, 0, 0, 0, 0, 0x80]),
        ("80", &[132, 0, 136, 0]),
        ("160", &[4, 0x80, 0, 0, 8, 0x80, 0, 0]),
        ("212", &[4, 0x80, 0, 8, 0x80, 0]),
    ];
    for (format, samples) in formats {
        let header = format!("s 1 100 4\ns.dat {format} 2(0)/uV\n");
        let (_folder, recording) = open(&[("s.hea", header.as_bytes()), ("s.dat", samples)]);

        assert_eq!(read(&recording, 0, 0..4), [2.0, 0.0, 4.0, 0.0], "{format}");
        assert_eq!(recording.mean(&recording.channels[0]).unwrap(), Some(3.0), "{format}");
    }
}

proptest! {
    #![proptest_config(crate::test_support::seeded_proptest_config(256))]
    #[test]
    fn a_damaged_header_opens_or_is_refused(
        damage in crate::test_support::damage(),
        is_wfdb: bool,
    ) {
        let wfdb_header = "a 2 100 9 23:07:00 19/1/1989\n\
                    a.eeg 212x2:1+2 1000(3)/mV 12 0 0 0 0 EEG\na.eeg 212 2\n";
        let name = if is_wfdb { "a.hea" } else { "a.vhdr" };
        let header = if is_wfdb { wfdb_header.into() } else { brainvision_header("DataPoints=16") };
        let header = damage.apply(header.as_bytes());
        let markers = damage.apply(
            b"[Marker Infos]\nMk1=New Segment,,1,1,0,20240301235959500000\n\
              Mk2=New Segment,,5,1,0,20240302000059500000",
        );
        let (_folder, opened) = try_open(&[(name, &header), ("a.eeg", &[7; 64]), ("a.vmrk", &markers)]);
        if let Ok(recording) = opened {
            for channel in &recording.channels {
                prop_assert!(recording.mean(channel).is_ok());
            }
            prop_assert!(recording.annotations(&mut Vec::new()).is_ok());
        }
    }
}
