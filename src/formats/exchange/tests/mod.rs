//! Tests of reading and writing scoring files, and the helpers that they share.

mod ambiguous_stages;
mod ambiguous_times;
mod archives;
mod event_names;
mod random_layouts;
mod signals;
mod tables;
mod vendors;
mod writing;

use std::fmt::Display;

use hypnolens_core::scoring::Stage::{N1, N2, Rem, W};
use hypnolens_core::scoring::{Event, Stage, label_name};
use hypnolens_core::test_support::TestEdf;
use hypnolens_core::warning::{Remedy, WarningCode};
use jiff::civil::DateTime;

use super::*;

/// The one option that a test gives the reader, as a user would to settle a question.
#[derive(Clone, Copy)]
enum ReadAnswer {
    Nothing,
    Codes(&'static str),
    EpochSeconds(i64),
    Column(&'static str),
    MonthFirst,
}

const NO_ANSWER: ReadAnswer = ReadAnswer::Nothing;
/// The answer that numbers are those of Rechtschaffen and Kales.
const RK: ReadAnswer = ReadAnswer::Codes("rk");

impl ReadAnswer {
    fn options(self) -> ReadOptions {
        let mut options = ReadOptions::default();
        match self {
            Self::Nothing => {}
            Self::Codes(codes) => options.codes = codes.parse().unwrap(),
            Self::EpochSeconds(seconds) => options.epoch = Some(Time::from_secs(seconds)),
            Self::Column(name) => options.column = Some(name.into()),
            Self::MonthFirst => options.date_order = Some(DateOrder::Mdy),
        }
        options
    }
}

/// What the user is told when a file is not read.
#[derive(Debug, PartialEq)]
struct Refusal {
    message: String,
    remedy: Option<Remedy>,
}

impl Refusal {
    fn new(error: impl Display, remedy: Option<Remedy>) -> Self {
        Self { message: error.to_string(), remedy }
    }

    #[track_caller]
    fn assert_mentions(self, phrase: &str) -> Self {
        assert!(self.message.contains(phrase), "{phrase:?} is not in {self:?}");
        self
    }

    #[track_caller]
    fn assert_remedy(self, remedy: Remedy) {
        assert_eq!(self.remedy, Some(remedy), "{}", self.message);
    }
}

impl From<ExchangeError> for Refusal {
    fn from(error: ExchangeError) -> Self {
        Self::new(&error, error.remedy())
    }
}

fn read_path(path: &Path, options: &ReadOptions) -> Result<Hypnogram, Refusal> {
    Ok(read(path, options, None, &mut Vec::new())?.hypnogram)
}

/// Reads content from a file whose name, `scoring.dump`, says nothing about its format.
fn read_with_warnings(
    content: impl AsRef<[u8]>,
    answer: ReadAnswer,
    warnings: &mut Vec<Warning>,
) -> Result<Hypnogram, Refusal> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("scoring.dump");
    std::fs::write(&path, content).unwrap();
    Ok(read(&path, &answer.options(), None, warnings)?.hypnogram)
}

fn read_content(content: impl AsRef<[u8]>, answer: ReadAnswer) -> Result<Hypnogram, Refusal> {
    read_with_warnings(content, answer, &mut Vec::new())
}

/// The stages' names, with spaces between them.
fn stage_names(hypnogram: &Hypnogram) -> String {
    hypnogram.labels.iter().copied().map(label_name).collect::<Vec<_>>().join(" ")
}

/// The clock time of the first epoch.
fn first_clock(hypnogram: &Hypnogram) -> Option<DateTime> {
    hypnogram.timing.unwrap().first_epoch_clock()
}

#[track_caller]
fn assert_stages(content: impl AsRef<[u8]>, answer: ReadAnswer, expected: &str) {
    let stages = read_content(&content, answer).map(|hypnogram| stage_names(&hypnogram));
    assert_eq!(stages.as_deref(), Ok(expected), "{}", String::from_utf8_lossy(content.as_ref()));
}

/// Returns the refusal of content that must not be read.
#[track_caller]
fn refusal(content: impl AsRef<[u8]>, answer: ReadAnswer) -> Refusal {
    match read_content(&content, answer) {
        Ok(hypnogram) => {
            let text = String::from_utf8_lossy(content.as_ref());
            panic!("it was read as {}:\n{text:.1500}", stage_names(&hypnogram))
        }
        Err(refusal) => refusal,
    }
}

/// Reads a text, and returns the warning that it must give with this code and phrase.
#[track_caller]
fn expect_warning(text: &str, code: WarningCode, phrase: &str) -> Warning {
    let mut warnings = Vec::new();
    read_with_warnings(text, NO_ANSWER, &mut warnings).unwrap();
    let found =
        warnings.iter().find(|warning| warning.code == code && warning.text.contains(phrase));
    found.unwrap_or_else(|| panic!("no {code:?} with {phrase:?} in {warnings:?}")).clone()
}

/// Reads a text and aligns it with a recording that begins at 23:58:00 on 2024-03-01.
fn stages_on_recording(
    text: &str,
    file_name: &str,
    recording_epochs: usize,
) -> Result<String, Refusal> {
    let (folder, recording) = TestEdf::night(recording_epochs).open();
    let grid = EpochGrid::from_recording(&recording);
    let path = folder.path().join(file_name);
    std::fs::write(&path, text).unwrap();
    let import = read(&path, &ReadOptions::default(), Some(grid), &mut Vec::new())?;
    let aligned = grid
        .align(&import.hypnogram, &mut Vec::new())
        .map_err(|error| Refusal::new(error, None))?;
    Ok(stage_names(&aligned))
}

/// A short night that many tests write in different ways.
const NIGHT: &str = "W W W N1 N2 N2 N2 N3 N3 N2 REM REM W W";

/// One epoch of [`NIGHT`], which begins at 23:58:00.
struct NightEpoch {
    index: usize,
    onset_s: usize,
    /// The time of day, as hh:mm:ss.
    clock: String,
    stage: &'static str,
}

impl NightEpoch {
    /// Its stage under other names, which are given in the order W, N1, N2, N3, REM.
    fn stage_as<'a>(&self, names: [&'a str; 5]) -> &'a str {
        names[Stage::ALL.iter().position(|stage| stage.name() == self.stage).unwrap()]
    }
}

/// Writes a line for each epoch of [`NIGHT`].
fn night_rows(line: impl Fn(&NightEpoch) -> String) -> String {
    let start = jiff::civil::date(2021, 3, 5).at(23, 58, 0, 0);
    let mut text = String::new();
    for (index, stage) in NIGHT.split(' ').enumerate() {
        let clock = Epoch(index).start().clock_from(start).strftime("%T").to_string();
        text += &line(&NightEpoch { index, onset_s: 30 * index, clock, stage });
        text.push('\n');
    }
    text
}

/// Writes a header, and then a line for each epoch of [`NIGHT`].
fn night_table(header: &str, line: impl Fn(&NightEpoch) -> String) -> String {
    format!("{header}\n{}", night_rows(line))
}
