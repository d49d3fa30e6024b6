//! The model's probabilities at one rate, ready to be drawn at any zoom.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use hypnolens_core::dsp::MeanPyramid;
use hypnolens_core::scoring::{Prediction, Probabilities, STAGES};
use hypnolens_core::time::Time;
use hypnolens_model::Rate;
use hypnolens_report::dynamics::Series;

/// The mean of each pixel column, where anything is known.
pub type Columns = Rc<[Option<Probabilities>]>;

/// Rows that arrived together.
pub struct Piece {
    first_row: usize,
    end_row: usize,
    rows: MeanPyramid<STAGES>,
}

impl Piece {
    pub fn new(first_row: usize, rows: &[Probabilities]) -> Self {
        Self { first_row, end_row: first_row + rows.len(), rows: MeanPyramid::new(rows) }
    }
}

/// Of the stretches that have been staged.
pub struct Confidence {
    pub rate: Rate,
    pieces: Vec<Arc<Piece>>,
    last_drawn: RefCell<Option<(Range<Time>, Columns)>>,
}

impl Confidence {
    pub fn new(rate: Rate) -> Self {
        Self { rate, pieces: Vec::new(), last_drawn: RefCell::default() }
    }

    pub fn per_epoch(rows: &[Probabilities]) -> Self {
        Self { pieces: vec![Arc::new(Piece::new(0, rows))], ..Self::new(Rate::EPOCH) }
    }

    pub fn push(&mut self, piece: Piece) {
        let place = self.pieces.partition_point(|own| own.first_row <= piece.first_row);
        self.pieces.insert(place, Arc::new(piece));
        self.last_drawn.take();
    }

    /// The rows so far, which another thread can read.
    pub fn series(&self) -> Series {
        let pieces = self.pieces.clone();
        Series::new(self.rate, pieces.last().map_or(0, |last| last.end_row), move |row| {
            let piece = &pieces[pieces.partition_point(|piece| piece.end_row <= row)];
            let Some(row) = row.checked_sub(piece.first_row) else { return Prediction::UNSTAGED };
            let shares = piece.rows.sum(row..row + 1);
            let total: f32 = shares.iter().sum();
            shares.map(|share| share / total)
        })
    }

    pub fn columns(&self, times: Range<Time>, count: usize) -> Columns {
        let mut last_drawn = self.last_drawn.borrow_mut();
        last_drawn.take_if(|(drawn, columns)| *drawn != times || columns.len() != count);
        let reduce = || {
            let first = times.start.seconds() * self.rate.hertz();
            let step = (times.end - times.start).seconds() * self.rate.hertz() / count as f64;
            // The addend keeps rounding from putting an edge just before its row.
            let row_at = |column: u32| (first + f64::from(column) * step + 1e-6) as u32 as usize;
            let (mut start, mut last) = (row_at(0), (0..0, None));
            let column = |column: u32| {
                let end = row_at(column + 1);
                // Up close, a column shows the row in which it begins.
                let rows = start..end.max(start + 1);
                if rows != last.0 {
                    last = (rows.clone(), self.mean(rows));
                }
                start = end;
                last.1
            };
            (times.clone(), (0..count as u32).map(column).collect())
        };
        Rc::clone(&last_drawn.get_or_insert_with(reduce).1)
    }

    #[inline]
    pub fn mean(&self, rows: Range<usize>) -> Option<Probabilities> {
        let first_piece = self.pieces.partition_point(|piece| piece.end_row <= rows.start);
        let mut sums = [0.0; STAGES];
        for piece in
            self.pieces[first_piece..].iter().take_while(|piece| piece.first_row < rows.end)
        {
            let part = piece
                .rows
                .sum(rows.start.saturating_sub(piece.first_row)..rows.end - piece.first_row);
            sums.iter_mut().zip(part).for_each(|(sum, part)| *sum += part);
        }
        // Rows in a gap add nothing, so this is the mean of the others.
        let scale = sums.iter().sum::<f32>().recip();
        scale.is_finite().then(|| sums.map(|sum| sum * scale))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pieces_may_come_in_any_order() {
        let (wake, rem) = ([1.0, 0.0, 0.0, 0.0, 0.0], [0.0, 0.0, 0.0, 0.0, 1.0]);
        let mut confidence = Confidence::new(Rate::EPOCH);
        confidence.push(Piece::new(3, &[rem]));
        assert_eq!((confidence.mean(0..3), confidence.mean(0..4)), (None, Some(rem)));
        confidence.push(Piece::new(0, &[wake]));
        let columns = confidence.columns(Time::ZERO..Time::EPOCH * 4, 4);
        assert_eq!(*columns, [Some(wake), None, None, Some(rem)]);
    }

    #[test]
    fn a_column_is_the_mean_across_pieces_and_leaves_out_gaps_and_what_has_not_arrived() {
        let (wake, rem) = ([1.0, 0.0, 0.0, 0.0, 0.0], [0.0, 0.0, 0.0, 0.0, 1.0]);
        let mut confidence = Confidence::per_epoch(&[wake, Prediction::UNSTAGED]);
        let night = Time::ZERO..Time::EPOCH * 6;
        assert_eq!(*confidence.columns(night.clone(), 2), [Some(wake), None]);
        confidence.push(Piece::new(2, &[rem, rem]));
        assert_eq!(*confidence.columns(night, 2), [Some([0.5, 0.0, 0.0, 0.0, 0.5]), Some(rem)]);
    }
}
