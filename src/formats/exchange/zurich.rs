//! Reads the University of Zurich's .vis files: an offset, the epochs with a change, and a summary.

use hypnolens_core::scoring::{Hypnogram, Stage};
use hypnolens_core::time::Time;
use hypnolens_core::warning::WarningCode;

use super::MAX_ROWS;
use super::codes::StageCodes;
use super::error::{FilePosition, ReadProblem};
use super::reader::ScoringReader;

/// A line that begins with an epoch's number and its stage.
struct VisRow<'a> {
    at: FilePosition,
    /// Counts from 1.
    epoch_number: usize,
    stage: &'a str,
}

impl VisRow<'_> {
    /// The last epoch has "e" in place of its stage.
    fn is_last(&self) -> bool {
        self.stage.eq_ignore_ascii_case("e")
    }
}

fn rows(text: &str) -> impl Iterator<Item = VisRow<'_>> {
    (1..).zip(text.lines()).filter_map(|(number, line)| {
        let mut words = line.split_whitespace();
        let epoch_number = words.next()?.parse().ok()?;
        Some(VisRow { at: FilePosition::line(number), epoch_number, stage: words.next()? })
    })
}

/// Whether the rows begin with epoch 1, below the line of the offset, and have a last epoch.
pub fn is_vis(text: &str) -> bool {
    let mut rows = rows(text);
    rows.next().is_some_and(|first| first.epoch_number == 1 && first.at.number > 1)
        && rows.any(|row| row.is_last())
}

pub fn read(text: &str, reader: &mut ScoringReader) -> Result<Hypnogram, ReadProblem> {
    let Some(epoch_length) = stated_epoch_length(text).or(reader.options.epoch) else {
        return Err(ReadProblem::EpochLength(
            "it does not say, and Zurich's are often 20 s".into(),
        ));
    };
    let rk_codes = StageCodes::rechtschaffen_kales();
    let mut labels = Vec::new();
    for row in rows(text) {
        if row.epoch_number <= labels.len() {
            return Err(ReadProblem::OutOfOrder(row.at));
        }
        if row.epoch_number > MAX_ROWS {
            return Err(ReadProblem::Limit("3 million epochs"));
        }
        let previous_label = labels.last().copied().flatten();
        labels.resize(row.epoch_number - 1, previous_label);
        if row.is_last() {
            // The file's own summary counts it as wake.
            labels.push(Some(Stage::W));
            break;
        }
        labels.push(reader.require_label(row.stage, row.at, &rk_codes)?);
    }
    let offset = text.lines().find_map(|line| line.trim().parse::<i64>().ok()).unwrap_or(0);
    if offset != 0 {
        let text = format!("its first line has the offset {offset}, which was not applied");
        reader.warn(WarningCode::TimesAssumed, text);
    }
    reader.hypnogram_from_rows(labels, epoch_length)
}

/// The summary may have a word such as "20-s-epochs".
fn stated_epoch_length(text: &str) -> Option<Time> {
    text.split_whitespace()
        .find_map(|word| Time::parse(word.to_lowercase().strip_suffix("-s-epochs")?))
        .filter(|&length| length > Time::ZERO)
}
