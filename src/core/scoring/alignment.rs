//! Puts scorings on the same epochs: by the clock, else by onset, and never blindly.

use jiff::civil::DateTime;

use super::{Event, Hypnogram, Prediction, Remark, Source, Timing};
use crate::recording::Recording;
use crate::time::{Epoch, Time, WITHHELD_DATE};
use crate::warning::{Warning, WarningCode};

/// The epochs of a recording, or those that several scorings share.
#[derive(Clone, Copy, Debug)]
pub struct Grid {
    pub timing: Timing,
    pub epochs: usize,
}

#[derive(Debug, thiserror::Error)]
pub enum AlignError {
    #[error(
        "{name} has {epochs} epochs and no times, but {other} has {expected}, so it is not known how they line up"
    )]
    Length { name: String, epochs: usize, other: String, expected: usize },
    #[error(
        "{name} ({span}) does not overlap {other} ({other_span}). They seem to be of different nights"
    )]
    Apart { name: String, span: String, other: String, other_span: String },
}

impl Grid {
    pub fn of(recording: &Recording) -> Self {
        Self {
            timing: Timing { origin: recording.file_start(), onset: recording.offset },
            epochs: recording.epochs(),
        }
    }

    /// Cuts or pads a scoring to the epochs of a recording.
    pub fn align(
        self,
        hypnogram: &Hypnogram,
        warnings: &mut Vec<Warning>,
    ) -> Result<Hypnogram, AlignError> {
        const OTHER: &str = "the recording";
        let (name, epochs) = (&hypnogram.name, hypnogram.labels.len());
        let shift = match hypnogram.timing {
            Some(_) => self.shift_of(hypnogram, OTHER, warnings)?,
            // Many programs also score the part of an epoch at the end.
            None if epochs == self.epochs || epochs == self.epochs + 1 => 0,
            None => {
                return Err(AlignError::Length {
                    name: name.clone(),
                    epochs,
                    other: OTHER.into(),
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

    /// The epoch of this grid at which a scoring begins.
    fn shift_of(
        self,
        hypnogram: &Hypnogram,
        other: &str,
        warnings: &mut Vec<Warning>,
    ) -> Result<i64, AlignError> {
        let name = &hypnogram.name;
        let own = Self {
            timing: hypnogram.timing.unwrap_or(self.timing),
            epochs: hypnogram.labels.len(),
        };
        let overlaps = |offset: Time| {
            offset < Epoch(self.epochs).start() && offset + Epoch(own.epochs).start() > Time::ZERO
        };
        let mut offset = own.timing.onset - self.timing.onset;
        if let (Some(here), Some(there)) = (self.timing.origin, own.timing.origin) {
            offset = offset + Time::between(here, there);
            if !overlaps(offset) && dates_are_unreliable(here, there) {
                let middles_apart =
                    offset + (Epoch(own.epochs).start() - Epoch(self.epochs).start()) / 2;
                offset = offset - Time::DAY * middles_apart.nearest(Time::DAY);
                let [there, here] = [there, here].map(|clock| match clock.date() {
                    WITHHELD_DATE => "has no date".into(),
                    date => format!("is dated {date}"),
                });
                warnings.push(Warning::new(
                    WarningCode::TimesAssumed,
                    format!(
                        "{name} {there} and {other} {here}. They were aligned by the time of day."
                    ),
                ));
            }
        }
        if !overlaps(offset) {
            return Err(AlignError::Apart {
                name: name.clone(),
                span: own.describe(),
                other: other.into(),
                other_span: self.describe(),
            });
        }
        let shift = offset.nearest(Time::EPOCH);
        let off_grid = (offset - Time::EPOCH * shift).abs();
        if off_grid > Hypnogram::SNAP && hypnogram.has_epochs() {
            warnings.push(Warning::new(WarningCode::TimesAssumed, format!("The epochs of {name} lie {off_grid} s off those of {other}. Each was moved to the nearest.")));
        }
        Ok(shift)
    }

    fn place(self, hypnogram: &Hypnogram, shift: i64) -> Hypnogram {
        fn moved<T: Clone>(values: &[T], shift: i64, epochs: usize, missing: T) -> Vec<T> {
            let value = |epoch: i64| {
                usize::try_from(epoch - shift).ok().and_then(|index| values.get(index))
            };
            (0..epochs as i64).map(|epoch| value(epoch).unwrap_or(&missing).clone()).collect()
        }
        // Events keep their own times, even where the epochs had to be moved onto the grid.
        let by_epochs = self.timing.onset + Time::EPOCH * shift - hypnogram.onset_of(Epoch(0));
        let origins = self.timing.origin.zip(hypnogram.timing.and_then(|timing| timing.origin));
        let by_clock = origins.map_or(Time::ZERO, |(here, there)| Time::between(here, there));
        let later = by_clock - Time::DAY * (by_clock - by_epochs).nearest(Time::DAY);
        let shifted = |event: &Event| Event { onset: event.onset + later, ..event.clone() };
        Hypnogram {
            events: hypnogram.events.iter().map(shifted).collect(),
            contested: hypnogram.contested.iter().map(shifted).collect(),
            closing: hypnogram.closing.clone(),
            remarks: if hypnogram.remarks.is_empty() {
                Vec::new()
            } else {
                moved(&hypnogram.remarks, shift, self.epochs, Remark::default())
            },
            imported: match hypnogram.imported.as_slice() {
                [] => Vec::new(),
                all => moved(all, shift, self.epochs, None),
            },
            name: hypnogram.name.clone(),
            timing: Some(self.timing),
            labels: moved(&hypnogram.labels, shift, self.epochs, None),
            sources: moved(&hypnogram.sources, shift, self.epochs, Source::Nobody),
            prediction: hypnogram.prediction.as_ref().map(|prediction| Prediction {
                model: prediction.model.clone(),
                probabilities: moved(
                    &prediction.probabilities,
                    shift,
                    self.epochs,
                    Prediction::UNSTAGED,
                ),
            }),
            votes: hypnogram
                .votes
                .as_ref()
                .map(|votes| moved(votes, shift, self.epochs, Default::default())),
        }
    }

    fn describe(self) -> String {
        match self.timing.clock() {
            Some(clock) => format!("{} epochs from {}", self.epochs, clock.strftime("%F %T")),
            None => format!("{} epochs from {} s", self.epochs, self.timing.onset),
        }
    }
}

/// De-identifying a file changes its date but keeps its time of day.
fn dates_are_unreliable(a: DateTime, b: DateTime) -> bool {
    a.date() == WITHHELD_DATE || b.date() == WITHHELD_DATE || a.time() == b.time()
}

/// Brings scorings of one night onto the span that they cover together. A bare list of stages
/// must be as long as another scoring, and then begins with it.
pub fn align_together(
    hypnograms: &[Hypnogram],
    warnings: &mut Vec<Warning>,
) -> Result<Vec<Hypnogram>, AlignError> {
    let rank = |hypnogram: &&Hypnogram| hypnogram.timing.map(|timing| timing.origin.is_some());
    let Some(anchor) = hypnograms.iter().rev().max_by_key(rank) else { return Ok(Vec::new()) };
    let grid = Grid {
        timing: anchor.timing.unwrap_or(Timing::from_start(None)),
        epochs: anchor.labels.len(),
    };
    let mut shifts = Vec::new();
    for hypnogram in hypnograms {
        let epochs = hypnogram.labels.len();
        shifts.push(match hypnogram.timing {
            Some(_) => grid.shift_of(hypnogram, &anchor.name, warnings)?,
            None if epochs == grid.epochs => 0,
            None => {
                return Err(AlignError::Length {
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
    let timing = Timing { onset: grid.timing.onset + Time::EPOCH * first, ..grid.timing };
    let union = Grid { timing, epochs: (ends.max().unwrap_or(first) - first) as usize };
    let placed = |(hypnogram, shift): (&Hypnogram, i64)| Hypnogram {
        timing: anchor.timing.and(Some(timing)),
        ..union.place(hypnogram, shift - first)
    };
    Ok(hypnograms.iter().zip(shifts).map(placed).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scoring::Stage::{N1, N2, W};

    fn timed(origin: &str, labels: usize) -> Hypnogram {
        let timing = Timing::from_start(Some(origin.parse().unwrap()));
        Hypnogram::new(
            "anna".into(),
            Some(timing),
            [Some(W), Some(N1), Some(N2)][..labels].to_vec(),
        )
    }

    fn grid(origin: &str, epochs: usize) -> Grid {
        Grid { timing: Timing::from_start(Some(origin.parse().unwrap())), epochs }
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
        assert!(matches!(aligned, Err(AlignError::Apart { .. })));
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
        assert_eq!(aligned[0].timing.unwrap().clock(), pair[1].timing.unwrap().clock());
    }
}
