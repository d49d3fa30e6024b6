//! Detects arousals from the EEG's shift in frequency, the chin EMG and the model's confidence in
//! wake.

use std::ops::Range;

use hypnolens_core::dsp::{running_quantile, runs};
use hypnolens_core::recording::{ReadError, Sensor};
use hypnolens_core::scoring::{Event, Label, Measure, Stage, kinds};

use crate::error::DetectError;
use crate::findings::DetectorOutput;
use crate::sensors::Passband;
use crate::series::{EPOCH_SECONDS, join_runs, largest, mean, power};
use crate::{Sensors, TimeSeries, certainty};

/// The number of values a second in the signals that the arousal rule looks at.
pub const RATE_HZ: usize = 2;
/// Upper theta together with alpha.
const ALPHA_BAND: Passband = Passband::Narrow(6.5, 11.0);
/// The frequencies above the spindles.
const BETA_BAND: Passband = Passband::Narrow(17.0, 30.0);
const MIN_EEG_RATE_HZ: f64 = 64.0;
const MIN_CHIN_RATE_HZ: f64 = 50.0;
/// The EEG's power is smoothed by a median over so many values to each side.
const EEG_SMOOTHING_RADIUS: usize = 2;
/// Power is compared with its median over this time before.
const BASELINE_SECONDS: usize = 40;
/// A rise in the EEG's power that is enough by itself.
const SHIFT_DB: f32 = 5.0;
/// A rise that is enough where the model's confidence in wake reaches [`LIKELY_WAKE`].
const SHIFT_WITH_WAKE_DB: f32 = 2.0;
const LIKELY_WAKE: f32 = 0.5;
/// With less confidence in wake than this, the model overrules a shift.
const MIN_WAKE: f32 = 0.15;
const MIN_SECONDS: usize = 3;
/// A longer shift is wake, which the stages show.
const MAX_SECONDS: usize = 30;
const SLEEP_BEFORE_SECONDS: usize = 10;
/// In REM, the chin EMG must rise by this much for a second.
const CHIN_RISE_DB: f32 = 3.0;
/// A rise of the EEG or the chin EMG, and a duration, that leave no doubt.
const CLEAR_RISE_DB: f32 = 12.0;
const CLEAR_SECONDS: f32 = 8.0;

pub(crate) fn rule_text() -> String {
    format!(
        "An arousal is a rise of {SHIFT_DB} dB in the EEG's power at 6.5 to 11 Hz or above 17 Hz, \
         or of {SHIFT_WITH_WAKE_DB} dB where the model sees wake, for {MIN_SECONDS} s after \
         {SLEEP_BEFORE_SECONDS} s of sleep. In REM the chin must rise by {CHIN_RISE_DB} dB for 1 s."
    )
}

/// How far the power of the EEG and of the chin EMG is above that of the time before.
pub(crate) struct ArousalSignals {
    eeg_rise_db: TimeSeries,
    chin_rise_db: Option<Vec<f32>>,
}

/// Reads the signals from which [`ArousalSignals::arousals`] finds arousals once stages are known.
pub(crate) fn read_signals(sensors: &Sensors) -> Result<DetectorOutput, DetectError> {
    let channel = sensors.choose_eeg("COF", MIN_EEG_RATE_HZ)?;
    let alpha = sensors.read_usable_series(channel, ALPHA_BAND, RATE_HZ, power)?;
    let beta = sensors.read_usable_series(channel, BETA_BAND, RATE_HZ, power)?;
    let values = rise_db(&alpha.values, EEG_SMOOTHING_RADIUS)
        .into_iter()
        .zip(rise_db(&beta.values, EEG_SMOOTHING_RADIUS))
        .map(|(alpha_rise, beta_rise)| alpha_rise.max(beta_rise))
        .collect();
    let eeg_rise_db = TimeSeries { values, ..alpha };
    let chin_rise_db = read_chin_rise_db(sensors)?;

    let mut notes: Vec<String> = eeg_rise_db.outage_note().into_iter().collect();
    if chin_rise_db.is_none() {
        notes.push("There is no usable chin EMG, so no arousal is proposed in REM.".into());
    }
    let arousal_signals = Some(ArousalSignals { eeg_rise_db, chin_rise_db });
    Ok(DetectorOutput { events: Vec::new(), arousal_signals, notes })
}

/// Uses the first chin EMG, or else other EMG, that is sampled fast enough and is not flat.
fn read_chin_rise_db(sensors: &Sensors) -> Result<Option<Vec<f32>>, ReadError> {
    for channel in [sensors.channels(Sensor::Chin), sensors.channels(Sensor::Muscle)].concat() {
        if channel.rate_hz >= MIN_CHIN_RATE_HZ {
            let emg_power = sensors.read_series(channel, Passband::Emg, RATE_HZ, power)?.values;
            if largest(&emg_power).sqrt() > sensors.recording.resolution(channel) {
                return Ok(Some(rise_db(&emg_power, 0)));
            }
        }
    }
    Ok(None)
}

/// The smoothed power relative to its baseline.
fn rise_db(power: &[f32], smoothing_radius: usize) -> Vec<f32> {
    let smoothed = running_quantile(power, [smoothing_radius; 2], 0.5);
    let baseline = running_quantile(power, [BASELINE_SECONDS * RATE_HZ, 0], 0.5);
    // The medians skip NaN. Adding zero times the power puts it back where there is no signal.
    (0..power.len())
        .map(|index| 10.0 * (smoothed[index] / baseline[index]).log10() + 0.0 * power[index])
        .collect()
}

impl ArousalSignals {
    /// Applies the arousal rule. `wake` is the model's confidence in wake, at [`RATE_HZ`].
    pub fn arousals(&self, stages: Option<&[Label]>, wake: Option<&[f32]>) -> Vec<Event> {
        let wake = wake.unwrap_or_default();
        let mut events = Vec::new();
        let mut previous_end = 0;
        for span in self.eeg_shifts(wake) {
            let peak_wake = span.clone().map(|index| wake_at(wake, index)).fold(f32::NAN, f32::max);
            if peak_wake < MIN_WAKE {
                continue;
            }
            let sleep_start = span.start.checked_sub(SLEEP_BEFORE_SECONDS * RATE_HZ);
            let chin_rise_db = self.sustained_chin_rise_db(&span);
            let is_arousal = span.len() <= MAX_SECONDS * RATE_HZ
                && sleep_start.is_some_and(|start| {
                    start >= previous_end && stage_allows_arousal(stages, start, chin_rise_db)
                });
            if is_arousal {
                events.push(self.measure(&span, chin_rise_db, peak_wake));
            }
            previous_end = span.end;
        }
        events
    }

    /// The stretches in which the EEG is shifted for long enough, with gaps of up to 1 s bridged.
    fn eeg_shifts(&self, wake: &[f32]) -> Vec<Range<usize>> {
        let rise = &self.eeg_rise_db.values;
        let is_shifted = |index: usize| {
            rise[index] >= SHIFT_DB
                || (rise[index] >= SHIFT_WITH_WAKE_DB && wake_at(wake, index) >= LIKELY_WAKE)
        };
        let mut shifts = join_runs(runs(rise.len(), is_shifted), RATE_HZ);
        shifts.retain(|span| span.len() >= MIN_SECONDS * RATE_HZ);
        shifts
    }

    /// The greatest rise that the chin EMG holds for a second, or NaN without a chin EMG.
    fn sustained_chin_rise_db(&self, span: &Range<usize>) -> f32 {
        let Some(rise) = &self.chin_rise_db else { return f32::NAN };
        let seconds = rise[span.clone()].windows(RATE_HZ);
        seconds.map(|second| second[0].min(second[1])).fold(f32::NAN, f32::max)
    }

    fn measure(&self, span: &Range<usize>, chin_rise_db: f32, peak_wake: f32) -> Event {
        let event = self.eeg_rise_db.event(span, kinds::AROUSAL);
        let shift_db = mean(&self.eeg_rise_db.values[span.clone()]);
        let mut certainties = vec![
            certainty(shift_db, SHIFT_DB, CLEAR_RISE_DB),
            certainty(event.duration.seconds() as f32, MIN_SECONDS as f32, CLEAR_SECONDS),
            certainty(chin_rise_db, CHIN_RISE_DB, CLEAR_RISE_DB),
            certainty(peak_wake, LIKELY_WAKE, 1.0),
        ];
        certainties.retain(|certainty| !certainty.is_nan());
        event
            .with_measure(Measure::EegShiftDb, shift_db.round())
            .with_measure(Measure::ChinRiseDb, chin_rise_db.round())
            .with_measure(Measure::WakePct, (100.0 * peak_wake).round())
            .with_measure(Measure::Confidence, mean(&certainties))
    }
}

/// The model's confidence in wake, or NaN where it has given none.
fn wake_at(wake: &[f32], index: usize) -> f32 {
    wake.get(index).copied().unwrap_or(f32::NAN)
}

/// Whether the stage at `index` is sleep, with a rise of the chin EMG if it is REM.
fn stage_allows_arousal(stages: Option<&[Label]>, index: usize, chin_rise_db: f32) -> bool {
    let Some(stages) = stages else { return true };
    match stages.get(index / (EPOCH_SECONDS * RATE_HZ)).copied().flatten() {
        None | Some(Stage::W) => false,
        Some(Stage::Rem) => chin_rise_db >= CHIN_RISE_DB,
        Some(Stage::N1 | Stage::N2 | Stage::N3) => true,
    }
}
