//! A file that shrinks while it is open must give errors, and never made-up samples.

use tempfile::TempDir;

use crate::recording::quality::Lead;
use crate::recording::{ChannelSelection, Filters, ReadError, Recording, Sensor, Spectrogram};
use crate::test_support::TestEdf;
use crate::time::Time;

/// Opens a night of four epochs, and then cuts its file off within the first seconds.
fn open_then_truncate() -> (TempDir, Recording) {
    let (folder, recording) = TestEdf::night(4).open();
    std::fs::File::options().write(true).open(&recording.path).unwrap().set_len(2000).unwrap();
    (folder, recording)
}

/// Asserts that `read` fails when it is the first read after the truncation, and again afterwards.
#[track_caller]
fn assert_fails<T>(read: impl Fn(&Recording) -> Result<T, ReadError>) {
    let (_folder, recording) = open_then_truncate();
    assert_eq!(recording.read_failure(), None);
    let error = read(&recording).err().expect("the read should fail");
    let expected = format!(
        "cannot read {}: it has become shorter. \
         If its disk or network share was disconnected, reconnect it and open the recording again",
        recording.path.display()
    );
    assert_eq!(error.to_string(), expected);
    assert_eq!(recording.read_failure().as_ref(), Some(&error));
    assert_eq!(read(&recording).err(), Some(error));
}

#[test]
fn each_read_of_samples_fails() {
    assert_fails(|recording| recording.read(&recording.channels[0], 9000, &mut [0.0; 100]));
    assert_fails(|recording| {
        recording.read_filtered(&recording.channels[0], &[], 1.0, 9000, &mut [0.0; 100])
    });
    assert_fails(|recording| recording.sample_preview(&recording.channels[0]));
    assert_fails(|recording| recording.mean(&recording.channels[0]));
    for filters in [Filters::default(), Filters::default_for(Sensor::Eeg)] {
        assert_fails(|recording| {
            filters.read(recording, &recording.channels[0], 9000, &mut [0.0; 100])
        });
        assert_fails(|recording| filters.sample_preview(recording, &recording.channels[0]));
        assert_fails(|recording| {
            filters.read_during(recording, &recording.channels[0], Time::ZERO..Time::EPOCH)
        });
    }
    let lead = |recording: &Recording| Lead::unchecked(&recording.channels[0]);
    assert_fails(|recording| {
        lead(recording).read(recording, &recording.segments[0], 9000, &mut [0.0; 100])
    });
    assert_fails(|recording| lead(recording).quartiles(recording));
    assert_fails(|recording| {
        let derived = recording.channels[0].referenced_to(vec![recording.channels[1].clone()]);
        Lead::unchecked(&derived).quartiles(recording)
    });
}

#[test]
fn each_judgement_of_signal_quality_fails() {
    let selection =
        |recording: &Recording| ChannelSelection::from_labels(recording, &[], &[]).unwrap();
    assert_fails(|recording| recording.quality(&recording.channels[0]));
    assert_fails(|recording| Spectrogram::compute(recording, &recording.channels[0]));
    assert_fails(|recording| selection(recording).without_unusable(recording));
    assert_fails(|recording| selection(recording).first_usable_pair(recording));
    assert_fails(|recording| selection(recording).eeg_outages(recording));
    assert_fails(|recording| selection(recording).usable_eeg_outages(recording));
    assert_fails(|recording| selection(recording).best_eeg(recording));
}

#[test]
fn reading_the_annotations_fails() {
    let (_folder, recording) = open_then_truncate();
    let error = recording.annotations(&mut Vec::new()).unwrap_err();
    assert_eq!(error.to_string(), recording.read_failure().unwrap().to_string());
}

#[test]
fn after_one_failure_the_file_is_not_tried_again_even_if_it_is_back() {
    let (_folder, recording) = open_then_truncate();
    let read = |first| recording.read(&recording.channels[0], first, &mut [0.0; 10]);
    assert_eq!(read(0), Ok(()));
    assert!(read(9000).is_err());
    TestEdf::night(4).write(&recording.path);
    assert!(read(0).is_err());
}
