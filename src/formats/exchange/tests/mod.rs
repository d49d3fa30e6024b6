mod ambiguous;
mod archives;
mod excerpts;
mod layouts;
mod tables;
mod vendors;

use hypnolens_core::scoring::Stage::{N1, N2, Rem, W};
use hypnolens_core::scoring::kinds::KINDS;
use hypnolens_core::scoring::{
    Event, EventKind, Grid, Label, Prediction, Remark, Source, Stage, label_name,
};
use hypnolens_core::test_support::{Edf, seeded};
use hypnolens_core::warning::Warning;
use proptest::prelude::*;

use super::*;

/// `answer` is an option such as `codes=rk`, or nothing.
fn read_bytes(bytes: &[u8], answer: &str) -> Result<Hypnogram, String> {
    read_warning(bytes, answer, &mut Vec::new())
}

fn warnings_of(text: &str, answer: &str) -> String {
    let mut warnings = Vec::new();
    read_warning(text.as_bytes(), answer, &mut warnings).unwrap();
    warnings.iter().map(|warning| warning.text.as_str()).collect::<Vec<_>>().join("\n")
}

fn read_warning(
    bytes: &[u8],
    answer: &str,
    warnings: &mut Vec<Warning>,
) -> Result<Hypnogram, String> {
    let folder = tempfile::tempdir().unwrap();
    let (path, mut options) = (folder.path().join("scoring.dump"), ReadOptions::default());
    std::fs::write(&path, bytes).unwrap();
    match answer.split_once('=') {
        Some(("codes", codes)) => options.codes = codes.parse().unwrap(),
        Some(("epoch", seconds)) => options.epoch = Time::parse(seconds),
        Some(("column", name)) => options.column = Some(name.into()),
        Some(_) => options.date_order = Some(DateOrder::Mdy),
        None => {}
    }
    read(&path, &options, None, warnings)
        .map(|import| import.hypnogram)
        .map_err(|error| error.to_string())
}

/// The stages on a recording of so many epochs, which begins at 23:58:00 on 2024-03-01.
fn on_night(text: &str, name: &str, epochs: usize) -> Result<String, String> {
    let (folder, recording) = Edf::night(epochs).open();
    let (path, grid) = (folder.path().join(name), Grid::of(&recording));
    std::fs::write(&path, text).unwrap();
    let import = read(&path, &ReadOptions::default(), Some(grid), &mut Vec::new())
        .map_err(|error| error.to_string())?;
    Ok(names(&grid.align(&import.hypnogram, &mut Vec::new()).map_err(|error| error.to_string())?))
}

fn read_with(path: &Path, options: &ReadOptions) -> Result<Hypnogram, Error> {
    read(path, options, None, &mut Vec::new()).map(|import| import.hypnogram)
}

fn names(hypnogram: &Hypnogram) -> String {
    Vec::from_iter(hypnogram.labels.iter().copied().map(label_name)).join(" ")
}

fn stages(text: &str, answer: &str) -> Result<String, String> {
    read_bytes(text.as_bytes(), answer).map(|hypnogram| names(&hypnogram))
}

fn round_trip(hypnogram: &Hypnogram, ending: &str) -> (Vec<u8>, Hypnogram) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(format!("out{ending}"));
    write(&path, hypnogram, &[]).unwrap();
    let back = read_with(&path, &ReadOptions::default());
    let bytes = std::fs::read(path).unwrap();
    let back =
        back.unwrap_or_else(|error| panic!("{error}\n{:.400}", String::from_utf8_lossy(&bytes)));
    (bytes, back)
}

const WITH_EVENTS: [&str; 5] = [".edf", "_events.tsv", ".xml", "-profusion.xml", ".annot"];

proptest! {
    #![proptest_config(seeded(120))]
    #[test]
    fn every_format_gives_back_the_stages_and_all_the_times_and_events_that_it_holds(
        runs in prop::collection::vec((prop::option::of(prop::sample::select(Stage::ALL.to_vec())), prop_oneof![1..3_usize, 1..90_usize]), 1..40),
        first_epoch in prop_oneof![Just(0), 0_i64..20_000],
        millisecond in prop::option::of(0_i32..1000),
        events in prop::collection::vec((0_i64..600_000_000, 0_i64..90_000, "(R|W|Sleep stage 2|Artefact|3|[=+@#<&\"',;|\t\n\x14 é]{0,4}[a-z]{2}.{0,3})"), 0..6),
        note in "[=+\"',;|\t\n WR]{0,8}",
    ) {
        let origin = millisecond.map(|millisecond| jiff::civil::date(2024, 12, 31).at(23, 59, 30, millisecond * 1_000_000));
        let labels: Vec<_> = runs.into_iter().flat_map(|(label, count)| vec![label; count]).collect();
        let mut events: Vec<_> = events.into_iter().map(|(onset, duration, kind)| Event::new(Time::from_millis(onset), Time::from_millis(duration), kind)).collect();
        events.sort_by_key(|event| event.onset);
        let timing = Timing { origin, onset: Time::EPOCH * first_epoch };
        let remarks = vec![Remark { note: note.clone(), ..Remark::default() }; labels.len()];
        let hypnogram = Hypnogram { events, remarks, ..Hypnogram::new(note, Some(timing), labels) };
        for Format { ending, times, .. } in &FORMATS {
            let (_, back) = round_trip(&hypnogram, ending);
            let (padding, timing) = match times {
                Times::Clock => (0, Some(timing)),
                Times::Onsets => (0, Some(Timing { origin: None, ..timing })),
                Times::Epochs => (first_epoch as usize, Some(Timing::from_start(None))),
                Times::Nothing => (0, None),
            };
            prop_assert_eq!(back.timing, timing, "{}", ending);
            prop_assert!(back.labels == [vec![None; padding], hypnogram.labels.clone()].concat(), "{}: {}", ending, names(&back));
            let times = |events: &[Event]| Vec::from_iter(events.iter().map(|event| (event.onset, event.duration)));
            prop_assert_eq!(times(&back.events), if WITH_EVENTS.contains(ending) { times(&hypnogram.events) } else { Vec::new() }, "{}", ending);
        }
    }
}

#[test]
fn thousands_of_long_annotations_late_in_a_night_come_back_whole_and_exact() {
    let event = |index: i64| {
        Event::new(
            Time::from_millis(600_000_100 + index),
            Time::SECOND,
            format!("{index}_{}", "long<&>".repeat(40)),
        )
    };
    let hypnogram = Hypnogram {
        events: (0..3000).map(event).collect(),
        ..Hypnogram::new("a".into(), None, vec![Some(W)])
    };
    for ending in WITH_EVENTS {
        let (bytes, back) = round_trip(&hypnogram, ending);
        assert!(back.events == hypnogram.events, "{ending}");
        assert!(!String::from_utf8_lossy(&bytes).contains("99999"), "{ending}");
    }
}

#[test]
fn every_kind_keeps_its_name_and_its_channel_and_the_nsrr_gets_its_own_types() {
    let event = |(second, kind): (i64, &EventKind)| {
        Event::new(Time::from_secs(second), Time::from_millis(10_500), kind.name)
            .in_channel("EMG LAT")
    };
    let hypnogram = Hypnogram {
        events: (1..).zip(KINDS.iter()).map(event).collect(),
        ..Hypnogram::new("a".into(), None, vec![Some(W); 4])
    };
    let plain = |events: &[Event]| {
        Vec::from_iter(events.iter().map(|own| {
            (own.known().map(|own| own.name), own.times(), own.channel.replace('_', " "))
        }))
    };
    for ending in WITH_EVENTS {
        let (bytes, back) = round_trip(&hypnogram, ending);
        assert_eq!(plain(&back.events), plain(&hypnogram.events), "{ending}");
        let nsrr = "<EventType>Respiratory|Respiratory</EventType>\n<EventConcept>Obstructive apnea|Obstructive apnoea</EventConcept>";
        assert_eq!(String::from_utf8_lossy(&bytes).contains(nsrr), ending == ".xml");
    }
}

#[test]
fn no_cell_of_any_table_begins_a_formula() {
    let typed = "=1+1,@a;-b\t+c\n=d";
    let hypnogram = Hypnogram {
        events: vec![Event::new(Time::ZERO, Time::SECOND, typed)],
        remarks: vec![Remark { note: typed.into(), ..Remark::default() }],
        ..Hypnogram::new(typed.into(), None, vec![Some(W)])
    };
    for ending in [".csv", ".tsv", "_events.tsv", ".annot"] {
        let text = String::from_utf8(round_trip(&hypnogram, ending).0).unwrap();
        assert!(
            text.split([',', ';', '\t', '\n'])
                .all(|cell| !cell.trim_matches('"').starts_with(['=', '+', '-', '@'])),
            "{text}"
        );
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
    assert_eq!(String::from_utf8(round_trip(&hypnogram, ".csv").0).unwrap(), expected);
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
