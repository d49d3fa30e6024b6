//! Measures how well one scoring's stages agree with those of a reference.

use super::{Label, STAGES, Stage};

/// A confusion matrix of two scorings, and the figures that follow from it. A figure that is
/// undefined is `None`.
#[derive(Clone, Debug, Default)]
pub struct Agreement {
    /// The number of epochs for each pair of stages. The reference's stage is the row.
    pub confusion: [[usize; STAGES]; STAGES],
    /// For each reference stage, the number of epochs that the other marked "not scored".
    missed: [usize; STAGES],
}

impl Agreement {
    /// Compares two scorings over the epochs that both scored.
    pub fn between(reference: &[Label], other: &[Label]) -> Self {
        let pairs = reference.iter().zip(other).filter(|(_, other)| other.is_some());
        Self::tally(pairs.filter_map(|(reference, other)| Some(((*reference)?, *other))))
    }

    /// Counts pairs of the reference's stage and the other's label. An epoch that the other did not
    /// score counts as a disagreement.
    pub fn tally(pairs: impl Iterator<Item = (Stage, Label)>) -> Self {
        let mut agreement = Self::default();
        for (reference, other) in pairs {
            match other {
                Some(other) => agreement.confusion[reference.index()][other.index()] += 1,
                None => agreement.missed[reference.index()] += 1,
            }
        }
        agreement
    }

    /// Pools another night's epochs with these.
    pub fn add(&mut self, other: &Self) {
        let counts = self.confusion.iter_mut().flatten().chain(&mut self.missed);
        for (count, added) in counts.zip(other.confusion.iter().flatten().chain(&other.missed)) {
            *count += added;
        }
    }

    /// The number of epochs that were compared.
    pub fn epoch_count(&self) -> usize {
        (0..STAGES).map(|stage| self.reference_total(stage)).sum()
    }

    pub fn accuracy(&self) -> Option<f64> {
        ratio((0..STAGES).map(|stage| self.confusion[stage][stage]).sum(), self.epoch_count())
    }

    /// The mean recall of the stages that the reference has.
    pub fn balanced_accuracy(&self) -> Option<f64> {
        mean(
            (0..STAGES).filter_map(|stage| {
                ratio(self.confusion[stage][stage], self.reference_total(stage))
            }),
        )
    }

    /// Cohen's kappa.
    pub fn kappa(&self) -> Option<f64> {
        self.weighted_kappa(|a, b| usize::from(a != b))
    }

    /// Kappa with a disagreement weighted by its distance in the order W, N1, N2, N3, REM.
    pub fn linear_kappa(&self) -> Option<f64> {
        self.weighted_kappa(usize::abs_diff)
    }

    pub fn f1(&self, stage: Stage) -> Option<f64> {
        let stage = stage.index();
        ratio(
            2 * self.confusion[stage][stage],
            self.reference_total(stage) + self.other_total(stage),
        )
    }

    /// The mean F1 of the stages that either side has.
    pub fn macro_f1(&self) -> Option<f64> {
        mean(Stage::ALL.into_iter().filter_map(|stage| self.f1(stage)))
    }

    /// The mean F1 of all five stages, one that neither side has counted as 0, as studies of
    /// scorers against their consensus report it.
    pub fn five_stage_f1(&self) -> Option<f64> {
        self.macro_f1().and(mean(Stage::ALL.into_iter().map(|stage| self.f1(stage).unwrap_or(0.0))))
    }

    /// Kappa with a `cost` for each pair of stage indices. A missed epoch costs 1.
    fn weighted_kappa(&self, cost: impl Fn(usize, usize) -> usize) -> Option<f64> {
        let missed: usize = self.missed.iter().sum();
        let mut observed = missed;
        let mut by_chance = missed * self.epoch_count();
        for (reference, row) in self.confusion.iter().enumerate() {
            for (other, count) in row.iter().enumerate() {
                let cost = cost(reference, other);
                observed += cost * count;
                by_chance += cost * self.reference_total(reference) * self.other_total(other);
            }
        }
        Some(1.0 - ratio(observed * self.epoch_count(), by_chance)?)
    }

    fn reference_total(&self, stage: usize) -> usize {
        self.confusion[stage].iter().sum::<usize>() + self.missed[stage]
    }

    fn other_total(&self, stage: usize) -> usize {
        self.confusion.iter().map(|row| row[stage]).sum()
    }
}

/// Formats a figure of agreement with three decimals, or as "n/a".
pub fn format_agreement(value: Option<f64>) -> String {
    value.map_or("n/a".into(), |value| format!("{value:.3}"))
}

fn ratio(part: usize, whole: usize) -> Option<f64> {
    (whole > 0).then(|| part as f64 / whole as f64)
}

pub(super) fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0_u32), |(sum, count), value| (sum + value, count + 1));
    (count > 0).then(|| sum / f64::from(count))
}

#[cfg(test)]
mod tests {
    use super::Stage::{N1, N2, Rem, W};
    use super::*;

    #[test]
    fn a_case_worked_by_hand() {
        let reference = [Some(W), Some(W), Some(N1), Some(N2), Some(N2), None, Some(N2)];
        let other = [Some(W), Some(N2), Some(N1), Some(N2), Some(N1), Some(Rem), None];
        let agreement = Agreement::between(&reference, &other);
        let assert_close = |found: Option<f64>, expected: f64| {
            assert!((found.unwrap() - expected).abs() < 1e-12, "{found:?}")
        };
        assert_eq!(agreement.epoch_count(), 5);
        assert_close(agreement.accuracy(), 0.6);
        assert_close(agreement.balanced_accuracy(), 2.0 / 3.0);
        assert_close(agreement.kappa(), (0.6 - 0.32) / (1.0 - 0.32));
        assert_close(agreement.linear_kappa(), 1.0 - 15.0 / 23.0);
        assert_close(agreement.macro_f1(), (2.0 / 3.0 + 2.0 / 3.0 + 0.5) / 3.0);
        assert_close(agreement.five_stage_f1(), (2.0 / 3.0 + 2.0 / 3.0 + 0.5) / 5.0);
        assert_eq!(agreement.f1(Rem), None);
    }

    #[test]
    fn a_night_of_one_stage_has_no_kappa() {
        let agreement = Agreement::between(&[Some(W); 4], &[Some(W); 4]);
        assert_eq!((agreement.accuracy(), agreement.kappa()), (Some(1.0), None));
    }
}
