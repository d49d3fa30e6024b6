//! Windows of epochs with each bin standardised, which is what RobustSleepNet sees.

use super::{BINS, FRAMES, Spectra};

/// Rows are padded to a multiple of this, for the kernels' widest vector.
const ROW_GRAIN: usize = 16;
/// Far more than any attention score, so that a channel with this against it has no say beside another.
const SHUNNED: f32 = -1000.0;

/// A column is an epoch of a window: those of the first window, then those of the next.
pub struct Windows {
    pub count: usize,
    /// In each window.
    pub epochs: usize,
    pub channels: usize,
    pub stride: usize,
    /// `[frame][channel][bin][column]`
    pub spectra: Vec<f32>,
    /// `[frame][channel][column]`, to add to the attention that a channel gets.
    pub biases: Vec<f32>,
}

impl Windows {
    /// A window of so many `epochs` begins at each of `firsts`. Frames with no signal count for
    /// nothing. A channel that has it in under half of a window is heard only where no other has.
    pub fn of(channels: &[Spectra], firsts: &[usize], epochs: usize) -> Self {
        let stride = (firsts.len() * epochs).next_multiple_of(ROW_GRAIN);
        let mut biases = vec![0.0; FRAMES * channels.len() * stride];
        let mut spectra = vec![0.0; biases.len() * BINS];
        for (channel, own) in channels.iter().enumerate() {
            for (window, &first) in firsts.iter().enumerate() {
                let live = |frame: usize| &own.live[frame * own.epochs + first..][..epochs];
                let frames: f32 = (0..FRAMES).flat_map(live).sum();
                let is_sparse = 2.0 * frames < (FRAMES * epochs) as f32;
                let row = |frame: usize| frame * channels.len() + channel;
                for frame in 0..FRAMES {
                    let slots = &mut biases[row(frame) * stride + window * epochs..];
                    for (bias, live) in slots.iter_mut().zip(live(frame)) {
                        *bias = SHUNNED * (f32::from(is_sparse) + 2.0 * (1.0 - live));
                    }
                }
                for bin in 0..BINS {
                    let powers = |frame: usize| {
                        &own.powers[(frame * BINS + bin) * own.epochs + first..][..epochs]
                    };
                    let (mean, scale) = moments(powers, live, frames);
                    for frame in 0..FRAMES {
                        let slots =
                            &mut spectra[(row(frame) * BINS + bin) * stride + window * epochs..];
                        for ((slot, power), live) in
                            slots.iter_mut().zip(powers(frame)).zip(live(frame))
                        {
                            *slot = (power - mean) * scale * live;
                        }
                    }
                }
            }
        }
        Self { count: firsts.len(), epochs, channels: channels.len(), stride, spectra, biases }
    }
}

/// The mean of the live `frames`, and the inverse of their standard deviation.
fn moments<'a>(
    powers: impl Fn(usize) -> &'a [f32],
    live: impl Fn(usize) -> &'a [f32],
    frames: f32,
) -> (f32, f32) {
    // A sum for each epoch, so that the additions need not wait for each other.
    let total = |term: &dyn Fn(&mut [f32], usize)| {
        let mut sums = vec![0.0; live(0).len()];
        (0..FRAMES).for_each(|frame| term(&mut sums, frame));
        sums.iter().sum::<f32>()
    };
    let mean = total(&|sums, frame| {
        sums.iter_mut().zip(powers(frame)).for_each(|(sum, power)| *sum += power)
    }) / frames.max(1.0);
    let squares = total(&|sums, frame| {
        let terms = sums.iter_mut().zip(powers(frame)).zip(live(frame));
        terms.for_each(|((sum, power), live)| *sum += (power - mean) * (power - mean) * live)
    });
    (mean, ((squares / (frames - 1.0).max(1.0)).sqrt() + 1e-15).recip())
}
