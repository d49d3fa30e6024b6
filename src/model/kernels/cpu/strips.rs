//! Cuts a training batch into strips, which are the units of work for the threads. A strip is a
//! part of one long window, or several short windows side by side.

use std::ops::Range;

/// This is long enough to repay summing a vector's lanes for every weight, and is a whole number
/// of vectors of Fourier blocks.
const STRIP_COLUMNS: usize = 1152;

/// Parts of a batch that are laid side by side and convolved together.
pub struct BatchStrip {
    pub pieces: Vec<StripPiece>,
    /// The number of columns up to the end of the last piece.
    pub columns: usize,
}

/// The part of one window that is in a strip.
pub struct StripPiece {
    /// The window's index in the batch.
    pub window: usize,
    /// The window's time steps that are in the strip.
    pub steps: Range<usize>,
    /// The strip's column at which the piece begins.
    pub column: usize,
}

/// The rows of a tensor that belong to one strip: each channel of its first piece, then each
/// channel of its second, and so on.
pub type StripRows<'a> = Vec<&'a mut [f32]>;

/// Cuts `batch` windows of `length` steps into strips. Pieces are `gap` columns apart, so that a
/// convolution does not reach from one into the next.
pub fn cut_batch(batch: usize, length: usize, gap: usize) -> Vec<BatchStrip> {
    let windows_per_thread = batch.div_ceil(rayon::current_num_threads());
    let windows_per_strip = (STRIP_COLUMNS / (length + gap)).clamp(1, windows_per_thread);
    let mut strips = Vec::new();
    for first_window in (0..batch).step_by(windows_per_strip) {
        let windows = first_window..(first_window + windows_per_strip).min(batch);
        for first_step in (0..length).step_by(STRIP_COLUMNS) {
            let steps = first_step..(first_step + STRIP_COLUMNS).min(length);
            let pitch = steps.len() + gap;
            let piece = |window| StripPiece {
                window,
                steps: steps.clone(),
                column: (window - first_window) * pitch,
            };
            strips.push(BatchStrip {
                pieces: windows.clone().map(piece).collect(),
                columns: windows.len() * pitch - gap,
            });
        }
    }
    strips
}

/// Splits a `[window][channel][step]` tensor among the strips, so that threads can write to it
/// at once. `tensor_steps` converts the length of a piece to its length in this tensor.
pub fn split_among<'a>(
    mut tensor: &'a mut [f32],
    channels: usize,
    strips: &[BatchStrip],
    tensor_steps: impl Fn(usize) -> usize,
) -> Vec<StripRows<'a>> {
    let mut rows_by_strip: Vec<StripRows> =
        strips.iter().map(|strip| Vec::with_capacity(strip.pieces.len() * channels)).collect();
    let mut pieces = Vec::new();
    for (strip_index, strip) in strips.iter().enumerate() {
        pieces.extend(strip.pieces.iter().map(|piece| (strip_index, piece)));
    }
    for window_pieces in pieces.chunk_by(|(_, left), (_, right)| left.window == right.window) {
        for _ in 0..channels {
            for &(strip_index, piece) in window_pieces {
                let row = tensor.split_off_mut(..tensor_steps(piece.steps.len()));
                rows_by_strip[strip_index].extend(row);
            }
        }
    }
    rows_by_strip
}
