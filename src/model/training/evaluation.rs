//! A model against scored nights: agreement, and whether its confidence can be believed.

use std::ops::ControlFlow;

use anyhow::Context;
use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::{Agreement, Label, Probabilities, Stage};

use super::ScoredNight;
use super::arousals::Ranking;
use crate::{ChannelSelection, Detection, Ensemble, Rate, StagingEvent, Task};

const BINS: usize = 10;

#[derive(Clone, Debug, Default)]
pub struct Evaluation {
    pub agreement: Agreement,
    /// Epochs by the model's confidence in its stage, in tenths.
    pub bins: [Bin; BINS],
    surprise: f64,
    /// Of a detector, which has none of the others.
    pub ranking: Option<Ranking>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Bin {
    pub epochs: usize,
    right: usize,
    confidence: f64,
}

impl Bin {
    pub fn accuracy(&self) -> Option<f64> {
        (self.epochs > 0).then(|| self.right as f64 / self.epochs as f64)
    }

    pub fn confidence(&self) -> Option<f64> {
        (self.epochs > 0).then(|| self.confidence / self.epochs as f64)
    }
}

/// Each epoch's probabilities, from every usable channel.
pub fn stage(
    stager: &mut Ensemble,
    recording: &Recording,
    mut note: impl FnMut(String),
) -> anyhow::Result<Vec<Probabilities>> {
    let mut rows = Vec::new();
    let listen = |event| {
        match event {
            StagingEvent::Rows(next) => rows.extend(next.into_iter().flatten()),
            StagingEvent::Notice(notice) => note(notice),
            _ => {}
        }
        ControlFlow::Continue(())
    };
    ChannelSelection::named(recording, &[], &[])
        .map_err(crate::StageError::from)
        .and_then(|voters| stager.stage(recording, &voters, &[Rate::EPOCH], listen))
        .with_context(|| format!("cannot stage {}", recording.path.display()))?;
    Ok(rows)
}

impl Evaluation {
    /// `note` hears what staging left out or mended.
    pub fn of_night(
        stager: &mut Ensemble,
        night: &ScoredNight,
        mut note: impl FnMut(String),
    ) -> anyhow::Result<Self> {
        let recording = Recording::open(&night.path)?.with_derivations();
        if stager.task() == Task::Arousals {
            let listen = |event| {
                if let StagingEvent::Notice(notice) = event {
                    note(notice);
                }
                ControlFlow::Continue(())
            };
            let found = stager.detect(&recording, &[Detection::RATE], listen);
            let found = &found
                .with_context(|| format!("cannot look for arousals in {}", night.path.display()))?
                [0];
            return Ok(Self {
                ranking: Some(Ranking::of(&night.arousals.truth(0..found.len()), found)),
                ..Self::default()
            });
        }
        Ok(Self::of(&night.labels, &stage(stager, &recording, note)?))
    }

    fn of(labels: &[Label], rows: &[Probabilities]) -> Self {
        let staged: Vec<_> = rows.iter().map(Stage::most_likely).collect();
        let mut evaluation =
            Self { agreement: Agreement::between(labels, &staged), ..Self::default() };
        for ((label, staged), row) in labels.iter().zip(staged).zip(rows) {
            let (Some(label), Some(staged)) = (*label, staged) else { continue };
            let confidence = f64::from(row[staged.index()]);
            let bin = &mut evaluation.bins[((confidence * BINS as f64) as usize).min(BINS - 1)];
            bin.epochs += 1;
            bin.right += usize::from(label == staged);
            bin.confidence += confidence;
            evaluation.surprise -= f64::from(row[label.index()]).max(1e-9).ln();
        }
        evaluation
    }

    pub fn add(&mut self, night: &Self) {
        self.agreement.add(&night.agreement);
        self.surprise += night.surprise;
        for (bin, more) in self.bins.iter_mut().zip(night.bins) {
            bin.epochs += more.epochs;
            bin.right += more.right;
            bin.confidence += more.confidence;
        }
        match (&mut self.ranking, &night.ranking) {
            (Some(pooled), Some(more)) => pooled.add(more),
            (pooled, more) => pooled.clone_from(more),
        }
    }

    /// The mean cross-entropy.
    pub fn loss(&self) -> Option<f64> {
        self.per_epoch(self.surprise)
    }

    /// The expected calibration error: how far accuracy lies from confidence, over the bins.
    pub fn calibration_error(&self) -> Option<f64> {
        self.per_epoch(self.bins.iter().map(|bin| (bin.confidence - bin.right as f64).abs()).sum())
    }

    fn per_epoch(&self, total: f64) -> Option<f64> {
        Some(self.agreement.epochs())
            .filter(|&epochs| epochs > 0)
            .map(|epochs| total / epochs as f64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn calibration_worked_by_hand_over_two_nights() {
        let (sure, unsure) = ([0.95, 0.05, 0.0, 0.0, 0.0], [0.0, 0.45, 0.55, 0.0, 0.0]);
        let mut pooled = Evaluation::of(&[Some(Stage::W), Some(Stage::N1), None], &[sure; 3]);
        pooled.add(&Evaluation::of(&[Some(Stage::N2)], &[unsure]));
        assert_eq!((pooled.bins[9].accuracy(), pooled.bins[5].accuracy()), (Some(0.5), Some(1.0)));
        assert!((pooled.calibration_error().unwrap() - (0.9 + 0.45) / 3.0).abs() < 1e-6);
        assert!((pooled.loss().unwrap() + (0.95_f64 * 0.05 * 0.55).ln() / 3.0).abs() < 1e-6);
    }
}
