//! A whole night's spectra, as colours.

use super::quality::Lead;
use super::{Channel, Filters, Recording};
use crate::dsp::Multitaper;
use crate::time::Epoch;

/// A long recording has several epochs to a column.
const MAX_COLUMNS: usize = 2048;

pub struct Spectrogram {
    pub channel: String,
    pub columns: usize,
    /// Row by row, from [`Self::TOP_HZ`] down.
    pub pixels: Vec<[u8; 3]>,
}

impl Spectrogram {
    pub const TOP_HZ: usize = 25;
    pub const ROWS: usize = 4 * Self::TOP_HZ;

    /// Windows of 4 s with three tapers. Colours span the night's 2nd to 98th percentile in dB.
    /// Epochs with no usable signal are grey, and take no part in that.
    pub fn of(recording: &Recording, channel: &Channel) -> Self {
        let (epochs, columns) = (recording.epochs(), recording.epochs().clamp(1, MAX_COLUMNS));
        let method = Multitaper::new(channel.rate_hz as f32, (4.0 * channel.rate_hz) as usize, 3);
        let quality = recording.quality(channel);
        let spectrum = |column: usize| {
            let times = Epoch(column * epochs / columns).start()
                ..Epoch((column + 1) * epochs / columns).start();
            let lead = quality.leads.iter().rfind(|lead| lead.serves.fill_most_of(&times));
            let density = |lead: &Lead| {
                method.density(&Filters::default().during(recording, &lead.channel, times.clone()))
            };
            lead.map_or([f32::NAN; Multitaper::BINS], density)
        };
        let spectra: Vec<_> = (0..columns).map(spectrum).collect();
        let levels: Vec<_> = (1..=Self::ROWS)
            .rev()
            .flat_map(|bin| spectra.iter().map(move |spectrum| spectrum[bin].log10()))
            .collect();
        let mut sorted: Vec<_> = levels.iter().copied().filter(|level| level.is_finite()).collect();
        sorted.sort_unstable_by(f32::total_cmp);
        let [low, high] =
            [2, 98].map(|percent| sorted.get(sorted.len() * percent / 100).copied().unwrap_or(0.0));
        Self {
            channel: channel.label.clone(),
            columns,
            pixels: levels.iter().map(|level| colour((level - low) / (high - low))).collect(),
        }
    }
}

/// From dark blue through green to yellow, steadily brighter.
fn colour(share: f32) -> [u8; 3] {
    const STOPS: [[f32; 3]; 5] = [
        [20.0, 16.0, 70.0],
        [40.0, 80.0, 150.0],
        [30.0, 150.0, 145.0],
        [120.0, 205.0, 85.0],
        [252.0, 235.0, 60.0],
    ];
    if share.is_nan() {
        return [150; 3];
    }
    let place = share.clamp(0.0, 0.999) * 4.0;
    let (from, to) = (STOPS[place as usize], STOPS[place as usize + 1]);
    std::array::from_fn(|part| (from[part] + (to[part] - from[part]) * place.fract()) as u8)
}
