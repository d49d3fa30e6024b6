//! How far the work on a night has come, for the list of a folder's nights.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use hypnolens_core::files;
use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::{Agreement, Hypnogram, Label};

use super::{EXTENSION, ReviewProblem, State, is_same_scorer};

/// On fewer, a kappa says nothing.
const LEAST_SHARED_EPOCHS: usize = 20;

#[derive(Clone, Default)]
pub struct Progress {
    /// Such as "Signed off by A; In review by B (40 %)". It is empty until somebody has begun.
    pub state: String,
    pub is_staged: bool,
    /// The share of the epochs that this scorer has reviewed.
    pub reviewed: f64,
    pub scorers: Vec<String>,
    /// The mean over the pairs of scorers. A blind scorer is not told.
    pub kappa: Option<f64>,
}

impl Progress {
    /// `beside` are the night's scorings other than `scorer`'s own review.
    pub fn of(
        recording: &Recording,
        neighbours: &[PathBuf],
        beside: Vec<Hypnogram>,
        scorer: &str,
        data_folder: &Path,
    ) -> Self {
        let mut unreadable = BTreeMap::new();
        let own =
            State::try_peek(recording, scorer, data_folder).unwrap_or_else(|(path, fault)| {
                unreadable.insert(path, fault);
                None
            });
        let others = reviews_by_others(recording, neighbours, scorer, &mut unreadable);
        // First, as a narrow cell cuts off the rest.
        let states = unreadable.iter().map(|(path, fault)| {
            let name = super::places::scorer_in_name(path, &recording.path);
            format!("Review by {name} cannot be read: {fault}")
        });
        let states = states.chain(own.iter().chain(&others).filter_map(describe));
        let scorings = own.iter().map(State::hypnogram).chain(beside);
        let (scorers, stages): (Vec<_>, Vec<Vec<Label>>) = scorings
            .filter(|own| !own.is_model() && own.adjudicator().is_none())
            .map(|own| (own.name.clone(), own.ballots().into_iter().map(Option::flatten).collect()))
            .filter(|(_, stages): &(_, Vec<Label>)| stages.iter().any(Option::is_some))
            .unzip();
        Self {
            state: Vec::from_iter(states).join("; "),
            is_staged: own.as_ref().is_some_and(|own| own.prediction.is_some()),
            reviewed: own.as_ref().map_or(0.0, share_reviewed),
            scorers,
            kappa: mean_kappa(&stages).filter(|_| own.is_none_or(|own| !own.is_blind)),
        }
    }

    /// Only a finished night is 100 %.
    pub fn percent(share: f64) -> String {
        format!("{:.0} %", (100.0 * share).floor())
    }
}

fn reviews_by_others(
    recording: &Recording,
    neighbours: &[PathBuf],
    scorer: &str,
    unreadable: &mut BTreeMap<PathBuf, ReviewProblem>,
) -> Vec<State> {
    let (prefix, fingerprint) = (files::stem_of(&recording.path) + ".", recording.fingerprint());
    let paths = neighbours.iter().filter(|path| {
        files::extension_of(path) == EXTENSION && files::name_of(path).starts_with(&prefix)
    });
    paths
        .filter_map(|path| {
            State::of_file(path).map_err(|fault| unreadable.insert(path.clone(), fault)).ok()?
        })
        .filter(|own| own.header.fingerprint == fingerprint)
        .filter(|own| !is_same_scorer(&own.header.scorer, scorer))
        .collect()
}

fn share_reviewed(state: &State) -> f64 {
    state.reviewed() as f64 / state.marks.len().max(1) as f64
}

fn describe(state: &State) -> Option<String> {
    let (name, share) = (&state.header.scorer, Progress::percent(share_reviewed(state)));
    match state.signed_off {
        true => Some(format!("Signed off by {name}")),
        false => state.has_work().then(|| format!("In review by {name} ({share})")),
    }
}

fn mean_kappa(scorers: &[Vec<Label>]) -> Option<f64> {
    let pairs = (0..scorers.len()).flat_map(|one| (0..one).map(move |other| (one, other)));
    let kappa = |(one, other): (usize, usize)| {
        Some(Agreement::between(&scorers[one], &scorers[other]))
            .filter(|own| own.epochs() >= LEAST_SHARED_EPOCHS)?
            .kappa()
    };
    let kappas = Vec::from_iter(pairs.filter_map(kappa));
    (!kappas.is_empty()).then(|| kappas.iter().sum::<f64>() / kappas.len() as f64)
}
