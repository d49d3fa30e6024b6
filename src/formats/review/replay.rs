//! Reads a journal back into a review's state, and copes with what a crash or a bad disk left in it.

use std::path::Path;

use hypnolens_core::scoring::format_count;
use hypnolens_core::time::Epoch;
use hypnolens_core::warning::{Warning, WarningCode};

use super::entry::{EpochMark, FORMAT, JournalHeader, VERSION};
use super::{ReviewProblem, ReviewState};

/// The result of reading a journal from its first line to its last.
pub(super) struct ReplayedJournal {
    pub state: ReviewState,
    /// The journal's length in bytes, not counting a last line that a crash cut short.
    pub intact_length: usize,
    /// The numbers, from 1, of the lines that had to be skipped.
    damaged_lines: Vec<usize>,
}

impl ReplayedJournal {
    /// Applies each entry in turn. Damaged entries are skipped; only a bad header is an error.
    pub fn parse(bytes: &[u8]) -> Result<Self, ReviewProblem> {
        let mut lines = bytes.split_inclusive(|&byte| byte == b'\n');
        let mut state = ReviewState::new(parse_header(lines.next().unwrap_or_default())?);
        let mut intact_length = bytes.len();
        let mut damaged_lines = Vec::new();
        for (line_number, line) in (2..).zip(lines) {
            match serde_json::from_slice(line) {
                Ok(entry) if state.accepts(&entry) => state.apply(entry),
                _ if !line.ends_with(b"\n") => intact_length -= line.len(),
                _ if line.trim_ascii().is_empty() => {}
                _ => damaged_lines.push(line_number),
            }
        }
        Ok(Self { state, intact_length, damaged_lines })
    }

    /// Warns of what the review lacks, for somebody who reads this file and no other.
    pub fn warnings(&self, path: &Path) -> Vec<Warning> {
        let mut texts = Vec::new();
        texts.extend(self.damage_notice(path));
        if self.state.lacks_votes() {
            texts.push(format!(
                "{} is an adjudication that holds no votes, so without its scorers' files only its decided epochs have a stage.",
                path.display()
            ));
            // With no vote stored, only the model's stage can have been confirmed.
            let is_confirmed = |mark: &&EpochMark| {
                matches!(mark, EpochMark::Confirmed(_) | EpochMark::BulkConfirmed(_))
            };
            let confirmed = self.state.marks.iter().filter(is_confirmed).count();
            if confirmed > 0 {
                texts.push(format!(
                    "{} confirms the model's stage, and not the vote, in {}. Open it in the window with its scorers to see where the two differ.",
                    path.display(),
                    format_count(confirmed, "epoch")
                ));
            }
        }
        texts.into_iter().map(|text| Warning::new(WarningCode::ReviewIncomplete, text)).collect()
    }

    /// Tells the user that lines had to be skipped, if any were.
    pub fn damage_notice(&self, path: &Path) -> Option<String> {
        let first = self.damaged_lines.first()?;
        Some(format!(
            "{} has {} damaged lines, the first at line {first}. Edits on them are lost; all others were read.",
            path.display(),
            self.damaged_lines.len()
        ))
    }
}

/// Reads the review in a file. It returns `None` if the file has yet to get its first line.
pub(super) fn read_review(path: &Path) -> Result<Option<ReviewState>, ReviewProblem> {
    let bytes = std::fs::read(path)?;
    if is_unstarted(&bytes) {
        return Ok(None);
    }
    Ok(Some(ReplayedJournal::parse(&bytes)?.state))
}

/// Parses a journal's first line, and refuses a format that is newer than this program's.
pub(super) fn parse_header(line: &[u8]) -> Result<JournalHeader, ReviewProblem> {
    let json: serde_json::Value =
        serde_json::from_slice(line).map_err(|_| ReviewProblem::NotAReview)?;
    if json["format"] != FORMAT {
        return Err(ReviewProblem::NotAReview);
    }
    if let Some(version) = json["version"].as_u64()
        && version > u64::from(VERSION)
    {
        return Err(ReviewProblem::Newer(version));
    }
    match serde_json::from_value::<JournalHeader>(json) {
        Ok(header) if header.epochs <= Epoch::LIMIT => Ok(header),
        _ => Err(ReviewProblem::NotAReview),
    }
}

/// Whether a file is empty or holds only part of a header, as a crash at its creation leaves it.
pub(super) fn is_unstarted(bytes: &[u8]) -> bool {
    let header_start = format!("{{\"format\":\"{FORMAT}\"");
    let starts_like_header =
        bytes.iter().zip(header_start.as_bytes()).all(|(found, expected)| found == expected);
    starts_like_header
        && !bytes.contains(&b'\n')
        && matches!(parse_header(bytes), Err(ReviewProblem::NotAReview))
}
