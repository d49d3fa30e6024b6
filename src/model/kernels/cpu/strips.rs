//! Cuts a training batch into strips that threads can take: a part of one long window,
//! or several short windows side by side.

use std::ops::Range;

/// Long enough to repay summing a vector's lanes for every weight, and whole vectors of Fourier blocks.
const STRIP_COLUMNS: usize = 1152;

pub struct Strip {
    pub pieces: Vec<Piece>,
    /// Up to the end of the last piece.
    pub columns: usize,
}

pub struct Piece {
    /// Which window of the batch.
    pub item: usize,
    pub times: Range<usize>,
    /// Where it begins in the strip.
    pub column: usize,
}

/// Pieces lie `gap` columns apart, so that a convolution does not reach from one into the next.
pub fn cut(batch: usize, length: usize, gap: usize) -> Vec<Strip> {
    let per_strip =
        (STRIP_COLUMNS / (length + gap)).clamp(1, batch.div_ceil(rayon::current_num_threads()));
    let mut strips = Vec::new();
    for first_item in (0..batch).step_by(per_strip) {
        let items = first_item..(first_item + per_strip).min(batch);
        for start in (0..length).step_by(STRIP_COLUMNS) {
            let times = start..(start + STRIP_COLUMNS).min(length);
            let pitch = times.len() + gap;
            let piece =
                |item| Piece { item, times: times.clone(), column: (item - first_item) * pitch };
            strips.push(Strip {
                pieces: items.clone().map(piece).collect(),
                columns: items.len() * pitch - gap,
            });
        }
    }
    strips
}

/// Deals a `[batch][channel][time]` buffer out to the strips: for each, the rows of its first
/// piece, then of its second. `rescale` turns a piece's length into the buffer's.
pub fn deal<'a>(
    mut buffer: &'a mut [f32],
    channels: usize,
    strips: &[Strip],
    rescale: impl Fn(usize) -> usize,
) -> Vec<Vec<&'a mut [f32]>> {
    let mut hands: Vec<Vec<_>> =
        strips.iter().map(|strip| Vec::with_capacity(strip.pieces.len() * channels)).collect();
    let pieces: Vec<_> = strips
        .iter()
        .enumerate()
        .flat_map(|(hand, strip)| strip.pieces.iter().map(move |piece| (hand, piece)))
        .collect();
    for of_one_item in pieces.chunk_by(|(_, a), (_, b)| a.item == b.item) {
        for _ in 0..channels {
            for (hand, piece) in of_one_item {
                hands[*hand].extend(buffer.split_off_mut(..rescale(piece.times.len())));
            }
        }
    }
    hands
}
