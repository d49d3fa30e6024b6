//! Finds the copies of a scorer's journal for a recording, and chooses the one to continue.
//!
//! There can be several: next to the recording, in the data folder, and under the scorer's name
//! in another letter case.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use hypnolens_core::files;
use hypnolens_core::warning::{Warning, WarningCode};

use super::entry::JournalHeader;
use super::replay::{ReplayedJournal, is_unstarted, parse_header};
use super::{ReviewProblem, paths};

/// One file that holds the scorer's journal, or the place for a new one.
pub(super) struct JournalCopy {
    pub path: PathBuf,
    /// The journal's intact lines. It is empty if the journal is yet to be made.
    pub bytes: Vec<u8>,
    modified: Option<SystemTime>,
    has_work: bool,
}

/// A file in one of the review's places that cannot be read, and so must not be replaced.
pub(super) struct UnreadableReview {
    pub path: PathBuf,
    pub problem: ReviewProblem,
}

impl JournalCopy {
    fn existing(path: PathBuf, bytes: &[u8], replayed: &ReplayedJournal) -> Self {
        Self {
            modified: path.metadata().and_then(|metadata| metadata.modified()).ok(),
            path,
            bytes: bytes[..replayed.intact_length].to_vec(),
            has_work: replayed.state.has_work() || replayed.state.signed_off,
        }
    }

    fn empty(path: PathBuf) -> Self {
        Self { path, bytes: Vec::new(), modified: None, has_work: false }
    }

    /// Whether this copy holds all of `other`, and more.
    fn continues(&self, other: &Self) -> bool {
        self.bytes.len() > other.bytes.len() && self.bytes.starts_with(&other.bytes)
    }
}

/// Chooses the journal to continue, or a free place for a new one. `fallback_path` is the
/// review's place in the data folder.
pub(super) fn choose_journal(
    recording: &Path,
    header: &JournalHeader,
    fallback_path: &Path,
    warnings: &mut Vec<Warning>,
) -> Result<JournalCopy, UnreadableReview> {
    let unique_path = paths::unique_path(recording, header);
    let places = [paths::usual_path(recording, header), unique_path.clone(), fallback_path.into()];
    let PlacesSearch { mut copies, first_free } = search_places(places, header, warnings)?;

    // Earlier versions kept a review for each letter case of a name. One with work under this
    // exact spelling takes precedence.
    let mut other_case = copies_in_other_letter_case(recording, header, fallback_path);
    if !copies.is_empty() || other_case.iter().any(|copy| copy.has_work) {
        other_case.retain(|copy| copy.has_work);
    }
    if !other_case.is_empty() && !copies.iter().any(|copy| copy.has_work) {
        copies = std::mem::take(&mut other_case);
    }

    let Some(chosen) = take_most_recent(&mut copies) else {
        return Ok(JournalCopy::empty(first_free.unwrap_or(unique_path)));
    };
    for other in copies.iter().chain(&other_case) {
        if !chosen.bytes.starts_with(&other.bytes) {
            warnings.push(Warning::new(WarningCode::ReviewLocation, format!(
                "Another copy of your review, with work that this one lacks, is {}. Add it as a scorer to compare.",
                other.path.display()
            )));
        }
    }
    Ok(chosen)
}

/// What was found in the places where a review can be.
#[derive(Default)]
struct PlacesSearch {
    copies: Vec<JournalCopy>,
    first_free: Option<PathBuf>,
}

fn search_places(
    places: [PathBuf; 3],
    header: &JournalHeader,
    warnings: &mut Vec<Warning>,
) -> Result<PlacesSearch, UnreadableReview> {
    let mut search = PlacesSearch::default();
    for path in places {
        let bytes = match std::fs::read(&path) {
            Ok(bytes) => bytes,
            Err(error) if path.is_file() => {
                return Err(UnreadableReview { path, problem: error.into() });
            }
            Err(_) => Vec::new(),
        };
        match ReplayedJournal::parse(&bytes) {
            Ok(replayed) if replayed.state.header.is_of_same_recording(header) => {
                search.copies.push(JournalCopy::existing(path, &bytes, &replayed));
            }
            Ok(replayed) => warnings.push(Warning::new(WarningCode::ReviewLocation, format!(
                "{} is a review of another recording ({}, {} epochs). It was left as it is, and this recording has a review of its own.",
                files::name_of(&path),
                replayed.state.header.recording,
                replayed.state.header.epochs
            ))),
            Err(_) if is_unstarted(&bytes) => {
                search.first_free.get_or_insert(path);
            }
            Err(problem) => return Err(UnreadableReview { path, problem }),
        }
    }
    Ok(search)
}

/// Removes and returns the copy that was modified last, among those that no other copy continues.
fn take_most_recent(copies: &mut Vec<JournalCopy>) -> Option<JournalCopy> {
    let (index, _) = copies.iter().enumerate().max_by_key(|(_, copy)| {
        let is_out_of_date = copies.iter().any(|other| other.continues(copy));
        (!is_out_of_date, copy.modified)
    })?;
    Some(copies.swap_remove(index))
}

/// Finds this recording's journals whose scorer's name differs from ours only in letter case.
fn copies_in_other_letter_case(
    recording: &Path,
    header: &JournalHeader,
    fallback_path: &Path,
) -> Vec<JournalCopy> {
    [files::folder_of(recording), files::folder_of(fallback_path)]
        .iter()
        .flat_map(|folder| paths::reviews_named_after(recording, folder))
        .filter_map(|path| read_if_in_other_letter_case(path, header))
        .collect()
}

fn read_if_in_other_letter_case(path: PathBuf, header: &JournalHeader) -> Option<JournalCopy> {
    const MAX_HEADER_BYTES: u64 = 4096;
    let start = files::first_bytes(&path, MAX_HEADER_BYTES).ok()?;
    let other = parse_header(start.split(|&byte| byte == b'\n').next()?).ok()?;
    let differs_only_in_case =
        other.scorer != header.scorer && paths::is_same_scorer(&other.scorer, &header.scorer);
    if !differs_only_in_case || !other.is_of_same_recording(header) {
        return None;
    }
    let bytes = std::fs::read(&path).ok()?;
    Some(JournalCopy::existing(path, &bytes, &ReplayedJournal::parse(&bytes).ok()?))
}
