//! Writes a known night in many random layouts. Each must give that night or a refusal, never
//! another.

use hypnolens_core::random::Random;
use hypnolens_core::scoring::Label;
use hypnolens_core::test_support::seeded_proptest_config;
use jiff::civil::date;

use super::*;

/// Names for W, N1, N2, N3, REM and not scored, each set with the codes that explain it.
const STAGE_NAMES: [(&str, &str); 10] = [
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
const DATE_FORMATS: [&str; 9] = [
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
const CLOCK_FORMATS: [&str; 5] =
    ["%H:%M:%S", "%H.%M.%S", "%-H:%M:%S.00", "%-I:%M:%S %p", "%H:%M:%S.000"];
const EVENT_NAMES: [&str; 8] = [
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

/// What one row of stages stands for.
#[derive(Clone, Copy, PartialEq)]
enum RowStyle {
    Epochs,
    /// A run of equal epochs, with its length.
    Runs,
    /// A change of stage, with no length.
    Changes,
}

/// A stage or an event that is to be written.
struct GeneratedRow {
    onset_s: f64,
    duration_s: f64,
    text: &'static str,
}

/// Makes a cell from a row's index and its content.
type CellWriter = Box<dyn Fn(usize, &GeneratedRow) -> String>;

struct GeneratedColumn {
    heading: &'static str,
    cell: CellWriter,
}

fn column(
    heading: &'static str,
    cell: impl Fn(usize, &GeneratedRow) -> String + 'static,
) -> GeneratedColumn {
    GeneratedColumn { heading, cell: Box::new(cell) }
}

/// A file, the options to read it with, and what it must give.
struct GeneratedFile {
    text: String,
    options: ReadOptions,
    labels: Vec<Label>,
    event_count: usize,
}

fn random_night(random: &mut Random) -> Vec<Label> {
    let mut labels = vec![Some(W); 1 + random.index_below(8)];
    let run_count = 6 + random.index_below(40);
    for _ in 0..run_count {
        let stage = *random.pick(&Stage::ALL);
        let label = if random.chance(0.05) { None } else { Some(stage) };
        let longest = *random.pick(&[2, 7, 40]);
        labels.extend(vec![label; 1 + random.index_below(longest)]);
    }
    labels.extend([Some(N2), Some(W)]);
    labels
}

/// The night's stages and some random events. They are usually, but not always, in time order.
fn random_rows(
    labels: &[Label],
    stage_names: &[&'static str],
    style: RowStyle,
    event_count: usize,
    random: &mut Random,
) -> Vec<GeneratedRow> {
    let mut rows = Vec::new();
    let mut onset_s = 0.0;
    for run in labels.chunk_by(|left, right| left == right && style != RowStyle::Epochs) {
        let duration_s = 30.0 * run.len() as f64;
        rows.push(GeneratedRow {
            onset_s,
            duration_s,
            text: stage_names[run[0].map_or(5, Stage::index)],
        });
        onset_s += duration_s;
    }
    for _ in 0..event_count {
        let onset_s =
            (30 * random.index_below(labels.len() - 1) + 2 + random.index_below(26)) as f64;
        let duration_s = 3.0 + random.index_below(40) as f64;
        rows.push(GeneratedRow {
            onset_s,
            duration_s,
            text: EVENT_NAMES[random.index_below(EVENT_NAMES.len())],
        });
    }
    if !random.chance(0.2) {
        rows.sort_by(|left, right| left.onset_s.total_cmp(&right.onset_s));
    }
    rows
}

fn scaled_onsets(heading: &'static str, units_per_second: f64) -> GeneratedColumn {
    column(heading, move |_, row| (row.onset_s * units_per_second).to_string())
}

/// A column of clock times: the rows' ends if it is headed "End", and otherwise their onsets.
fn clock_column(heading: &'static str, start: DateTime, format: &str) -> GeneratedColumn {
    let format = format.to_owned();
    column(heading, move |_, row| {
        let seconds = if heading == "End" { row.onset_s + row.duration_s } else { row.onset_s };
        Time::from_secs_f64(seconds).clock_from(start).strftime(&format).to_string()
    })
}

fn random_start(random: &mut Random) -> DateTime {
    let day = *random.pick(&[1, 5, 21, 30]);
    let hour = *random.pick(&[21, 23, 1, 12]);
    date(2021, 4, day).at(hour, random.index_below(60) as i8, 1 + random.index_below(59) as i8, 0)
}

/// The columns that say when a row begins, and perhaps one that says how long it lasts.
fn random_time_columns(
    style: RowStyle,
    has_events: bool,
    random: &mut Random,
) -> Vec<GeneratedColumn> {
    let start = random_start(random);
    let date_format = *random.pick(&DATE_FORMATS);
    let clock_format = *random.pick(&CLOCK_FORMATS);
    let full_format = format!("{date_format} {clock_format}");
    let has_lengths = style == RowStyle::Runs || (style == RowStyle::Epochs && random.chance(0.5));
    let dates = clock_column("Date", start, date_format);
    let clocks = clock_column("Time", start, clock_format);

    // Only stages alone can go by epoch numbers, or with no times at all.
    let choice = random.index_below(if has_events { 9 } else { 11 });
    let mut columns = match choice {
        0 => vec![scaled_onsets(
            ["onset", "onset_s", "Start (s)", "Time"][random.index_below(4)],
            1.0,
        )],
        1 => vec![scaled_onsets("Onset [ms]", 1000.0)],
        2 => vec![scaled_onsets(
            "Start",
            *random.pick(&[1.0 / 60.0, 1.0 / 30.0, 50.0, 256.0, 1000.0]),
        )],
        3 => vec![clocks],
        4 => vec![clock_column("Start Time", start, &full_format)],
        5 => vec![dates, clocks],
        6 => vec![dates, clocks, scaled_onsets("Recording onset", 1.0)],
        7 => vec![clock_column("Elapsed", date(2021, 1, 1).into(), "%H:%M:%S")],
        8 => vec![clock_column(
            "Time",
            start,
            ["%I:%M:%S", "%H%M%S", "%H:%M"][random.index_below(3)],
        )],
        _ if style == RowStyle::Epochs && random.chance(0.5) => return Vec::new(),
        _ => vec![column("Epoch", |_, row| (row.onset_s / 30.0 + 1.0).to_string())],
    };
    let matching_ends = match choice {
        0 => Some(column("End", |_, row| (row.onset_s + row.duration_s).to_string())),
        3 => Some(clock_column("End", start, clock_format)),
        4 => Some(clock_column("End", start, &full_format)),
        _ => None,
    };
    let ends = matching_ends.filter(|_| random.chance(0.4));
    if has_lengths {
        columns.push(ends.unwrap_or(column("Duration (s)", |_, row| row.duration_s.to_string())));
    } else if random.chance(0.3) {
        let placeholder = *random.pick(&["0", "0.000", "n/a", "0.004"]);
        columns.push(column("Duration (s)", move |_, _| placeholder.into()));
    }
    columns
}

/// A column that has nothing to do with the stages, but could be mistaken for one that has.
fn random_distracting_column(random: &mut Random) -> GeneratedColumn {
    const REMARKS: [&str; 9] = ["", "awake", "", "", "", "REM", "", "see video", ""];
    let varying = |heading, lowest: usize, range: usize| {
        column(heading, move |index, _| (lowest + index * index * 7 % range).to_string())
    };
    match random.index_below(9) {
        0 => varying(*random.pick(&["HR", "Min", "Thorax", "Arousal index", "SpO2"]), 55, 41),
        1 => varying("Time below 90", 0, 29),
        2 => column("Position", |index, _| ["Left", "Supine", "Right"][index / 9 % 3].into()),
        3 => column("Channel", |_, _| "C4-M1".into()),
        4 => column("Remark", |index, _| REMARKS[index % REMARKS.len()].into()),
        5 => column("Confidence", |index, _| format!("0.{}", 50 + index % 47)),
        6 => column("Nr", |index, _| (index + 1).to_string()),
        7 => column("Subject", |_, _| "104".into()),
        _ => column("Scorer", |_, _| "AB".into()),
    }
}

fn random_columns(
    style: RowStyle,
    has_events: bool,
    has_header: bool,
    random: &mut Random,
) -> Vec<GeneratedColumn> {
    let mut columns = random_time_columns(style, has_events, random);
    let headings = if has_events {
        ["Event", "Annotation", "trial_type", "Label"]
    } else {
        ["Stage", "Sleep Stage", "Event", "Label"]
    };
    let heading = *random.pick(&headings);
    columns.push(column(heading, |_, row| row.text.into()));
    if has_header {
        for _ in 0..random.index_below(3) {
            let extra = random_distracting_column(random);
            if columns.iter().all(|column| column.heading != extra.heading) {
                columns.push(extra);
            }
        }
        if random.chance(0.4) {
            random.shuffle(&mut columns);
        }
    }
    columns
}

fn random_file(random: &mut Random) -> GeneratedFile {
    const RK_LEGEND: &str = "# 0 = Wake, 1 = N1, 2 = N2, 3 = N3, 5 = REM, 9 = unscored";
    let labels = random_night(random);
    let (names, codes) = *random.pick(&STAGE_NAMES);
    let names: Vec<_> = names.split(',').collect();
    let style =
        *random.pick(&[RowStyle::Epochs, RowStyle::Epochs, RowStyle::Runs, RowStyle::Changes]);
    let event_count = if random.chance(0.4) { random.index_below(labels.len()) } else { 0 };
    let rows = random_rows(&labels, &names, style, event_count, random);
    let has_header = random.chance(0.8);
    let columns = random_columns(style, event_count > 0, has_header, random);
    let headings: Vec<_> = columns.iter().map(|column| column.heading).collect();
    let mut separator = *random.pick(&[",", ", ", ";", "\t", "|", "   "]);
    // Spaces cannot show where an empty cell is.
    if separator == "   " && headings.contains(&"Remark") {
        separator = "\t";
    }

    let mut lines: Vec<_> =
        (0..random.index_below(4)).map(|_| random.pick(&TITLES).join(separator)).collect();
    let mut options = ReadOptions::default();
    match random.index_below(4) {
        0 => {}
        1 if codes == "rk" => lines.push(RK_LEGEND.into()),
        _ => options.codes = codes.parse().unwrap_or_default(),
    }
    options.date_order = random.chance(0.7).then_some(DateOrder::Dmy);
    if has_header {
        lines.push(headings.join(separator));
    }
    for (index, row) in rows.iter().enumerate() {
        let cells: Vec<_> = columns.iter().map(|column| (column.cell)(index, row)).collect();
        lines.push(cells.join(separator));
    }
    if random.chance(0.1) {
        lines.push("End of export".into());
    }
    let text = lines.join(if random.chance(0.5) { "\n" } else { "\r\n" });
    GeneratedFile { text, options, labels, event_count }
}

#[test]
fn a_known_night_in_any_layout_is_read_correctly_or_refused() {
    let cases = seeded_proptest_config(2000).cases;
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("night.txt");
    let mut refused = 0;
    for case in 0..cases {
        let GeneratedFile { text, options, labels, event_count } =
            random_file(&mut Random::new(1, case.into()));
        std::fs::write(&path, &text).unwrap();
        let Ok(hypnogram) = read_path(&path, &options) else {
            refused += 1;
            continue;
        };
        let stages = stage_names(&hypnogram);
        assert!(hypnogram.labels == labels, "case {case} gave {stages}\n{text:.1500}");
        assert_eq!(hypnogram.events.len(), event_count, "case {case}\n{text:.1500}");
    }
    // Many files lack their codes, their unit or their seconds, but most must still be read.
    assert!(3 * refused < cases, "{refused} of {cases} were refused");
}
