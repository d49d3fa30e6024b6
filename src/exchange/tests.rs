use proptest::prelude::*;

use super::*;
use crate::scoring::Stage::{N1, N2, N3, Rem, W};
use crate::scoring::{Label, Prediction, Source, Stage, Timing};
use crate::test_support::Edf;

fn read_bytes(bytes: &[u8], options: &ReadOptions) -> Result<Hypnogram, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    read(file.path(), options, &mut Vec::new()).map_err(|error| error.to_string())
}

fn labels_of(text: &str) -> Result<Vec<Label>, String> {
    read_bytes(text.as_bytes(), &ReadOptions::default()).map(|hypnogram| hypnogram.labels)
}

fn written(hypnogram: &Hypnogram, extension: &str) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(format!("out.{extension}"));
    write(&path, hypnogram, &[]).unwrap();
    std::fs::read(path).unwrap()
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(40))]
    #[test]
    fn every_format_gives_back_the_stages_and_the_timed_ones_their_times(
        labels in prop::collection::vec(prop::option::of(prop::sample::select(Stage::ALL.to_vec())), 1..3000),
        first_epoch in 0_i64..20_000,
        millisecond in prop::option::of(0_i32..1000),
    ) {
        let origin = millisecond.map(|millisecond| jiff::civil::date(2024, 12, 31).at(23, 59, 30, millisecond * 1_000_000));
        let hypnogram = Hypnogram::new("a".into(), Some(Timing { origin, onset: Time::EPOCH * first_epoch }), labels);
        for format in &FORMATS {
            let back = read_bytes(&written(&hypnogram, format.extension), &ReadOptions::default()).unwrap();
            prop_assert_eq!(&back.labels, &hypnogram.labels);
            prop_assert_eq!(back.timing, hypnogram.timing.filter(|_| format.extension != "txt"));
        }
    }
}

#[test]
fn a_table_says_who_set_each_epoch_and_keeps_names_from_being_formulas() {
    let hypnogram = Hypnogram {
        sources: vec![Source::Set, Source::Model],
        prediction: Some(Prediction {
            model: "net, v2".into(),
            probabilities: vec![[0.25, 0.0, 0.75, 0.0, 0.0]; 2],
        }),
        ..Hypnogram::new(
            "=1+1".into(),
            Some(Timing::from_start("2024-03-01T23:59:30".parse().ok())),
            vec![Some(Rem), Some(N2)],
        )
    };
    let expected = "epoch,onset_s,clock_time,stage,set_by,status,model,p_W,p_N1,p_N2,p_N3,p_REM\n\
        1,0,2024-03-01T23:59:30,REM,'=1+1,set,\"net, v2\",0.250000,0.000000,0.750000,0.000000,0.000000\n\
        2,30,2024-03-02T00:00:00,N2,\"net, v2\",model,\"net, v2\",0.250000,0.000000,0.750000,0.000000,0.000000\n";
    assert_eq!(String::from_utf8(written(&hypnogram, "csv")).unwrap(), expected);
}

#[test]
fn bare_numbers_are_refused_until_their_meaning_is_named() {
    assert!(labels_of("0\n4\n").unwrap_err().contains("--codes"));
    let with = |codes: &str| {
        read_bytes(b"0\n4\n", &ReadOptions { codes: codes.parse().ok(), epoch: None })
            .map(|hypnogram| hypnogram.labels)
    };
    assert_eq!(with("aasm"), Ok(vec![Some(W), Some(Rem)]));
    assert_eq!(with("rk"), Ok(vec![Some(W), Some(N3)]));
    assert!(with("0=W").unwrap_err().contains("line 2"));
}

#[test]
fn a_blank_or_unknown_line_among_stages_is_refused_rather_than_shifting_the_rest() {
    assert!(labels_of("W\n\nN1\n").unwrap_err().contains("line 2"));
    assert!(labels_of("W\nN1\nNx\n").unwrap_err().contains("line 3 has \"Nx\""));
    assert_eq!(labels_of("\r\nw\r\n n1 \r\n\r\n"), Ok(vec![Some(W), Some(N1)]));
}

#[test]
fn a_table_as_a_spreadsheet_saves_it_gives_the_same_stages() {
    let text = "\u{FEFF}Night 12\r\nEpoch;Onset_s;Stage\r\n1;0,0;W\r\n;;\r\n3;60,0;N2\r\n";
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.as_bytes(), &utf16] {
        assert_eq!(
            read_bytes(bytes, &ReadOptions::default()).unwrap().labels,
            [Some(W), None, Some(N2)]
        );
    }
}

#[test]
fn a_table_whose_onsets_fall_back_is_refused_by_line() {
    assert!(
        labels_of("onset_s;stage\n990;W\n1.020;N1\n").unwrap_err().contains("line 3 is no later")
    );
}

#[test]
fn rows_of_another_length_become_epochs_of_30_s() {
    let options = ReadOptions { codes: None, epoch: Some(Time::from_secs(20)) };
    assert_eq!(read_bytes(b"W\nN1\nN2\nN3\n", &options).unwrap().labels, [Some(W), Some(N2)]);
}

#[test]
fn a_recording_or_an_input_is_never_written_over() {
    let (folder, recording) = Edf::night(1).open();
    let hypnogram = Hypnogram::new("a".into(), None, vec![Some(W)]);
    assert!(matches!(
        write(&recording.path, &hypnogram, &[]),
        Err(Error::Protected { what: "a recording", .. })
    ));
    assert_eq!(std::fs::read(&recording.path).unwrap(), Edf::night(1).bytes());

    let export = folder.path().join("export.edf");
    (0..2).for_each(|_| write(&export, &hypnogram, &[]).unwrap());
    assert!(matches!(
        write(&export, &hypnogram, &[folder.path().join("./export.edf")]),
        Err(Error::Protected { .. })
    ));
}
