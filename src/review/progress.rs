//! How far the work on a night has come, for the list of a folder's nights.

use std::path::Path;

use super::{EXTENSION, State, is_same_scorer};
use crate::files;
use crate::recording::Recording;

/// Such as "Signed off by A; in review by B (40 %)". The flag says whether `scorer` has signed off.
pub fn progress(
    recording: &Recording,
    neighbours: &[std::path::PathBuf],
    scorer: &str,
    data_folder: &Path,
) -> (String, bool) {
    let (prefix, fingerprint) = (files::stem_of(&recording.path) + ".", recording.fingerprint());
    let own = State::peek(recording, scorer, data_folder);
    let is_done = own.as_ref().is_some_and(|state| state.signed_off);
    let paths = neighbours.iter().filter(|path| {
        files::extension_of(path) == EXTENSION && files::name_of(path).starts_with(&prefix)
    });
    let others =
        paths.filter_map(|path| Some(State::replay(&std::fs::read(path).ok()?).ok()?.state));
    let states: Vec<_> = own
        .into_iter()
        .chain(others.filter(|state| {
            state.header.fingerprint == fingerprint && !is_same_scorer(&state.header.scorer, scorer)
        }))
        .collect();
    let describe = |state: &State| match (state.signed_off, state.reviewed()) {
        (true, _) => Some(format!("Signed off by {}", state.header.scorer)),
        (false, 0) => None,
        (false, count) => Some(format!(
            "In review by {} ({} %)",
            state.header.scorer,
            100 * count / state.marks.len()
        )),
    };
    let text = match states.iter().filter_map(describe).collect::<Vec<_>>() {
        texts if !texts.is_empty() => texts.join("; "),
        _ if states.iter().any(|state| state.prediction.is_some()) => "Staged".into(),
        _ => "New".into(),
    };
    (text, is_done)
}
