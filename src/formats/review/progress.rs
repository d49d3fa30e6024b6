//! How far the work on a night has come, for the list of a folder's nights.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::{Agreement, Hypnogram, Label};

use super::copies::UnreadableReview;
use super::opening::find_and_read;
use super::paths::{is_review_named_after, scorer_in_file_name};
use super::replay::read_review;
use super::{ReviewProblem, ReviewState, is_same_scorer};

/// Two scorers need this many epochs in common for their kappa to mean anything.
const MIN_SHARED_EPOCHS: usize = 20;

/// Who has worked on a night, how far they are, and how well they agree.
#[derive(Clone, Default)]
pub struct NightProgress {
    /// A line such as "Signed off by A; In review by B (40 %)". It is empty until somebody begins.
    pub status_text: String,
    /// Whether the user's review holds a model's stages.
    pub is_staged: bool,
    /// The share of the epochs that the user has reviewed.
    pub reviewed_share: f64,
    /// The names of the people who have scored stages.
    pub scorers: Vec<String>,
    /// The mean kappa over all pairs of scorers. It is hidden while the user scores blind.
    pub kappa: Option<f64>,
}

impl NightProgress {
    /// Reads the night's reviews and sums them up. `folder_files` are the files in the recording's
    /// folder, and `other_scorings` are the night's scorings other than `scorer`'s review.
    pub fn compute(
        recording: &Recording,
        folder_files: &[PathBuf],
        other_scorings: Vec<Hypnogram>,
        scorer: &str,
        data_folder: &Path,
    ) -> Self {
        let reviews = NightReviews::read(recording, folder_files, scorer, data_folder);
        let user_review = reviews.by_user.as_ref();

        let mut scorers = Vec::new();
        let mut stages_by_scorer = Vec::new();
        for scoring in user_review.map(ReviewState::hypnogram).into_iter().chain(other_scorings) {
            let stages: Vec<Label> = scoring.ballots().into_iter().map(Option::flatten).collect();
            let is_human_voter = !scoring.is_model() && scoring.adjudicator().is_none();
            if is_human_voter && stages.iter().any(Option::is_some) {
                scorers.push(scoring.name);
                stages_by_scorer.push(stages);
            }
        }

        let is_blind = user_review.is_some_and(|review| review.is_blind);
        Self {
            status_text: reviews.status_text(&recording.path),
            is_staged: user_review.is_some_and(|review| review.prediction.is_some()),
            reviewed_share: user_review.map_or(0.0, share_reviewed),
            scorers,
            kappa: if is_blind { None } else { mean_kappa(&stages_by_scorer) },
        }
    }

    /// Formats a share as a percentage. It rounds down, so that only a finished night is 100 %.
    pub fn percent_text(share: f64) -> String {
        format!("{:.0} %", (100.0 * share).floor())
    }
}

/// All the reviews of one night.
#[derive(Default)]
struct NightReviews {
    by_user: Option<ReviewState>,
    by_others: Vec<ReviewState>,
    unreadable: BTreeMap<PathBuf, ReviewProblem>,
}

impl NightReviews {
    fn read(
        recording: &Recording,
        folder_files: &[PathBuf],
        user: &str,
        data_folder: &Path,
    ) -> Self {
        let mut reviews = Self::default();
        match find_and_read(recording, user, data_folder) {
            Ok(review) => reviews.by_user = review,
            Err(UnreadableReview { path, problem }) => {
                reviews.unreadable.insert(path, problem);
            }
        }
        let fingerprint = recording.fingerprint();
        for path in folder_files.iter().filter(|path| is_review_named_after(path, &recording.path))
        {
            match read_review(path) {
                Ok(Some(review))
                    if review.header.fingerprint == fingerprint
                        && !is_same_scorer(&review.header.scorer, user) =>
                {
                    reviews.by_others.push(review);
                }
                Ok(_) => {}
                Err(problem) => {
                    reviews.unreadable.insert(path.clone(), problem);
                }
            }
        }
        reviews
    }

    fn status_text(&self, recording: &Path) -> String {
        let mut phrases = Vec::new();
        // Problems come first, because a narrow table cell cuts off the rest.
        for (path, problem) in &self.unreadable {
            let name = scorer_in_file_name(path, recording);
            phrases.push(format!("Review by {name} cannot be read: {problem}"));
        }
        phrases.extend(self.by_user.iter().chain(&self.by_others).filter_map(describe_status));
        phrases.join("; ")
    }
}

fn share_reviewed(review: &ReviewState) -> f64 {
    review.reviewed_count() as f64 / review.marks.len().max(1) as f64
}

/// Says how far one review is, or returns `None` if no work has been done in it.
fn describe_status(review: &ReviewState) -> Option<String> {
    let name = &review.header.scorer;
    if review.signed_off {
        Some(format!("Signed off by {name}"))
    } else if review.has_work() {
        Some(format!(
            "In review by {name} ({})",
            NightProgress::percent_text(share_reviewed(review))
        ))
    } else {
        None
    }
}

/// The mean kappa over the pairs of scorers who have enough epochs in common.
fn mean_kappa(stages_by_scorer: &[Vec<Label>]) -> Option<f64> {
    let mut kappas = Vec::new();
    for (index, stages) in stages_by_scorer.iter().enumerate() {
        for other_stages in &stages_by_scorer[..index] {
            let agreement = Agreement::between(stages, other_stages);
            if agreement.epoch_count() >= MIN_SHARED_EPOCHS {
                kappas.extend(agreement.kappa());
            }
        }
    }
    (!kappas.is_empty()).then(|| kappas.iter().sum::<f64>() / kappas.len() as f64)
}
