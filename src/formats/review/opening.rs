//! Finds a scorer's journal for a recording, or begins one, without ever writing over work.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use hypnolens_core::files;
use hypnolens_core::recording::Recording;

use super::entry::{self, FORMAT, Header, VERSION};
use super::journal::Journal;
use super::state::{Replay, parse_header};
use super::{Review, ReviewProblem, State, Storage, places};

/// A journal on disk that belongs to this recording.
struct Found {
    path: PathBuf,
    bytes: Vec<u8>,
    modified: Option<SystemTime>,
    has_work: bool,
}

impl Found {
    fn new(path: PathBuf, bytes: &[u8], replay: &Replay) -> Self {
        Self {
            modified: path.metadata().and_then(|metadata| metadata.modified()).ok(),
            path,
            bytes: bytes[..replay.whole_bytes].to_vec(),
            has_work: replay.state.has_work() || replay.state.signed_off,
        }
    }
}

impl Review {
    /// Always gives a review, if need be one that refuses edits and says why.
    pub fn open(
        recording: &Recording,
        scorer: &str,
        data_folder: &Path,
        notices: &mut Vec<String>,
    ) -> Self {
        let header = header_for(recording, scorer);
        let refuge = places::in_data_folder(data_folder, &recording.path, &header);
        let read_only = |state, path: &Path, fault: ReviewProblem| Self {
            state,
            storage: Storage::ReadOnly {
                path: path.into(),
                reason: format!("The review {} cannot be edited: {fault}.", path.display()),
            },
            refuge: refuge.clone(),
        };
        let found = match find(recording, &header, &refuge, notices) {
            Ok(found) => found,
            Err((path, fault)) => return read_only(State::new(header), &path, fault),
        };
        let opened = match Journal::open(&found.path).and_then(|journal| replay(journal, &header)) {
            Err(ReviewProblem::Io(cause)) if found.path != refuge => {
                notices.push(format!("Nothing can be written beside the recording: {cause}."));
                let content =
                    if found.bytes.is_empty() { entry::line(&header) } else { found.bytes.clone() };
                copy_to(&refuge, &content).and_then(|journal| replay(journal, &header))
            }
            opened => opened,
        };
        match opened {
            Ok((journal, mut replay)) => {
                if journal.path() == refuge {
                    notices.push(format!(
                        "Your review is kept in your data folder, as {}.",
                        refuge.display()
                    ));
                }
                notices.extend(replay.skipped_lines(journal.path()));
                // The recording's clock may have been corrected or de-identified since.
                replay.state.header.start = header.start;
                Self {
                    state: replay.state,
                    storage: Storage::Open { journal, failure: None },
                    refuge,
                }
            }
            Err(fault) => {
                let state = State::replay(&found.bytes)
                    .map_or_else(|_| State::new(header), |replay| replay.state);
                read_only(state, &found.path, fault)
            }
        }
    }
}

impl State {
    /// A scorer's review of a recording, if there is one. It is only read.
    pub fn peek(recording: &Recording, scorer: &str, data_folder: &Path) -> Option<Self> {
        Self::try_peek(recording, scorer, data_folder).ok()?
    }

    /// The same, or the file that cannot be read.
    pub(super) fn try_peek(
        recording: &Recording,
        scorer: &str,
        data_folder: &Path,
    ) -> Result<Option<Self>, (PathBuf, ReviewProblem)> {
        let header = header_for(recording, scorer);
        let refuge = places::in_data_folder(data_folder, &recording.path, &header);
        let found = find(recording, &header, &refuge, &mut Vec::new())?;
        Ok(Self::replay(&found.bytes).ok().map(|replay| replay.state))
    }

    /// The review in a file, unless that has yet to get its first line.
    pub(super) fn of_file(path: &Path) -> Result<Option<Self>, ReviewProblem> {
        let bytes = std::fs::read(path)?;
        if is_unborn(&bytes) { Ok(None) } else { Ok(Some(Self::replay(&bytes)?.state)) }
    }
}

pub(super) fn header_for(recording: &Recording, scorer: &str) -> Header {
    Header {
        format: FORMAT.into(),
        version: VERSION,
        scorer: scorer.into(),
        recording: files::name_of(&recording.path),
        fingerprint: recording.fingerprint(),
        start: recording.file_start(),
        epochs: recording.epochs(),
    }
}

/// The journal to go on with; its bytes are empty if it is yet to be made.
fn find(
    recording: &Recording,
    header: &Header,
    refuge: &Path,
    notices: &mut Vec<String>,
) -> Result<Found, (PathBuf, ReviewProblem)> {
    let [usual, distinct] = places::beside(&recording.path, header);
    let mut free = None;
    let mut found = Vec::new();
    for path in [usual, distinct.clone(), refuge.to_owned()] {
        let bytes = match std::fs::read(&path) {
            Ok(bytes) => bytes,
            Err(error) if path.is_file() => return Err((path, error.into())),
            Err(_) => Vec::new(),
        };
        match State::replay(&bytes) {
            Ok(replay) if replay.state.header.is_of_same_recording(header) => {
                found.push(Found::new(path, &bytes, &replay));
            }
            Ok(replay) => notices.push(format!(
                "{} is a review of another recording ({}, {} epochs). It was left as it is, and this recording has a review of its own.",
                files::name_of(&path),
                replay.state.header.recording,
                replay.state.header.epochs
            )),
            Err(_) if is_unborn(&bytes) => free = free.or(Some(path)),
            Err(fault) => return Err((path, fault)),
        }
    }
    // Earlier versions kept a review for each spelling of a name. One with work under this very spelling stands.
    let mut respelt = respelt(recording, header, refuge);
    let any_work = |all: &[Found]| all.iter().any(|own| own.has_work);
    if !found.is_empty() || any_work(&respelt) {
        respelt.retain(|own| own.has_work);
    }
    if !respelt.is_empty() && !any_work(&found) {
        found = std::mem::take(&mut respelt);
    }
    // A copy that another continues is out of date. Of the others, the latest wins.
    let is_continued = |copy: &Found| {
        found.iter().any(|other| {
            other.bytes.len() > copy.bytes.len() && other.bytes.starts_with(&copy.bytes)
        })
    };
    let Some(chosen) =
        (0..found.len()).max_by_key(|&index| (!is_continued(&found[index]), found[index].modified))
    else {
        let path = free.unwrap_or(distinct);
        return Ok(Found { path, bytes: Vec::new(), modified: None, has_work: false });
    };
    let chosen = found.swap_remove(chosen);
    for other in
        found.iter().chain(&respelt).filter(|other| !chosen.bytes.starts_with(&other.bytes))
    {
        notices.push(format!("Another copy of your review, with work that this one lacks, is {}. Add it as a scorer to compare.", other.path.display()));
    }
    Ok(chosen)
}

/// The scorer's journals under the name in another letter case.
fn respelt(recording: &Recording, header: &Header, refuge: &Path) -> Vec<Found> {
    let is_respelt = |other: &Header| {
        other.scorer != header.scorer
            && places::is_same_scorer(&other.scorer, &header.scorer)
            && other.is_of_same_recording(header)
    };
    let read = |path: PathBuf| {
        let opening = files::first_bytes(&path, 4096).ok()?;
        parse_header(opening.split(|&byte| byte == b'\n').next()?).ok().filter(is_respelt)?;
        let bytes = std::fs::read(&path).ok()?;
        Some(Found::new(path, &bytes, &State::replay(&bytes).ok()?))
    };
    let folders = [&recording.path, refuge].map(files::folder_of);
    folders
        .iter()
        .flat_map(|own| places::named_after(&recording.path, own))
        .filter_map(read)
        .collect()
}

/// Whether a file holds no more than part of a first line, as a crash at its creation leaves it.
fn is_unborn(bytes: &[u8]) -> bool {
    let opening = format!("{{\"format\":\"{FORMAT}\"");
    let opens_right =
        bytes.iter().zip(opening.as_bytes()).all(|(found, expected)| found == expected);
    opens_right
        && !bytes.contains(&b'\n')
        && State::replay(bytes).is_err_and(|fault| matches!(fault, ReviewProblem::NotAReview))
}

/// Reads a journal under its lock, and leaves it ready for the next line.
fn replay(mut journal: Journal, header: &Header) -> Result<(Journal, Replay), ReviewProblem> {
    if is_unborn(journal.content()) {
        journal.cut(0)?;
        journal.push(&entry::line(header));
    }
    let replay = State::replay(journal.content())?;
    if !replay.state.header.is_of_same_recording(header) {
        return Err(ReviewProblem::ChangedElsewhere);
    }
    journal.cut(replay.whole_bytes)?;
    if !journal.content().ends_with(b"\n") {
        journal.push(b"\n");
    }
    journal.flush(true)?;
    Ok((journal, replay))
}

/// A journal at `path` that holds `content`. Other work found there is first set aside.
pub(super) fn copy_to(path: &Path, content: &[u8]) -> Result<Journal, ReviewProblem> {
    std::fs::create_dir_all(files::folder_of(path))?;
    let mut journal = Journal::open(path)?;
    if !content.starts_with(journal.content()) {
        let aside = path.with_extension(format!(
            "{}.{}",
            jiff::Timestamp::now().as_millisecond(),
            places::EXTENSION
        ));
        files::write_whole(&aside, |out| out.write_all(journal.content()))?;
        journal.cut(0)?;
    }
    journal.push(&content[journal.content().len()..]);
    journal.flush(true)?;
    Ok(journal)
}
