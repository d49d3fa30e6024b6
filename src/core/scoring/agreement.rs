//! How well one scoring agrees with a reference. A figure that does not exist is `None`.

use super::{Label, STAGES, Stage};

#[derive(Clone, Debug, Default)]
pub struct Agreement {
    /// Rows are the reference.
    pub confusion: [[usize; STAGES]; STAGES],
    /// Epochs of each reference stage that the other marked "not scored".
    missed: [usize; STAGES],
}

impl Agreement {
    /// Over the epochs that both scored.
    pub fn between(reference: &[Label], other: &[Label]) -> Self {
        let pairs = reference.iter().zip(other).filter(|(_, other)| other.is_some());
        Self::tally(pairs.filter_map(|(reference, other)| Some(((*reference)?, *other))))
    }

    /// A pair whose second is not scored counts as a miss.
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
        counts
            .zip(other.confusion.iter().flatten().chain(&other.missed))
            .for_each(|(count, more)| *count += more);
    }

    pub fn epochs(&self) -> usize {
        (0..STAGES).map(|stage| self.in_reference(stage)).sum()
    }

    pub fn accuracy(&self) -> Option<f64> {
        ratio((0..STAGES).map(|stage| self.confusion[stage][stage]).sum(), self.epochs())
    }

    /// The mean recall of the stages that the reference has.
    pub fn balanced_accuracy(&self) -> Option<f64> {
        mean(
            (0..STAGES)
                .filter_map(|stage| ratio(self.confusion[stage][stage], self.in_reference(stage))),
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
        ratio(2 * self.confusion[stage][stage], self.in_reference(stage) + self.in_other(stage))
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

    fn weighted_kappa(&self, cost: impl Fn(usize, usize) -> usize) -> Option<f64> {
        let missed: usize = self.missed.iter().sum();
        let (mut observed, mut by_chance) = (missed, missed * self.epochs());
        for (a, row) in self.confusion.iter().enumerate() {
            for (b, count) in row.iter().enumerate() {
                observed += cost(a, b) * count;
                by_chance += cost(a, b) * self.in_reference(a) * self.in_other(b);
            }
        }
        Some(1.0 - ratio(observed * self.epochs(), by_chance)?)
    }

    fn in_reference(&self, stage: usize) -> usize {
        self.confusion[stage].iter().sum::<usize>() + self.missed[stage]
    }

    fn in_other(&self, stage: usize) -> usize {
        self.confusion.iter().map(|row| row[stage]).sum()
    }
}

/// A figure as it is shown.
pub fn figure(value: Option<f64>) -> String {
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
        let close = |found: Option<f64>, expected: f64| {
            assert!((found.unwrap() - expected).abs() < 1e-12, "{found:?}")
        };
        assert_eq!(agreement.epochs(), 5);
        close(agreement.accuracy(), 0.6);
        close(agreement.balanced_accuracy(), 2.0 / 3.0);
        close(agreement.kappa(), (0.6 - 0.32) / (1.0 - 0.32));
        close(agreement.linear_kappa(), 1.0 - 15.0 / 23.0);
        close(agreement.macro_f1(), (2.0 / 3.0 + 2.0 / 3.0 + 0.5) / 3.0);
        close(agreement.five_stage_f1(), (2.0 / 3.0 + 2.0 / 3.0 + 0.5) / 5.0);
        assert_eq!(agreement.f1(Rem), None);
    }

    #[test]
    fn a_night_of_one_stage_has_no_kappa() {
        let agreement = Agreement::between(&[Some(W); 4], &[Some(W); 4]);
        assert_eq!((agreement.accuracy(), agreement.kappa()), (Some(1.0), None));
    }
}
