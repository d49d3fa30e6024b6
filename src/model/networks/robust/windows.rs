//! Cuts spectrograms into windows of epochs and standardises each frequency bin within a window.
//! This is RobustSleepNet's input.

use super::{BINS, ChannelSpectra, FRAMES};

/// Rows are padded to a multiple of this, which is the kernels' widest vector.
const ROW_ALIGNMENT: usize = 16;
/// This outweighs any attention score, so a channel with it is ignored if another is without it.
const ATTENTION_PENALTY: f32 = -1000.0;
/// This keeps a bin with no variation from being divided by zero.
const MIN_DEVIATION: f32 = 1e-15;

/// Several windows side by side. Each column is an epoch: first those of the first window, then
/// those of the next.
pub struct WindowBatch {
    pub window_count: usize,
    pub window_epochs: usize,
    pub channels: usize,
    /// The length of a row: the number of columns, with padding.
    pub stride: usize,
    /// The standardised powers, as `[frame][channel][bin][column]`.
    pub spectra: Vec<f32>,
    /// The values to add to each channel's attention score, as `[frame][channel][column]`.
    pub attention_biases: Vec<f32>,
}

impl WindowBatch {
    /// Cuts out a window of `window_epochs` at each of `window_starts`.
    ///
    /// Frames without signal are ignored. A channel that has signal in less than half of a window
    /// is used only in the frames in which no other channel has any.
    pub fn new(channels: &[ChannelSpectra], window_starts: &[usize], window_epochs: usize) -> Self {
        let stride = (window_starts.len() * window_epochs).next_multiple_of(ROW_ALIGNMENT);
        let bias_count = FRAMES * channels.len() * stride;
        let mut batch = Self {
            window_count: window_starts.len(),
            window_epochs,
            channels: channels.len(),
            stride,
            spectra: vec![0.0; bias_count * BINS],
            attention_biases: vec![0.0; bias_count],
        };
        for (channel, spectra) in channels.iter().enumerate() {
            for (window, &first_epoch) in window_starts.iter().enumerate() {
                batch.fill_window(channel, window, spectra, first_epoch);
            }
        }
        batch
    }

    /// Returns the number of columns, without the padding.
    pub fn columns(&self) -> usize {
        self.window_count * self.window_epochs
    }

    /// Fills one channel of one window from the epochs of `source` that begin at `first_epoch`.
    fn fill_window(
        &mut self,
        channel: usize,
        window: usize,
        source: &ChannelSpectra,
        first_epoch: usize,
    ) {
        let Self { window_epochs, channels, stride, .. } = *self;
        let first_column = window * window_epochs;
        let row = |frame: usize| frame * channels + channel;
        let mask = |frame: usize| source.mask(frame, first_epoch, window_epochs);
        let usable_frames: f32 = (0..FRAMES).flat_map(mask).sum();
        let is_mostly_missing = 2.0 * usable_frames < (FRAMES * window_epochs) as f32;
        for frame in 0..FRAMES {
            let biases = &mut self.attention_biases[row(frame) * stride + first_column..];
            for (bias, usable) in biases.iter_mut().zip(mask(frame)) {
                // A missing frame is penalised more than a usable one of a mostly missing channel.
                *bias = ATTENTION_PENALTY * (f32::from(is_mostly_missing) + 2.0 * (1.0 - usable));
            }
        }
        for bin in 0..BINS {
            let powers = |frame: usize| source.powers(frame, bin, first_epoch, window_epochs);
            let Standardisation { mean, scale } =
                Standardisation::measure(powers, mask, usable_frames);
            for frame in 0..FRAMES {
                let out = &mut self.spectra[(row(frame) * BINS + bin) * stride + first_column..];
                for ((out, power), usable) in out.iter_mut().zip(powers(frame)).zip(mask(frame)) {
                    *out = (power - mean) * scale * usable;
                }
            }
        }
    }
}

/// The statistics of one bin over the usable frames of a window.
struct Standardisation {
    mean: f32,
    /// The inverse of the standard deviation.
    scale: f32,
}

impl Standardisation {
    /// `powers(frame)` and `mask(frame)` each return a value for every epoch of the window.
    fn measure<'a>(
        powers: impl Fn(usize) -> &'a [f32],
        mask: impl Fn(usize) -> &'a [f32],
        usable_frames: f32,
    ) -> Self {
        // Each epoch has its own sum, so that the additions need not wait for each other.
        let mut sums = vec![0.0; mask(0).len()];
        for frame in 0..FRAMES {
            for (sum, power) in sums.iter_mut().zip(powers(frame)) {
                *sum += power;
            }
        }
        let mean = sums.iter().sum::<f32>() / usable_frames.max(1.0);

        sums.fill(0.0);
        for frame in 0..FRAMES {
            for ((sum, power), usable) in sums.iter_mut().zip(powers(frame)).zip(mask(frame)) {
                *sum += (power - mean) * (power - mean) * usable;
            }
        }
        let variance = sums.iter().sum::<f32>() / (usable_frames - 1.0).max(1.0);
        Self { mean, scale: (variance.sqrt() + MIN_DEVIATION).recip() }
    }
}
