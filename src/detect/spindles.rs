//! Sleep spindles.

use hypnolens_core::dsp::{Multitaper, median, running_mean, runs};
use hypnolens_core::recording::{Filters, MICROVOLTS};
use hypnolens_core::scoring::{Event, Measure, kinds};

use super::sensors::{Band, Sensors, largest, power};
use super::{Found, certainty};

const RATE: usize = 20;
const SIGMA_HZ: [f32; 2] = [11.0, 16.0];
/// Slow waves are left out of it, or no spindle in N3 would stand out.
const BROAD: Band = Band::Narrow(4.5, 30.0);
/// The amplitude is taken over so many cells to each side, about half a second in all.
const REACH: usize = 5;
/// In multiples of the night's median amplitude: what a spindle must reach, and where it begins and ends.
const PEAK: f32 = 2.6;
const EDGE: f32 = 1.8;
/// Of the broad band's power.
const LEAST_SHARE: f32 = 0.45;
const SECONDS: [f32; 2] = [0.5, 3.5];

pub fn rule() -> String {
    let ([low, high], [least, most]) = (SIGMA_HZ, SECONDS);
    format!(
        "A spindle lasts {least} to {most} s, reaches {PEAK} times the night's median amplitude at {low} to {high} Hz, and has {:.0} % of the power above 4.5 Hz.",
        100.0 * LEAST_SHARE
    )
}

pub fn find(sensors: &Sensors) -> Result<Found, String> {
    let channel = sensors.eeg("CPF", 50.0)?;
    let [sigma, broad] = [Band::Narrow(SIGMA_HZ[0], SIGMA_HZ[1]), BROAD]
        .map(|band| sensors.sound_cells(channel, band, RATE, power));
    let [own, all] = [&sigma, &broad].map(|band| running_mean(&band.values, REACH));
    let usual = median(own.iter().copied()).unwrap_or(f32::NAN);
    let spindle = |cells: std::ops::Range<usize>| {
        let [in_band, in_all] = [&own, &all].map(|power| power[cells.clone()].iter().sum::<f32>());
        let (peak, share) = (largest(&own[cells.clone()]), in_band / in_all);
        let (height, lasts) = (
            (peak / usual).sqrt(),
            (SECONDS[0]..=SECONDS[1]).contains(&(cells.len() as f32 / RATE as f32)),
        );
        (lasts && height > PEAK && share > LEAST_SHARE).then(|| {
            let event = sigma.event(&cells, kinds::SPINDLE);
            let band =
                Filters { high_pass: Some(SIGMA_HZ[0]), low_pass: Some(SIGMA_HZ[1]), notch: None };
            let hertz = Multitaper::dominant(
                channel.rate_hz as f32,
                &band.during(sensors.recording, channel, event.times()),
            );
            let peak_to_peak =
                if channel.unit() == MICROVOLTS { (8.0 * peak).sqrt().round() } else { f32::NAN };
            let confidence =
                (certainty(height, PEAK, 4.5) + certainty(share, LEAST_SHARE, 0.75)) / 2.0;
            event
                .with(Measure::AmplitudeUv, peak_to_peak)
                .with(Measure::FrequencyHz, hertz)
                .with(Measure::Confidence, confidence)
        })
    };
    let events: Vec<Event> = runs(own.len(), |cell| own[cell] > EDGE * EDGE * usual)
        .into_iter()
        .filter_map(spindle)
        .collect();
    Ok(Found { events, notes: sigma.outage().into_iter().collect(), shifts: None })
}
