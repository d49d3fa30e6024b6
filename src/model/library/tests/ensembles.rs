//! Tests staging with several models of different kinds at once.

use std::ops::ControlFlow;

use super::*;
use crate::library::ModelSource;
use crate::staging::{Ensemble, StageError, StagingEvent};

/// What an ensemble reported. Probabilities are flattened, and NaN is stored as -1 so that results
/// can be compared for equality.
struct EnsembleOutput {
    /// The combined probabilities at each of the requested rates.
    combined_by_rate: Vec<Vec<f32>>,
    /// Each model's probabilities for each epoch.
    epochs_by_model: Vec<Vec<f32>>,
    notices: Vec<String>,
}

impl EnsembleOutput {
    fn record(&mut self, event: StagingEvent) {
        match event {
            StagingEvent::Rows(rows_by_rate) => {
                for (combined, rows) in self.combined_by_rate.iter_mut().zip(rows_by_rate) {
                    combined.extend(flatten_without_nan(&rows));
                }
            }
            StagingEvent::ModelEpochs(model_index, rows) => {
                self.epochs_by_model[model_index].extend(flatten_without_nan(&rows));
            }
            StagingEvent::Notice(notice) => self.notices.push(notice.text),
            _ => {}
        }
    }
}

fn flatten_without_nan(rows: &[Probabilities]) -> impl Iterator<Item = f32> {
    rows.as_flattened().iter().map(|&value| if value.is_nan() { -1.0 } else { value })
}

/// Stages a recording from all its channels with `models` as one ensemble.
fn stage_together(
    models: &[&Model],
    recording: &Recording,
    rates: &[OutputRate],
) -> Result<EnsembleOutput, StageError> {
    let mut output = EnsembleOutput {
        combined_by_rate: vec![Vec::new(); rates.len()],
        epochs_by_model: vec![Vec::new(); models.len()],
        notices: Vec::new(),
    };
    let models = models.iter().copied().cloned().collect();
    let remove_drift_and_hum = true;
    let mut ensemble = Ensemble::new(models, DeviceChoice::Cpu, remove_drift_and_hum)?;
    ensemble.stage(recording, &all_channels(recording), rates, |event| {
        output.record(event);
        ControlFlow::Continue(())
    })?;
    Ok(output)
}

/// Averages the probabilities that several outputs have at one of their rates.
fn mean_at_rate(outputs: &[&EnsembleOutput], rate_index: usize) -> Vec<f32> {
    let mean_at = |index: usize| {
        let values = outputs.iter().map(|output| output.combined_by_rate[rate_index][index]);
        values.sum::<f32>() / outputs.len() as f32
    };
    (0..outputs[0].combined_by_rate[rate_index].len()).map(mean_at).collect()
}

#[test]
#[ignore = "needs the real test data"]
fn each_rate_is_the_mean_of_the_models_that_support_it() {
    let eeg_with_dead_epochs = TestSignal::eeg("C3", 1).altered(5..8, |_, _| 0.0);
    let signals = vec![eeg_with_dead_epochs, TestSignal::eeg("LOC", 2)];
    let (_folder, recording) = TestEdf::new(30 * 24, signals).open();
    let run = |models: &[&Model], rates: &[OutputRate]| stage_together(models, &recording, rates);

    // RobustSleepNet supports only the first of these rates, U-Time two, and U-Sleep all three.
    let rates = [
        OutputRate::EPOCH,
        OutputRate::from_samples_per_row(128),
        OutputRate::from_samples_per_row(1),
    ];
    let robust = Model::load(&real_data("weights/robustsleepnet/without-dodh.gz")).unwrap();
    let usleep = ModelSource::Starter.load().unwrap();
    let utime = load_frozen_network("u-time.h5");

    let together = run(&[&robust, &usleep, &utime], &rates).unwrap();
    let robust_alone = run(&[&robust], &rates[..1]).unwrap();
    let usleep_alone = run(&[&usleep], &rates).unwrap();
    let utime_alone = run(&[&utime], &rates[..2]).unwrap();

    let mean_per_epoch = mean_at_rate(&[&robust_alone, &usleep_alone, &utime_alone], 0);
    let mean_per_second = mean_at_rate(&[&usleep_alone, &utime_alone], 1);
    assert_close(&together.combined_by_rate[0], &mean_per_epoch, 1e-4, "30 s");
    assert_close(&together.combined_by_rate[1], &mean_per_second, 1e-4, "1 Hz");
    assert_eq!(together.combined_by_rate[2], usleep_alone.combined_by_rate[2]);
    assert_eq!(together.epochs_by_model[0], robust_alone.combined_by_rate[0]);
    assert_eq!(together.notices, usleep_alone.notices);

    // A rate that no model supports is refused, and so is a model that does not stage.
    assert!(matches!(run(&[&robust], &rates), Err(StageError::RateTooHigh { .. })));
    let detector = load_frozen_network("arousal.safetensors");
    assert!(matches!(run(&[&usleep, &detector], &rates), Err(StageError::DetectorAmongModels(_))));
}
