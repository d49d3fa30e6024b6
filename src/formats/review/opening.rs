//! Opens a scorer's journal for a recording, or begins one, without ever writing over work.

use std::path::{Path, PathBuf};

use hypnolens_core::files;
use hypnolens_core::recording::Recording;
use hypnolens_core::warning::{Warning, WarningCode};

use super::copies::{JournalCopy, UnreadableReview, choose_journal};
use super::entry::{JournalHeader, json_line};
use super::journal::Journal;
use super::replay::{ReplayedJournal, is_unstarted};
use super::{Review, ReviewProblem, ReviewState, ReviewStorage, paths};

impl Review {
    /// Opens the scorer's review of a recording, and adds what the user should know to `warnings`.
    /// It never fails: if need be, the review is read-only and says why.
    pub fn open(
        recording: &Recording,
        scorer: &str,
        data_folder: &Path,
        warnings: &mut Vec<Warning>,
    ) -> Self {
        let header = JournalHeader::new(recording, scorer);
        let fallback_path = paths::path_in_data_folder(data_folder, &recording.path, &header);
        let copy = match choose_journal(&recording.path, &header, &fallback_path, warnings) {
            Ok(copy) => copy,
            Err(UnreadableReview { path, problem }) => {
                return Self::read_only(ReviewState::new(header), path, &problem, fallback_path);
            }
        };
        let (journal, replayed) = match open_writable(&copy, &header, &fallback_path, warnings) {
            Ok(opened) => opened,
            Err(problem) => {
                let state = match ReplayedJournal::parse(&copy.bytes) {
                    Ok(replayed) => replayed.state,
                    Err(_) => ReviewState::new(header),
                };
                return Self::read_only(state, copy.path, &problem, fallback_path);
            }
        };
        if journal.path() == fallback_path {
            let path = fallback_path.display();
            warnings.push(Warning::new(
                WarningCode::ReviewLocation,
                format!("Your review is kept in your data folder, as {path}."),
            ));
        }
        warnings.extend(
            replayed
                .damage_notice(journal.path())
                .map(|text| Warning::new(WarningCode::ReviewIncomplete, text)),
        );
        let mut state = replayed.state;
        // The recording's clock may have been corrected or de-identified since the review began.
        state.header.start = header.start;
        Self { state, storage: ReviewStorage::Writable { journal, failure: None }, fallback_path }
    }

    fn read_only(
        state: ReviewState,
        path: PathBuf,
        problem: &ReviewProblem,
        fallback_path: PathBuf,
    ) -> Self {
        let reason = format!("The review {} cannot be edited: {problem}.", path.display());
        Self { state, storage: ReviewStorage::ReadOnly { path, reason }, fallback_path }
    }
}

impl ReviewState {
    /// Reads the scorer's review of a recording without locking or changing it, if there is one
    /// that can be read.
    pub fn read_existing(recording: &Recording, scorer: &str, data_folder: &Path) -> Option<Self> {
        find_and_read(recording, scorer, data_folder).ok()?
    }
}

/// Reads the scorer's review of a recording without locking or changing it, if there is one.
pub(super) fn find_and_read(
    recording: &Recording,
    scorer: &str,
    data_folder: &Path,
) -> Result<Option<ReviewState>, UnreadableReview> {
    let header = JournalHeader::new(recording, scorer);
    let fallback_path = paths::path_in_data_folder(data_folder, &recording.path, &header);
    let copy = choose_journal(&recording.path, &header, &fallback_path, &mut Vec::new())?;
    Ok(ReplayedJournal::parse(&copy.bytes).ok().map(|replayed| replayed.state))
}

/// Opens a copy for writing. If its folder cannot be written to, the work goes on at `fallback_path`.
fn open_writable(
    copy: &JournalCopy,
    header: &JournalHeader,
    fallback_path: &Path,
    warnings: &mut Vec<Warning>,
) -> Result<(Journal, ReplayedJournal), ReviewProblem> {
    match Journal::open(&copy.path).and_then(|journal| replay_and_repair(journal, header)) {
        Err(ReviewProblem::Io(cause)) if copy.path != fallback_path => {
            warnings.push(Warning::new(
                WarningCode::ReviewLocation,
                format!("Nothing can be written beside the recording: {cause}."),
            ));
            let content =
                if copy.bytes.is_empty() { json_line(header) } else { copy.bytes.clone() };
            replay_and_repair(open_with_content(fallback_path, &content)?, header)
        }
        result => result,
    }
}

/// Reads a journal under its lock, removes what a crash left, and makes it ready for the next line.
fn replay_and_repair(
    mut journal: Journal,
    header: &JournalHeader,
) -> Result<(Journal, ReplayedJournal), ReviewProblem> {
    if is_unstarted(journal.content()) {
        journal.truncate(0)?;
        journal.append(&json_line(header));
    }
    let replayed = ReplayedJournal::parse(journal.content())?;
    if !replayed.state.header.is_of_same_recording(header) {
        return Err(ReviewProblem::ChangedElsewhere);
    }
    journal.truncate(replayed.intact_length)?;
    if !journal.content().ends_with(b"\n") {
        journal.append(b"\n");
    }
    journal.flush_and_sync()?;
    Ok((journal, replayed))
}

/// Opens a journal at `path` and makes it hold `content`. Other work that is found there is first
/// saved under another name.
pub(super) fn open_with_content(path: &Path, content: &[u8]) -> Result<Journal, ReviewProblem> {
    std::fs::create_dir_all(files::folder_of(path))?;
    let mut journal = Journal::open(path)?;
    if !content.starts_with(journal.content()) {
        let now_ms = jiff::Timestamp::now().as_millisecond();
        let backup_path = path.with_extension(format!("{now_ms}.{}", paths::EXTENSION));
        files::write_atomically(&backup_path, |out| out.write_all(journal.content()))?;
        journal.truncate(0)?;
    }
    journal.append(&content[journal.content().len()..]);
    journal.flush_and_sync()?;
    Ok(journal)
}
