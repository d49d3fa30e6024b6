//! The University of Zurich's .vis: an offset, the epochs at which something changes, and a summary.

use hypnolens_core::scoring::{Hypnogram, Stage};
use hypnolens_core::time::Time;
use hypnolens_core::warning::WarningCode;

use super::codes::Codes;
use super::fault::{At, ReadProblem};
use super::reader::Reader;

/// Stands for the stage in the row of the last epoch.
const END: &str = "e";

fn rows(text: &str) -> impl Iterator<Item = (At, usize, &str)> {
    (1..).zip(text.lines()).filter_map(|(line, text)| {
        let mut words = text.split_whitespace();
        Some((At("line", line), words.next()?.parse().ok()?, words.next()?))
    })
}

pub fn is_vis(text: &str) -> bool {
    let mut rows = rows(text);
    rows.next().is_some_and(|(at, epoch, _)| epoch == 1 && at.1 > 1)
        && rows.any(|(.., stage)| stage.eq_ignore_ascii_case(END))
}

pub fn read(text: &str, reader: &mut Reader) -> Result<Hypnogram, ReadProblem> {
    let stated = text
        .split_whitespace()
        .find_map(|word| Time::parse(word.to_lowercase().strip_suffix("-s-epochs")?));
    let unknown =
        || ReadProblem::EpochLength("it does not say, and Zurich's are often 20 s".into());
    let length = stated
        .filter(|&length| length > Time::ZERO)
        .or(reader.options.epoch)
        .ok_or_else(unknown)?;
    let (mut labels, rk) = (Vec::new(), Codes::rk());
    for (at, epoch, stage) in rows(text) {
        if epoch <= labels.len() {
            return Err(ReadProblem::OutOfOrder(at));
        }
        if epoch > super::MAX_ROWS {
            return Err(ReadProblem::Limit("3 million epochs"));
        }
        labels.resize(epoch - 1, labels.last().copied().flatten());
        if stage.eq_ignore_ascii_case(END) {
            // The file's own summary counts it as wake.
            labels.push(Some(Stage::W));
            break;
        }
        labels.push(reader.label(stage, at, &rk)?);
    }
    let offset = text.lines().find_map(|line| line.trim().parse::<i64>().ok());
    if let Some(offset) = offset.filter(|&offset| offset != 0) {
        reader.warn(
            WarningCode::TimesAssumed,
            format_args!("its first line has the offset {offset}, which was not applied"),
        );
    }
    reader.rows(labels, length)
}
