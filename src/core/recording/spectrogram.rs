//! A whole night's spectrogram of one channel, as an image.

use std::ops::Range;

use super::{Channel, Filters, ReadError, Recording};
use crate::dsp::Multitaper;
use crate::time::{Epoch, Time};

/// A recording with more epochs than this has several of them in each column.
const MAX_COLUMNS: usize = 2048;
const WINDOW_SECONDS: f64 = 4.0;
const TAPERS: usize = 3;
const NO_SIGNAL_GREY: [u8; 3] = [150; 3];

type PowerSpectrum = [f32; Multitaper::BINS];

/// An image of power by time and frequency.
pub struct Spectrogram {
    /// The label of the channel that is shown.
    pub channel: String,
    pub columns: usize,
    /// RGB colours, row by row from [`Self::TOP_HZ`] down.
    pub pixels: Vec<[u8; 3]>,
}

impl Spectrogram {
    pub const TOP_HZ: usize = 25;
    /// There is a row for every [`Multitaper::STEP_HZ`].
    pub const ROWS: usize = 4 * Self::TOP_HZ;

    /// Reads a whole channel. The colours span the night's 2nd to 98th percentile in dB. Epochs
    /// with no usable signal are grey, and do not count towards the percentiles.
    pub fn compute(recording: &Recording, channel: &Channel) -> Result<Self, ReadError> {
        let spectra = column_spectra(recording, channel)?;
        let log_powers: Vec<_> = (1..=Self::ROWS)
            .rev()
            .flat_map(|bin| spectra.iter().map(move |spectrum| spectrum[bin].log10()))
            .collect();
        let mut sorted: Vec<_> =
            log_powers.iter().copied().filter(|power| power.is_finite()).collect();
        sorted.sort_unstable_by(f32::total_cmp);
        let percentile =
            |percent: usize| sorted.get(sorted.len() * percent / 100).copied().unwrap_or(0.0);
        let low = percentile(2);
        let high = percentile(98);
        Ok(Self {
            channel: channel.label.clone(),
            columns: spectra.len(),
            pixels: log_powers.iter().map(|power| colour((power - low) / (high - low))).collect(),
        })
    }
}

/// The spectrum of each column of the image, or NaN where there is no usable signal.
fn column_spectra(
    recording: &Recording,
    channel: &Channel,
) -> Result<Vec<PowerSpectrum>, ReadError> {
    let epochs = recording.epoch_count();
    let columns = epochs.clamp(1, MAX_COLUMNS);
    let window_samples = (WINDOW_SECONDS * channel.rate_hz) as usize;
    let multitaper = Multitaper::new(channel.rate_hz as f32, window_samples, TAPERS);
    let quality = recording.quality(channel)?;
    let column_start = |column: usize| Epoch(column * epochs / columns).start();
    let mut spectra = Vec::with_capacity(columns);
    for column in 0..columns {
        let times: Range<Time> = column_start(column)..column_start(column + 1);
        let lead = quality.leads.iter().rfind(|lead| lead.in_use.covers_most_of(&times));
        spectra.push(match lead {
            Some(lead) => multitaper.density(&Filters::default().read_during(
                recording,
                &lead.channel,
                times,
            )?),
            None => [f32::NAN; Multitaper::BINS],
        });
    }
    Ok(spectra)
}

/// Maps 0 to 1 onto a steadily brighter scale from dark blue through green to yellow.
fn colour(fraction: f32) -> [u8; 3] {
    const STOPS: [[f32; 3]; 5] = [
        [20.0, 16.0, 70.0],
        [40.0, 80.0, 150.0],
        [30.0, 150.0, 145.0],
        [120.0, 205.0, 85.0],
        [252.0, 235.0, 60.0],
    ];
    if fraction.is_nan() {
        return NO_SIGNAL_GREY;
    }
    let position = fraction.clamp(0.0, 0.999) * (STOPS.len() - 1) as f32;
    let below = STOPS[position as usize];
    let above = STOPS[position as usize + 1];
    std::array::from_fn(|rgb| (below[rgb] + (above[rgb] - below[rgb]) * position.fract()) as u8)
}
