//! Measures a model against scored nights: its agreement, and how well its confidence is
//! calibrated.

use std::ops::ControlFlow;

use anyhow::Context;
use hypnolens_core::recording::Recording;
use hypnolens_core::scoring::{Agreement, Label, Probabilities, Stage};
use hypnolens_core::warning::Warning;

use super::ScoredNight;
use super::arousals::ArousalRanking;
use crate::{
    ArousalDetection, ChannelSelection, Ensemble, ModelTask, OutputRate, StageError, StagingEvent,
};

const CONFIDENCE_BINS: usize = 10;
/// Lower probabilities count as this one, which keeps the loss finite.
const MIN_PROBABILITY: f64 = 1e-9;

/// How well a model does on one night, or on several that are pooled.
#[derive(Clone, Debug, Default)]
pub struct Evaluation {
    pub agreement: Agreement,
    /// The epochs, sorted into tenths by the model's confidence in the stage that it gave.
    pub bins: [ConfidenceBin; CONFIDENCE_BINS],
    cross_entropy_sum: f64,
    /// The result of an arousal detector, for which the other fields stay empty.
    pub ranking: Option<ArousalRanking>,
}

/// The epochs that a model staged with about the same confidence.
#[derive(Clone, Copy, Debug, Default)]
pub struct ConfidenceBin {
    pub epochs: usize,
    correct_epochs: usize,
    confidence_sum: f64,
}

impl ConfidenceBin {
    /// The share of these epochs in which the model agrees with the scorer.
    pub fn accuracy(&self) -> Option<f64> {
        (self.epochs > 0).then(|| self.correct_epochs as f64 / self.epochs as f64)
    }

    /// The model's mean confidence in these epochs.
    pub fn confidence(&self) -> Option<f64> {
        (self.epochs > 0).then(|| self.confidence_sum / self.epochs as f64)
    }
}

impl Evaluation {
    /// Runs the models on a night, and compares the result with its scoring.
    ///
    /// `on_notice` is told of signals that were left out or cleaned.
    pub fn measure(
        ensemble: &mut Ensemble,
        night: &ScoredNight,
        on_notice: impl FnMut(Warning),
    ) -> anyhow::Result<Self> {
        let recording = night.reopen()?.with_derivations();
        if ensemble.task() == ModelTask::Arousals {
            let probabilities = arousal_probabilities(ensemble, &recording, on_notice)?;
            let labels = night.arousals.row_labels(0..probabilities.len());
            let ranking = ArousalRanking::new(&labels, &probabilities);
            return Ok(Self { ranking: Some(ranking), ..Self::default() });
        }
        Ok(Self::compare(&night.labels, &stage_epochs(ensemble, &recording, on_notice)?))
    }

    /// Compares a scorer's `labels` with a model's `probabilities`, epoch by epoch.
    fn compare(labels: &[Label], probabilities: &[Probabilities]) -> Self {
        let predictions: Vec<_> = probabilities.iter().map(Stage::most_likely).collect();
        let mut evaluation =
            Self { agreement: Agreement::between(labels, &predictions), ..Self::default() };
        for ((label, prediction), epoch) in labels.iter().zip(predictions).zip(probabilities) {
            let (Some(scored), Some(predicted)) = (*label, prediction) else { continue };
            let confidence = f64::from(epoch[predicted.index()]);
            let index = ((confidence * CONFIDENCE_BINS as f64) as usize).min(CONFIDENCE_BINS - 1);
            let bin = &mut evaluation.bins[index];
            bin.epochs += 1;
            bin.correct_epochs += usize::from(scored == predicted);
            bin.confidence_sum += confidence;
            evaluation.cross_entropy_sum -=
                f64::from(epoch[scored.index()]).max(MIN_PROBABILITY).ln();
        }
        evaluation
    }

    /// Pools another night's result with this one.
    pub fn add(&mut self, night: &Self) {
        self.agreement.add(&night.agreement);
        self.cross_entropy_sum += night.cross_entropy_sum;
        for (bin, more) in self.bins.iter_mut().zip(night.bins) {
            bin.epochs += more.epochs;
            bin.correct_epochs += more.correct_epochs;
            bin.confidence_sum += more.confidence_sum;
        }
        match (&mut self.ranking, &night.ranking) {
            (Some(pooled), Some(more)) => pooled.add(more),
            (pooled, more) => pooled.clone_from(more),
        }
    }

    /// The mean cross-entropy of an epoch.
    pub fn loss(&self) -> Option<f64> {
        self.per_epoch(self.cross_entropy_sum)
    }

    /// The expected calibration error: the mean gap between accuracy and confidence, over the bins.
    pub fn calibration_error(&self) -> Option<f64> {
        let gaps =
            self.bins.iter().map(|bin| (bin.confidence_sum - bin.correct_epochs as f64).abs());
        self.per_epoch(gaps.sum())
    }

    fn per_epoch(&self, total: f64) -> Option<f64> {
        let epochs = self.agreement.epoch_count();
        (epochs > 0).then(|| total / epochs as f64)
    }
}

/// Stages a recording from every usable channel, and returns each epoch's probabilities.
pub(super) fn stage_epochs(
    ensemble: &mut Ensemble,
    recording: &Recording,
    mut on_notice: impl FnMut(Warning),
) -> anyhow::Result<Vec<Probabilities>> {
    let mut epochs = Vec::new();
    let listener = |event| {
        match event {
            StagingEvent::Rows(rows) => epochs.extend(rows.into_iter().flatten()),
            StagingEvent::Notice(notice) => on_notice(notice),
            _ => {}
        }
        ControlFlow::Continue(())
    };
    ChannelSelection::from_labels(recording, &[], &[])
        .map_err(StageError::from)
        .and_then(|channels| ensemble.stage(recording, &channels, &[OutputRate::EPOCH], listener))
        .with_context(|| format!("cannot stage {}", recording.path.display()))?;
    Ok(epochs)
}

/// Runs an arousal detector on a recording, and returns its probabilities at
/// [`ArousalDetection::RATE`].
fn arousal_probabilities(
    detector: &mut Ensemble,
    recording: &Recording,
    mut on_notice: impl FnMut(Warning),
) -> anyhow::Result<Vec<f32>> {
    let listener = |event| {
        if let StagingEvent::Notice(notice) = event {
            on_notice(notice);
        }
        ControlFlow::Continue(())
    };
    let mut by_rate = detector
        .detect(recording, &[ArousalDetection::RATE], listener)
        .with_context(|| format!("cannot look for arousals in {}", recording.path.display()))?;
    Ok(by_rate.remove(0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn calibration_over_two_nights_matches_a_worked_example() {
        let sure = [0.95, 0.05, 0.0, 0.0, 0.0];
        let unsure = [0.0, 0.45, 0.55, 0.0, 0.0];
        let mut pooled = Evaluation::compare(&[Some(Stage::W), Some(Stage::N1), None], &[sure; 3]);
        pooled.add(&Evaluation::compare(&[Some(Stage::N2)], &[unsure]));

        assert_eq!(pooled.bins[9].accuracy(), Some(0.5));
        assert_eq!(pooled.bins[5].accuracy(), Some(1.0));
        assert!((pooled.calibration_error().unwrap() - (0.9 + 0.45) / 3.0).abs() < 1e-6);
        assert!((pooled.loss().unwrap() + (0.95_f64 * 0.05 * 0.55).ln() / 3.0).abs() < 1e-6);
    }
}
