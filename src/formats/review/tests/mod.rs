//! Tests of reviews, and the helpers that they share.

mod editing;
mod old_formats;
mod random_edits;
mod storage;

use std::path::PathBuf;

use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::{Prediction, Stage};
use hypnolens_core::test_support::TestEdf;
use hypnolens_core::time::Epoch;
use hypnolens_core::warning::Warning;
use tempfile::TempDir;

use super::{EpochMark, Review};

/// The length of the test recording.
const EPOCHS: usize = 6;

/// A short recording in a temporary folder, on which reviews can be opened.
struct ReviewFixture {
    folder: TempDir,
    recording: Recording,
    /// The notices from the review that was opened last.
    notices: Vec<Warning>,
}

impl ReviewFixture {
    fn new() -> Self {
        let (folder, recording) = TestEdf::night(EPOCHS).open();
        Self { folder, recording, notices: Vec::new() }
    }

    /// The path of a file in the recording's folder.
    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn open_as(&mut self, scorer: &str) -> Review {
        self.notices.clear();
        Review::open(&self.recording, scorer, &self.path("data"), &mut self.notices)
    }

    /// Opens the review of "scorer-a".
    fn open(&mut self) -> Review {
        self.open_as("scorer-a")
    }

    /// The usual path of the review of "scorer-a".
    fn journal_path(&self) -> PathBuf {
        self.path("night.scorer-a.review")
    }

    #[track_caller]
    fn assert_no_notices(&self) {
        assert!(self.notices.is_empty(), "{:?}", self.notices);
    }
}

/// Sets one epoch's stage and moves on to the next epoch, as a key press does.
fn set_stage(review: &mut Review, epoch: usize, stage: Stage) {
    let next = Epoch((epoch + 1) % EPOCHS);
    review.edit(Epoch(epoch)..=Epoch(epoch), |_| EpochMark::Set(stage), Vec::new(), next);
}

/// The output of a model that gives every epoch the same stage.
fn prediction(model: &str, stage: Stage) -> Prediction {
    let row = std::array::from_fn(|index| if index == stage.index() { 0.6 } else { 0.1 });
    Prediction { model: model.into(), probabilities: vec![row; EPOCHS] }
}
