//! Arousals, from the EEG's shift in frequency, the chin, and the model's confidence in wake.

use std::ops::Range;

use hypnolens_core::dsp::{running_quantile, runs};
use hypnolens_core::recording::Sensor;
use hypnolens_core::scoring::{Event, Label, Measure, Stage, kinds};

use super::sensors::{Band, Sensors, TimeSeries, largest, mean, power};
use super::{Found, certainty};

pub const RATE: usize = 2;
/// Upper theta with alpha, and what lies above the spindles. In Hz.
const BANDS: [Band; 2] = [Band::Narrow(6.5, 11.0), Band::Narrow(17.0, 30.0)];
/// Power is compared with the median of so many seconds before.
const BASELINE_SECONDS: usize = 40;
/// In dB: a shift that is enough alone, and one that is enough where the model sees wake.
const SHIFT: f32 = 5.0;
const SHIFT_WITH_WAKE: f32 = 2.0;
const WAKE: f32 = 0.5;
/// With less confidence in wake than this, the model overrules a shift.
const LEAST_WAKE: f32 = 0.15;
const LEAST_SECONDS: usize = 3;
/// A longer shift is wake, which the stages show.
const MOST_SECONDS: usize = 30;
const SLEEP_BEFORE_SECONDS: usize = 10;
/// In REM, the chin must rise by so many dB for a second.
const CHIN_RISE: f32 = 3.0;

pub fn rule() -> String {
    format!(
        "An arousal is a rise of {SHIFT} dB in the EEG's power at 6.5 to 11 Hz or above 17 Hz, or of {SHIFT_WITH_WAKE} dB where the model sees wake, \
        for {LEAST_SECONDS} s after {SLEEP_BEFORE_SECONDS} s of sleep. In REM the chin must rise by {CHIN_RISE} dB for 1 s."
    )
}

/// In dB against the time before.
pub struct Shifts {
    eeg: TimeSeries,
    chin: Option<Vec<f32>>,
}

fn rise(power: &[f32], smoothing: usize) -> Vec<f32> {
    let (now, before) = (
        running_quantile(power, [smoothing; 2], 0.5),
        running_quantile(power, [BASELINE_SECONDS * RATE, 0], 0.5),
    );
    (0..power.len())
        .map(|cell| 10.0 * (now[cell] / before[cell]).log10() + 0.0 * power[cell])
        .collect()
}

pub fn read(sensors: &Sensors) -> Result<Found, String> {
    let channel = sensors.eeg("COF", 64.0)?;
    let [slow, fast] = BANDS.map(|band| sensors.sound_cells(channel, band, RATE, power));
    let values = rise(&slow.values, 2)
        .into_iter()
        .zip(rise(&fast.values, 2))
        .map(|(a, b)| a.max(b))
        .collect();
    let chins = [Sensor::Chin, Sensor::Muscle].into_iter().flat_map(|sensor| sensors.of(sensor));
    let mut chins = chins
        .filter(|own| own.0.rate_hz >= 50.0)
        .map(|(own, _)| (own, sensors.cells(own, Band::Muscle, RATE, power)));
    let chin = chins
        .find(|(channel, own)| largest(&own.values).sqrt() > sensors.recording.step(channel))
        .map(|own| rise(&own.1.values, 0));
    let no_chin = chin
        .is_none()
        .then(|| "There is no usable chin EMG, so no arousal is proposed in REM.".into());
    let eeg = TimeSeries { values, ..slow };
    Ok(Found {
        notes: eeg.outage().into_iter().chain(no_chin).collect(),
        shifts: Some(Shifts { eeg, chin }),
        events: Vec::new(),
    })
}

impl Shifts {
    pub fn arousals(&self, stages: Option<&[Label]>, wake: Option<&[f32]>) -> Vec<Event> {
        let shift = &self.eeg.values;
        let wake_at = |cell: usize| wake.and_then(|all| all.get(cell)).copied().unwrap_or(f32::NAN);
        let stage_at =
            |cell: usize| stages.map(|all| all.get(cell / (30 * RATE)).copied().flatten());
        let mut shifted = Vec::<Range<usize>>::new();
        for run in runs(shift.len(), |cell| {
            shift[cell] >= SHIFT || shift[cell] >= SHIFT_WITH_WAKE && wake_at(cell) >= WAKE
        }) {
            match shifted.last_mut() {
                Some(last) if run.start - last.end <= RATE => last.end = run.end,
                _ => shifted.push(run),
            }
        }
        let (mut events, mut asleep_from) = (Vec::new(), 0);
        for cells in shifted.into_iter().filter(|own| own.len() >= LEAST_SECONDS * RATE) {
            let awake = largest(&Vec::from_iter(cells.clone().map(wake_at)));
            if awake < LEAST_WAKE {
                continue;
            }
            let before = cells.start.checked_sub(SLEEP_BEFORE_SECONDS * RATE);
            let stage = before.filter(|&own| own >= asleep_from).map(stage_at);
            asleep_from = cells.end;
            let held = |chin: &Vec<f32>| {
                largest(&Vec::from_iter(
                    chin[cells.clone()].windows(RATE).map(|own| own[0].min(own[1])),
                ))
            };
            let chin = self.chin.as_ref().map_or(f32::NAN, held);
            let follows_sleep = match stage {
                None | Some(Some(None | Some(Stage::W))) => false,
                Some(Some(Some(Stage::Rem))) => chin >= CHIN_RISE,
                Some(_) => true,
            };
            if follows_sleep && cells.len() <= MOST_SECONDS * RATE {
                let (event, height) =
                    (self.eeg.event(&cells, kinds::AROUSAL), mean(&shift[cells.clone()]));
                let signs = [
                    certainty(height, SHIFT, 12.0),
                    certainty(event.duration.seconds() as f32, LEAST_SECONDS as f32, 8.0),
                    certainty(chin, CHIN_RISE, 12.0),
                    certainty(awake, WAKE, 1.0),
                ];
                let confidence =
                    mean(&Vec::from_iter(signs.into_iter().filter(|own| !own.is_nan())));
                let event = event
                    .with(Measure::EegShiftDb, height.round())
                    .with(Measure::ChinRiseDb, chin.round());
                events.push(
                    event
                        .with(Measure::WakePct, (100.0 * awake).round())
                        .with(Measure::Confidence, confidence),
                );
            }
        }
        events
    }
}
