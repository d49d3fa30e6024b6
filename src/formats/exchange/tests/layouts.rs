//! A known night, written in many layouts. Each gives that night or a refusal, and never another.

use hypnolens_core::random::Random;
use jiff::civil::{DateTime, date};

use super::*;

/// For W, N1, N2, N3, REM and not scored, with the codes that explain them.
const NAMES: [(&str, &str); 10] = [
    ("W,N1,N2,N3,REM,?", ""),
    ("W,N1,N2,N3,R,Unscored", ""),
    ("Wake,Stage1,Stage2,Stage3,REM,UnknownStage", ""),
    ("Sleep stage W,Sleep stage 1,Sleep stage 2,Sleep stage 4,Sleep stage R,Sleep stage ?", ""),
    ("STAGE - W,STAGE - N1,STAGE - N2,STAGE - N3,STAGE - R,STAGE - NO STAGE", ""),
    ("SLEEP-S0,SLEEP-S1,SLEEP-S2,SLEEP-S3,SLEEP-REM,SLEEP-MT", ""),
    ("Wach,S1,S2,S3,REM,Artefakt", ""),
    ("W,1,2,3,R,?", "rk"),
    ("0,1,2,3,5,9", "rk"),
    ("W,Lätt,Mellan,Djup,REM,?", "lätt=N1,mellan=N2,djup=N3"),
];
const DATES: [&str; 9] = [
    "%d.%m.%y",
    "%d.%m.%Y",
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%-m/%-d/%Y",
    "%d-%b-%Y",
    "%b %-d %Y",
    "%Y/%m/%d",
    "%d%b%Y",
];
const CLOCKS: [&str; 5] = ["%H:%M:%S", "%H.%M.%S", "%-H:%M:%S.00", "%-I:%M:%S %p", "%H:%M:%S.000"];
const EVENTS: [&str; 8] = [
    "Arousal",
    "Hypopnea",
    "Obstructive Apnea",
    "Supine",
    "LM",
    "Patient coughs",
    "Tech in",
    "SpO2 artifact",
];
const TITLES: [&[&str]; 7] = [
    &["Export of the scoring"],
    &["Patient:", "X 12"],
    &["Recording Date:", "21/03/2021"],
    &["Scoring Time:", "27/03/2021 - 10:00:00"],
    &["Scored at", "10:15:00"],
    &["Epochs:", "812"],
    &["# made on 2021-03-27, version 2"],
];

#[derive(Clone, Copy, PartialEq)]
enum Rows {
    Epochs,
    Runs,
    Changes,
}

struct Row {
    onset: f64,
    duration: f64,
    text: &'static str,
}

type Cell = Box<dyn Fn(usize, &Row) -> String>;

struct Sample {
    text: String,
    options: ReadOptions,
    labels: Vec<Label>,
    events: usize,
}

fn night(random: &mut Random) -> Vec<Label> {
    let (mut labels, runs) = (vec![Some(W); 1 + random.below(8)], 6 + random.below(40));
    for _ in 0..runs {
        let label = Some(*random.pick(&Stage::ALL)).filter(|_| !random.chance(0.05));
        let longest = *random.pick(&[2, 7, 40]);
        labels.extend(vec![label; 1 + random.below(longest)]);
    }
    labels.extend([Some(N2), Some(W)]);
    labels
}

fn rows(
    labels: &[Label],
    names: &[&'static str],
    form: Rows,
    events: usize,
    random: &mut Random,
) -> Vec<Row> {
    let (mut rows, mut onset) = (Vec::new(), 0.0);
    for run in labels.chunk_by(|a, b| a == b && form != Rows::Epochs) {
        let duration = 30.0 * run.len() as f64;
        rows.push(Row { onset, duration, text: names[run[0].map_or(5, Stage::index)] });
        onset += duration;
    }
    for _ in 0..events {
        let onset = 30 * random.below(labels.len() - 1) + 2 + random.below(26);
        let duration = 3.0 + random.below(40) as f64;
        rows.push(Row { onset: onset as f64, duration, text: EVENTS[random.below(EVENTS.len())] });
    }
    if !random.chance(0.2) {
        rows.sort_by(|a, b| a.onset.total_cmp(&b.onset));
    }
    rows
}

fn clock(start: DateTime, format: String, at_end: bool) -> Cell {
    Box::new(move |_, row| {
        let time = Time::from_secs_f64(row.onset + if at_end { row.duration } else { 0.0 });
        time.after(start).strftime(&format).to_string()
    })
}

/// The columns that say when a row begins, and perhaps one that says when it ends.
fn times(form: Rows, is_bare: bool, random: &mut Random) -> Vec<(&'static str, Cell)> {
    let (day, hour) = (*random.pick(&[1, 5, 21, 30]), *random.pick(&[21, 23, 1, 12]));
    let start = date(2021, 4, day).at(hour, random.below(60) as i8, 1 + random.below(59) as i8, 0);
    let (day, time) = (*random.pick(&DATES), *random.pick(&CLOCKS));
    let scaled = |factor: f64| -> Cell { Box::new(move |_, row| (row.onset * factor).to_string()) };
    let duration = || -> Cell { Box::new(|_, row| row.duration.to_string()) };
    let has_length = form == Rows::Runs || form == Rows::Epochs && random.chance(0.5);
    let (mut columns, end): (Vec<(_, Cell)>, Option<Cell>) = match random.below(if is_bare {
        11
    } else {
        9
    }) {
        0 => (
            vec![(*random.pick(&["onset", "onset_s", "Start (s)", "Time"]), scaled(1.0))],
            Some(Box::new(|_, row| (row.onset + row.duration).to_string())),
        ),
        1 => (vec![("Onset [ms]", scaled(1000.0))], None),
        2 => (
            vec![("Start", scaled(*random.pick(&[1.0 / 60.0, 1.0 / 30.0, 50.0, 256.0, 1000.0])))],
            None,
        ),
        3 => (
            vec![("Time", clock(start, time.into(), false))],
            Some(clock(start, time.into(), true)),
        ),
        4 => (
            vec![("Start Time", clock(start, format!("{day} {time}"), false))],
            Some(clock(start, format!("{day} {time}"), true)),
        ),
        5 => (
            vec![
                ("Date", clock(start, day.into(), false)),
                ("Time", clock(start, time.into(), false)),
            ],
            None,
        ),
        6 => (
            vec![
                ("Date", clock(start, day.into(), false)),
                ("Time", clock(start, time.into(), false)),
                ("Recording onset", scaled(1.0)),
            ],
            None,
        ),
        7 => (vec![("Elapsed", clock(date(2021, 1, 1).into(), "%H:%M:%S".into(), false))], None),
        8 => (
            vec![(
                "Time",
                clock(start, (*random.pick(&["%I:%M:%S", "%H%M%S", "%H:%M"])).into(), false),
            )],
            None,
        ),
        _ if form == Rows::Epochs && random.chance(0.5) => return Vec::new(),
        _ => (vec![("Epoch", Box::new(|_, row| (row.onset / 30.0 + 1.0).to_string()))], None),
    };
    match end.filter(|_| random.chance(0.4)) {
        Some(end) if has_length => columns.push(("End", end)),
        _ if has_length => columns.push(("Duration (s)", duration())),
        _ if random.chance(0.3) => {
            let none = *random.pick(&["0", "0.000", "n/a", "0.004"]);
            columns.push(("Duration (s)", Box::new(move |_, _| none.into())));
        }
        _ => {}
    }
    columns
}

fn other_column(random: &mut Random) -> (&'static str, Cell) {
    let varying = |low: usize, range: usize| -> Cell {
        Box::new(move |row, _| (low + row * row * 7 % range).to_string())
    };
    match random.below(9) {
        0 => (*random.pick(&["HR", "Min", "Thorax", "Arousal index", "SpO2"]), varying(55, 41)),
        1 => ("Time below 90", varying(0, 29)),
        2 => ("Position", Box::new(|row, _| ["Left", "Supine", "Right"][row / 9 % 3].into())),
        3 => ("Channel", Box::new(|_, _| "C4-M1".into())),
        4 => (
            "Remark",
            Box::new(|row, _| {
                ["", "awake", "", "", "", "REM", "", "see video", ""][row % 9].into()
            }),
        ),
        5 => ("Confidence", Box::new(|row, _| format!("0.{}", 50 + row % 47))),
        6 => ("Nr", Box::new(|row, _| (row + 1).to_string())),
        7 => ("Subject", Box::new(|_, _| "104".into())),
        _ => ("Scorer", Box::new(|_, _| "AB".into())),
    }
}

fn sample(random: &mut Random) -> Sample {
    let (labels, (names, codes)) = (night(random), *random.pick(&NAMES));
    let names = Vec::from_iter(names.split(','));
    let form = *random.pick(&[Rows::Epochs, Rows::Epochs, Rows::Runs, Rows::Changes]);
    let events = if random.chance(0.4) { random.below(labels.len()) } else { 0 };
    let rows = rows(&labels, &names, form, events, random);
    let has_header = random.chance(0.8);
    let mut columns = times(form, events == 0, random);
    let name = *random.pick(if events > 0 {
        &["Event", "Annotation", "trial_type", "Label"]
    } else {
        &["Stage", "Sleep Stage", "Event", "Label"]
    });
    columns.push((name, Box::new(|_, row| row.text.into())));
    for _ in 0..if has_header { random.below(3) } else { 0 } {
        let other = other_column(random);
        if columns.iter().all(|(name, _)| *name != other.0) {
            columns.push(other);
        }
    }
    if has_header && random.chance(0.4) {
        random.shuffle(&mut columns);
    }
    let separator = *random.pick(&[",", ", ", ";", "\t", "|", "   "]);
    let separator = if separator == "   " && columns.iter().any(|(name, _)| *name == "Remark") {
        "\t"
    } else {
        separator
    };
    let mut lines =
        Vec::from_iter((0..random.below(4)).map(|_| random.pick(&TITLES).join(separator)));
    let mut options = ReadOptions::default();
    match random.below(4) {
        0 => {}
        1 if codes == "rk" => {
            lines.push("# 0 = Wake, 1 = N1, 2 = N2, 3 = N3, 5 = REM, 9 = unscored".into())
        }
        _ => options.codes = codes.parse().unwrap_or_default(),
    }
    options.date_order = random.chance(0.7).then_some(DateOrder::Dmy);
    lines.extend(
        has_header.then(|| Vec::from_iter(columns.iter().map(|(name, _)| *name)).join(separator)),
    );
    for (place, row) in rows.iter().enumerate() {
        lines
            .push(Vec::from_iter(columns.iter().map(|(_, cell)| cell(place, row))).join(separator));
    }
    lines.extend(random.chance(0.1).then(|| "End of export".into()));
    Sample {
        text: lines.join(if random.chance(0.5) { "\n" } else { "\r\n" }),
        options,
        labels,
        events,
    }
}

#[test]
fn a_known_night_in_any_layout_is_read_rightly_or_refused() {
    let cases = seeded(2000).cases;
    let (folder, mut refused) = (tempfile::tempdir().unwrap(), 0);
    let path = folder.path().join("night.txt");
    for case in 0..cases {
        let Sample { text, options, labels, events } = sample(&mut Random::new(1, case.into()));
        std::fs::write(&path, &text).unwrap();
        match read_with(&path, &options) {
            Ok(found) => {
                assert!(found.labels == labels, "case {case} gave {}\n{text:.1500}", names(&found));
                assert_eq!(found.events.len(), events, "case {case}\n{text:.1500}");
            }
            Err(_) => refused += 1,
        }
    }
    // Many lack their codes, their unit or their seconds, but a reader that refuses all is no reader.
    assert!(3 * refused < cases, "{refused} of {cases} were refused");
}
