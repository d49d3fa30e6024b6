//! Puts scorings on the same epochs, by clock time or else by onset. Scorings that cannot be
//! placed for certain are refused.

use jiff::civil::DateTime;

use super::{EpochRemark, Event, Hypnogram, LabelSource, Prediction, ScoringTiming};
use crate::recording::Recording;
use crate::time::{Epoch, Time, WITHHELD_DATE};
use crate::warning::{Warning, WarningCode};

/// A run of consecutive epochs: those of a recording, or those that several scorings share.
#[derive(Clone, Copy, Debug)]
pub struct EpochGrid {
    pub timing: ScoringTiming,
    pub epochs: usize,
}

/// Why a scoring cannot be placed on the epochs of a recording or of another scoring.
#[derive(Debug, thiserror::Error)]
pub enum AlignError {
    #[error(
        "{name} has {epochs} epochs and no times, but {other} has {expected}, so it is not known \
         how they line up"
    )]
    LengthMismatch { name: String, epochs: usize, other: String, expected: usize },
    #[error(
        "{name} ({span}) does not overlap {other} ({other_span}). They seem to be of different \
         nights"
    )]
    NoOverlap { name: String, span: String, other: String, other_span: String },
}

impl EpochGrid {
    /// The epochs of a recording.
    pub fn from_recording(recording: &Recording) -> Self {
        Self {
            timing: ScoringTiming { origin: recording.file_start(), onset: recording.offset },
            epochs: recording.epoch_count(),
        }
    }

    /// Cuts or pads a scoring to the epochs of a recording.
    pub fn align(
        self,
        hypnogram: &Hypnogram,
        warnings: &mut Vec<Warning>,
    ) -> Result<Hypnogram, AlignError> {
        const GRID_NAME: &str = "the recording";
        let name = &hypnogram.name;
        let epochs = hypnogram.labels.len();
        let shift = match hypnogram.timing {
            Some(_) => self.shift_of(hypnogram, GRID_NAME, warnings)?,
            // Many programs also score the part of an epoch at the end.
            None if epochs == self.epochs || epochs == self.epochs + 1 => 0,
            None => {
                return Err(AlignError::LengthMismatch {
                    name: name.clone(),
                    epochs,
                    other: GRID_NAME.into(),
                    expected: self.epochs,
                });
            }
        };
        let aligned = self.place(hypnogram, shift);
        let lost =
            hypnogram.labels.iter().flatten().count() - aligned.labels.iter().flatten().count();
        if lost > 0 {
            warnings.push(Warning::new(
                WarningCode::StagesLeftOut,
                format!(
                    "{lost} scored epochs of {name} lie outside the recording and were left out."
                ),
            ));
        }
        Ok(aligned)
    }

    /// The epoch of this grid at which a scoring begins. Messages call this grid `grid_name`.
    fn shift_of(
        self,
        hypnogram: &Hypnogram,
        grid_name: &str,
        warnings: &mut Vec<Warning>,
    ) -> Result<i64, AlignError> {
        let name = &hypnogram.name;
        let scoring = Self {
            timing: hypnogram.timing.unwrap_or(self.timing),
            epochs: hypnogram.labels.len(),
        };
        let mut offset = scoring.timing.onset - self.timing.onset;
        if let Some(grid_origin) = self.timing.origin
            && let Some(scoring_origin) = scoring.timing.origin
        {
            offset = offset + Time::between(grid_origin, scoring_origin);
            if !self.overlaps(scoring, offset) && dates_are_unreliable(grid_origin, scoring_origin)
            {
                let middles_apart = offset + (scoring.duration() - self.duration()) / 2;
                offset = offset - Time::DAY * middles_apart.nearest(Time::DAY);
                let text = format!(
                    "{name} {} and {grid_name} {}. They were aligned by the time of day.",
                    describe_date(scoring_origin),
                    describe_date(grid_origin)
                );
                warnings.push(Warning::new(WarningCode::TimesAssumed, text));
            }
        }
        if !self.overlaps(scoring, offset) {
            return Err(AlignError::NoOverlap {
                name: name.clone(),
                span: scoring.describe(),
                other: grid_name.into(),
                other_span: self.describe(),
            });
        }
        let shift = offset.nearest(Time::EPOCH);
        let off_grid = (offset - Time::EPOCH * shift).abs();
        if off_grid > Hypnogram::SNAP_TOLERANCE && hypnogram.has_epochs() {
            let text = format!(
                "The epochs of {name} lie {off_grid} s off those of {grid_name}. Each was moved to \
                 the nearest."
            );
            warnings.push(Warning::new(WarningCode::TimesAssumed, text));
        }
        Ok(shift)
    }

    fn duration(self) -> Time {
        Epoch(self.epochs).start()
    }

    /// Whether `other` shares any time with this grid if it begins `offset` after it.
    fn overlaps(self, other: Self, offset: Time) -> bool {
        offset < self.duration() && offset + other.duration() > Time::ZERO
    }

    /// Copies a scoring onto this grid, with its first epoch at the epoch `shift`.
    fn place(self, hypnogram: &Hypnogram, shift: i64) -> Hypnogram {
        let event_offset = self.event_offset(hypnogram, shift);
        let move_event =
            |event: &Event| Event { onset: event.onset + event_offset, ..event.clone() };
        Hypnogram {
            name: hypnogram.name.clone(),
            timing: Some(self.timing),
            labels: self.place_values(&hypnogram.labels, shift, None),
            sources: self.place_values(&hypnogram.sources, shift, LabelSource::Nobody),
            prediction: hypnogram.prediction.as_ref().map(|prediction| Prediction {
                model: prediction.model.clone(),
                probabilities: self.place_values(
                    &prediction.probabilities,
                    shift,
                    Prediction::UNSTAGED,
                ),
            }),
            votes: hypnogram
                .votes
                .as_ref()
                .map(|votes| self.place_values(votes, shift, Default::default())),
            events: hypnogram.events.iter().map(move_event).collect(),
            remarks: self.place_unless_empty(&hypnogram.remarks, shift, EpochRemark::default()),
            imported: self.place_unless_empty(&hypnogram.imported, shift, None),
            contested_events: hypnogram.contested_events.iter().map(move_event).collect(),
            sign_off: hypnogram.sign_off.clone(),
        }
    }

    /// What must be added to a scoring's events to time them from this grid's origin. They keep
    /// their time of day, even where the epochs had to be moved onto the grid.
    fn event_offset(self, hypnogram: &Hypnogram, shift: i64) -> Time {
        let by_epochs = self.timing.onset + Time::EPOCH * shift - hypnogram.onset_of(Epoch(0));
        let by_clock = match (self.timing.origin, hypnogram.timing.and_then(|timing| timing.origin))
        {
            (Some(grid_origin), Some(scoring_origin)) => Time::between(grid_origin, scoring_origin),
            _ => Time::ZERO,
        };
        by_clock - Time::DAY * (by_clock - by_epochs).nearest(Time::DAY)
    }

    /// Gives a value to each epoch of this grid: `values` from `shift` on, and `missing` elsewhere.
    fn place_values<T: Clone>(self, values: &[T], shift: i64, missing: T) -> Vec<T> {
        let value_at = |epoch: i64| values.get(usize::try_from(epoch - shift).ok()?);
        (0..self.epochs as i64).map(|epoch| value_at(epoch).unwrap_or(&missing).clone()).collect()
    }

    fn place_unless_empty<T: Clone>(self, values: &[T], shift: i64, missing: T) -> Vec<T> {
        if values.is_empty() { Vec::new() } else { self.place_values(values, shift, missing) }
    }

    fn describe(self) -> String {
        match self.timing.first_epoch_clock() {
            Some(clock) => format!("{} epochs from {}", self.epochs, clock.strftime("%F %T")),
            None => format!("{} epochs from {} s", self.epochs, self.timing.onset),
        }
    }
}

fn describe_date(origin: DateTime) -> String {
    match origin.date() {
        WITHHELD_DATE => "has no date".into(),
        date => format!("is dated {date}"),
    }
}

/// Whether either file seems de-identified, which changes its date but keeps its time of day.
fn dates_are_unreliable(a: DateTime, b: DateTime) -> bool {
    a.date() == WITHHELD_DATE || b.date() == WITHHELD_DATE || a.time() == b.time()
}

/// Brings scorings of one night onto the span that they cover together. A bare list of stages
/// must be as long as another scoring, and then begins with it.
pub fn align_together(
    hypnograms: &[Hypnogram],
    warnings: &mut Vec<Warning>,
) -> Result<Vec<Hypnogram>, AlignError> {
    // The others are placed against the first scoring with a clock time, or else with an onset.
    let timing_quality =
        |hypnogram: &&Hypnogram| hypnogram.timing.map(|timing| timing.origin.is_some());
    let Some(anchor) = hypnograms.iter().rev().max_by_key(timing_quality) else {
        return Ok(Vec::new());
    };
    let grid = EpochGrid {
        timing: anchor.timing.unwrap_or(ScoringTiming::from_start(None)),
        epochs: anchor.labels.len(),
    };
    let mut shifts = Vec::new();
    for hypnogram in hypnograms {
        let epochs = hypnogram.labels.len();
        shifts.push(match hypnogram.timing {
            Some(_) => grid.shift_of(hypnogram, &anchor.name, warnings)?,
            None if epochs == grid.epochs => 0,
            None => {
                return Err(AlignError::LengthMismatch {
                    name: hypnogram.name.clone(),
                    epochs,
                    other: anchor.name.clone(),
                    expected: grid.epochs,
                });
            }
        });
    }
    let first = shifts.iter().copied().min().unwrap_or(0);
    let ends = hypnograms
        .iter()
        .zip(&shifts)
        .map(|(hypnogram, shift)| shift + hypnogram.labels.len() as i64);
    let timing = ScoringTiming { onset: grid.timing.onset + Time::EPOCH * first, ..grid.timing };
    let union = EpochGrid { timing, epochs: (ends.max().unwrap_or(first) - first) as usize };
    let mut aligned = Vec::new();
    for (hypnogram, shift) in hypnograms.iter().zip(shifts) {
        let placed = union.place(hypnogram, shift - first);
        // Bare lists of stages that were aligned only with each other stay without a timing.
        aligned.push(Hypnogram { timing: anchor.timing.and(Some(timing)), ..placed });
    }
    Ok(aligned)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scoring::Stage::{N1, N2, W};

    /// A scoring of the first `epochs` of W, N1 and N2 that begins at a clock time.
    fn timed(origin: &str, epochs: usize) -> Hypnogram {
        let timing = ScoringTiming::from_start(Some(origin.parse().unwrap()));
        Hypnogram::new(
            "anna".into(),
            Some(timing),
            [Some(W), Some(N1), Some(N2)][..epochs].to_vec(),
        )
    }

    fn grid(origin: &str, epochs: usize) -> EpochGrid {
        EpochGrid { timing: ScoringTiming::from_start(Some(origin.parse().unwrap())), epochs }
    }

    #[test]
    fn a_scoring_from_lights_off_is_placed_by_the_clock_across_midnight() {
        let aligned =
            grid("2024-03-01T23:59:30", 5).align(&timed("2024-03-02T00:00:30", 2), &mut Vec::new());
        assert_eq!(aligned.unwrap().labels, [None, None, Some(W), Some(N1), None]);
    }

    #[test]
    fn a_scoring_of_another_night_is_refused() {
        let aligned = grid("2024-03-01T23:00:00", 900)
            .align(&timed("2024-03-02T23:10:00", 3), &mut Vec::new());
        assert!(matches!(aligned, Err(AlignError::NoOverlap { .. })));
    }

    #[test]
    fn a_withheld_date_leaves_the_time_of_day_and_a_warning() {
        let mut warnings = Vec::new();
        let aligned =
            grid("1985-01-01T23:59:30", 3).align(&timed("2024-03-02T00:00:00", 2), &mut warnings);
        assert_eq!(aligned.unwrap().labels, [None, Some(W), Some(N1)]);
        assert!(warnings[0].text.contains("time of day"));
    }

    #[test]
    fn epochs_off_the_grid_and_outside_it_are_reported() {
        let mut warnings = Vec::new();
        let aligned =
            grid("2024-03-01T23:00:00", 3).align(&timed("2024-03-01T23:00:20", 3), &mut warnings);
        assert_eq!(aligned.unwrap().labels, [None, Some(W), Some(N1)]);
        assert!(
            warnings[0].text.contains("10 s off") && warnings[1].text.contains("1 scored epochs"),
            "{warnings:?}"
        );
    }

    #[test]
    fn bare_lists_of_different_length_are_refused_with_both_lengths() {
        let bare = |epochs| Hypnogram::new("list".into(), None, vec![Some(W); epochs]);
        let message =
            align_together(&[bare(40), bare(38)], &mut Vec::new()).unwrap_err().to_string();
        assert!(message.contains("40") && message.contains("38"), "{message}");
    }

    #[test]
    fn timed_scorings_meet_on_the_span_that_they_cover_together() {
        let pair = [timed("2024-03-01T23:00:30", 3), timed("2024-03-01T23:00:00", 2)];
        let aligned = align_together(&pair, &mut Vec::new()).unwrap();
        assert_eq!(aligned[0].labels, [None, Some(W), Some(N1), Some(N2)]);
        assert_eq!(aligned[1].labels, [Some(W), Some(N1), None, None]);
        assert_eq!(
            aligned[0].timing.unwrap().first_epoch_clock(),
            pair[1].timing.unwrap().first_epoch_clock()
        );
    }
}
