//! A file that shrinks while it is open must give errors, and never made-up samples.

use tempfile::TempDir;

use crate::recording::quality::Lead;
use crate::recording::{ChannelSelection, Filters, ReadError, Recording, Sensor, Spectrogram};
use crate::test_support::TestEdf;
use crate::time::Time;

/// Opens a night of four epochs, and then cuts its file off within the first seconds.
fn shrunken_night() -> (TempDir, Recording) {
    let (folder, recording) = TestEdf::night(4).open();
    std::fs::File::options().write(true).open(&recording.path).unwrap().set_len(2000).unwrap();
    (folder, recording)
}

/// Checks that `read` fails when it is the first to meet the loss, and again afterwards.
#[track_caller]
fn assert_fails<T>(read: impl Fn(&Recording) -> Result<T, ReadError>) {
    let (_folder, recording) = shrunken_night();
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
    assert_fails(|night| night.read(&night.channels[0], 9000, &mut [0.0; 100]));
    assert_fails(|night| night.read_filtered(&night.channels[0], &[], 1.0, 9000, &mut [0.0; 100]));
    assert_fails(|night| night.sample_preview(&night.channels[0]));
    assert_fails(|night| night.mean(&night.channels[0]));
    for filters in [Filters::default(), Filters::default_for(Sensor::Eeg)] {
        assert_fails(|night| filters.read(night, &night.channels[0], 9000, &mut [0.0; 100]));
        assert_fails(|night| filters.sample_preview(night, &night.channels[0]));
        assert_fails(|night| {
            filters.read_during(night, &night.channels[0], Time::ZERO..Time::EPOCH)
        });
    }
    let lead = |night: &Recording| Lead::unchecked(&night.channels[0]);
    assert_fails(|night| lead(night).read(night, &night.segments[0], 9000, &mut [0.0; 100]));
    assert_fails(|night| lead(night).quartiles(night));
    assert_fails(|night| {
        let derived = night.channels[0].referenced_to(vec![night.channels[1].clone()]);
        Lead::unchecked(&derived).quartiles(night)
    });
}

#[test]
fn each_judgement_of_signal_quality_fails() {
    let selection = |night: &Recording| ChannelSelection::from_labels(night, &[], &[]).unwrap();
    assert_fails(|night| night.quality(&night.channels[0]));
    assert_fails(|night| Spectrogram::compute(night, &night.channels[0]));
    assert_fails(|night| selection(night).without_unusable(night));
    assert_fails(|night| selection(night).first_usable_pair(night));
    assert_fails(|night| selection(night).eeg_outages(night));
    assert_fails(|night| selection(night).usable_eeg_outages(night));
    assert_fails(|night| selection(night).best_eeg(night));
}

#[test]
fn reading_the_annotations_fails() {
    let (_folder, recording) = shrunken_night();
    let error = recording.annotations(&mut Vec::new()).unwrap_err();
    assert_eq!(error.to_string(), recording.read_failure().unwrap().to_string());
}

#[test]
fn after_one_failure_the_file_is_not_tried_again_even_if_it_is_back() {
    let (_folder, recording) = shrunken_night();
    let read = |first| recording.read(&recording.channels[0], first, &mut [0.0; 10]);
    assert_eq!(read(0), Ok(()));
    assert!(read(9000).is_err());
    TestEdf::night(4).write(&recording.path);
    assert!(read(0).is_err());
}
