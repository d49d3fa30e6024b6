//! Tests that each format gives back what was written, and that writing does no harm.

use hypnolens_core::scoring::kinds::KINDS;
use hypnolens_core::scoring::{EpochRemark, Label, LabelSource, Prediction};
use hypnolens_core::test_support::seeded_proptest_config;
use proptest::prelude::*;

use super::*;

const ENDINGS_WITH_EVENTS: [&str; 5] = [".edf", "_events.tsv", ".xml", "-profusion.xml", ".annot"];

/// A file that was written, and the scoring that was read back from it.
struct RoundTrip {
    text: String,
    hypnogram: Hypnogram,
}

fn round_trip(hypnogram: &Hypnogram, ending: &str) -> RoundTrip {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(format!("out{ending}"));
    write(&path, hypnogram, &[]).unwrap();
    let text = String::from_utf8_lossy(&std::fs::read(&path).unwrap()).into_owned();
    let hypnogram = read_path(&path, &ReadOptions::default())
        .unwrap_or_else(|refusal| panic!("{refusal:?}\n{text:.400}"));
    RoundTrip { text, hypnogram }
}

/// Short and long runs of any label.
fn any_labels() -> impl Strategy<Value = Vec<Label>> {
    let label = prop::option::of(prop::sample::select(Stage::ALL.to_vec()));
    let run_length = prop_oneof![1..3_usize, 1..90_usize];
    prop::collection::vec((label, run_length), 1..40)
        .prop_map(|runs| runs.into_iter().flat_map(|(label, length)| vec![label; length]).collect())
}

/// Events in time order, with names that look like stages or have characters that formats reserve.
fn awkward_events() -> impl Strategy<Value = Vec<Event>> {
    let name = "(R|W|Sleep stage 2|Artefact|3|[=+@#<&\"',;|\t\n\x14 é]{0,4}[a-z]{2}.{0,3})";
    let event =
        (0_i64..600_000_000, 0_i64..90_000, name).prop_map(|(onset_ms, duration_ms, name)| {
            Event::new(Time::from_millis(onset_ms), Time::from_millis(duration_ms), name)
        });
    prop::collection::vec(event, 0..6).prop_map(|mut events| {
        events.sort_by_key(|event| event.onset);
        events
    })
}

/// Asserts that a format gives back the stages, and whichever times and events it can store.
fn assert_round_trip(hypnogram: &Hypnogram, format: &ScoringFormat) {
    let ending = format.ending;
    let read_back = round_trip(hypnogram, ending).hypnogram;
    let timing = hypnogram.timing.unwrap();
    let expected_timing = match format.times {
        StoredTimes::Clock => Some(timing),
        StoredTimes::Onsets => Some(ScoringTiming { origin: None, ..timing }),
        StoredTimes::Epochs => Some(ScoringTiming::from_start(None)),
        StoredTimes::Nothing => None,
    };
    assert_eq!(read_back.timing, expected_timing, "{ending}");

    let padding =
        if format.times == StoredTimes::Epochs { Epoch::containing(timing.onset).0 } else { 0 };
    let expected_labels = [vec![None; padding], hypnogram.labels.clone()].concat();
    assert!(read_back.labels == expected_labels, "{ending}: {}", stage_names(&read_back));

    let times = |events: &[Event]| events.iter().map(Event::times).collect::<Vec<_>>();
    let expected_events: &[Event] =
        if ENDINGS_WITH_EVENTS.contains(&ending) { &hypnogram.events } else { &[] };
    assert_eq!(times(&read_back.events), times(expected_events), "{ending}");
}

proptest! {
    #![proptest_config(seeded_proptest_config(120))]
    #[test]
    fn every_format_gives_back_the_stages_times_and_events_that_it_can_store(
        labels in any_labels(),
        first_epoch in prop_oneof![Just(0), 0_i64..20_000],
        millisecond in prop::option::of(0_i32..1000),
        events in awkward_events(),
        note in "[=+\"',;|\t\n WR]{0,8}",
    ) {
        let day = jiff::civil::date(2024, 12, 31);
        let origin = millisecond.map(|millisecond| day.at(23, 59, 30, millisecond * 1_000_000));
        let timing = ScoringTiming { origin, onset: Time::EPOCH * first_epoch };
        let remarks = vec![EpochRemark { note: note.clone(), ..EpochRemark::default() }; labels.len()];
        let hypnogram = Hypnogram { events, remarks, ..Hypnogram::new(note, Some(timing), labels) };
        for format in &FORMATS {
            assert_round_trip(&hypnogram, format);
        }
    }
}

#[test]
fn thousands_of_long_annotations_late_in_a_night_come_back_whole_and_exact() {
    let mut hypnogram = Hypnogram::new("a".into(), None, vec![Some(W)]);
    for index in 0..3000 {
        let name = format!("{index}_{}", "long<&>".repeat(40));
        hypnogram.events.push(Event::new(
            Time::from_millis(600_000_100 + index),
            Time::SECOND,
            name,
        ));
    }
    for ending in ENDINGS_WITH_EVENTS {
        let file = round_trip(&hypnogram, ending);
        assert!(file.hypnogram.events == hypnogram.events, "{ending}");
        assert!(!file.text.contains("99999"), "{ending} has a rounding error");
    }
}

#[test]
fn every_kind_of_event_keeps_its_name_and_channel_and_nsrr_files_get_nsrr_types() {
    const NSRR_APNOEA: &str = "<EventType>Respiratory|Respiratory</EventType>\n\
        <EventConcept>Obstructive apnea|Obstructive apnoea</EventConcept>";
    let mut hypnogram = Hypnogram::new("a".into(), None, vec![Some(W); 4]);
    for (second, kind) in (1..).zip(KINDS.iter()) {
        let event = Event::new(Time::from_secs(second), Time::from_millis(10_500), kind.name);
        hypnogram.events.push(event.in_channel("EMG LAT"));
    }
    let standard_name = |event: &Event| event.known_kind().map(|kind| kind.name);
    for ending in ENDINGS_WITH_EVENTS {
        let file = round_trip(&hypnogram, ending);
        assert_eq!(file.hypnogram.events.len(), hypnogram.events.len(), "{ending}");
        for (read_back, written) in file.hypnogram.events.iter().zip(&hypnogram.events) {
            assert_eq!(standard_name(read_back), standard_name(written), "{ending}");
            assert_eq!(read_back.times(), written.times(), "{ending}");
            // Luna's format has no spaces.
            assert_eq!(read_back.channel.replace('_', " "), "EMG LAT", "{ending}");
        }
        assert_eq!(file.text.contains(NSRR_APNOEA), ending == ".xml");
    }
}

#[test]
fn no_cell_of_any_table_begins_a_formula() {
    let typed = "=1+1,@a;-b\t+c\n=d";
    let hypnogram = Hypnogram {
        events: vec![Event::new(Time::ZERO, Time::SECOND, typed)],
        remarks: vec![EpochRemark { note: typed.into(), ..EpochRemark::default() }],
        ..Hypnogram::new(typed.into(), None, vec![Some(W)])
    };
    for ending in [".csv", ".tsv", "_events.tsv", ".annot"] {
        let text = round_trip(&hypnogram, ending).text;
        for cell in text.split([',', ';', '\t', '\n']) {
            assert!(!cell.trim_matches('"').starts_with(['=', '+', '-', '@']), "{text}");
        }
    }
}

#[test]
fn a_table_says_who_set_each_epoch_and_keeps_names_from_being_formulas() {
    let timing = ScoringTiming::from_start("2024-03-01T23:59:30".parse().ok());
    let probabilities = vec![[0.25, 0.0, 0.75, 0.0, 0.0]; 2];
    let hypnogram = Hypnogram {
        sources: vec![LabelSource::Set, LabelSource::Model],
        prediction: Some(Prediction { model: "net, v2".into(), probabilities }),
        ..Hypnogram::new("=1+1".into(), Some(timing), vec![Some(Rem), Some(N2)])
    };
    let expected = "epoch,onset_s,clock_time,stage,set_by,status,model,p_W,p_N1,p_N2,p_N3,p_REM\n\
        1,0,2024-03-01T23:59:30,REM,'=1+1,set,\"net, v2\",\
        0.250000,0.000000,0.750000,0.000000,0.000000\n\
        2,30,2024-03-02T00:00:00,N2,\"net, v2\",model,\"net, v2\",\
        0.250000,0.000000,0.750000,0.000000,0.000000\n";
    assert_eq!(round_trip(&hypnogram, ".csv").text, expected);
}

#[test]
fn a_recording_or_an_input_is_never_written_over() {
    let (folder, recording) = TestEdf::night(1).open();
    let hypnogram = Hypnogram::new("a".into(), None, vec![Some(W)]);
    let over_recording = write(&recording.path, &hypnogram, &[]);
    assert!(matches!(over_recording, Err(ExchangeError::Protected { what: "a recording", .. })));
    assert_eq!(std::fs::read(&recording.path).unwrap(), TestEdf::night(1).bytes());

    // An earlier export may be replaced, unless it is also an input.
    let export = folder.path().join("export.edf");
    write(&export, &hypnogram, &[]).unwrap();
    write(&export, &hypnogram, &[]).unwrap();
    let over_input = write(&export, &hypnogram, &[folder.path().join("./export.edf")]);
    assert!(matches!(over_input, Err(ExchangeError::Protected { .. })));
}
