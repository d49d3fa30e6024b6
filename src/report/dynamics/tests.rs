//! Tests of the dynamics, on series that are short enough to work out by hand.

use hypnolens_core::random::Random;
use hypnolens_core::scoring::Stage::{N1, N2, W};
use hypnolens_core::scoring::parse_label;

use super::cohort::{CohortSubject, baseline_f1, cross_validate, segment_features};
use super::*;
use crate::figures::chart::ChartData;

const SECOND: OutputRate = OutputRate::from_samples_per_row(128);
const NIGHT: Range<Time> = Time::ZERO..Time::DAY;

/// A series from labels such as `"W N1 ?"`.
fn series(rate: OutputRate, labels: &str) -> StageSeries {
    StageSeries::from_labels(
        rate,
        labels.split(' ').map(|word| parse_label(word).unwrap()).collect(),
    )
}

/// The measure in the column with this name.
fn value(measures: &DynamicsMeasures, column: &str) -> f64 {
    measures.values()[DynamicsMeasures::columns().iter().position(|other| other == column).unwrap()]
}

#[test]
fn triplets_and_bouts_worked_by_hand() {
    let night = series(OutputRate::EPOCH, "W N1 W N1 N2 N2 N3 ? N2 R N2 W W");
    let period = night.sleep_period().unwrap();
    assert_eq!(period, Time::EPOCH..Time::EPOCH * 11);
    // Nine staged epochs are 0.075 h.
    let counts = |counting| {
        let measures = DynamicsMeasures::compute(&night, &period, counting);
        let found = Triplets::columns()
            .zip(measures.triplets.per_hour(measures.hours))
            .filter(|(_, rate)| *rate > 0.0);
        found
            .map(|(name, rate)| {
                format!("{} {:.0}", name.trim_start_matches("triplet_"), rate * 0.075)
            })
            .collect::<Vec<_>>()
            .join(", ")
    };
    assert_eq!(counts(TripletCounting::Outputs), "W_N1_N2 1, N1_W_N1 1, N2_REM_N2 1");
    assert_eq!(counts(TripletCounting::Runs), "W_N1_N2 1, N1_W_N1 1, N1_N2_N3 1, N2_REM_N2 1");
    let measures = DynamicsMeasures::compute(&night, &period, TripletCounting::Outputs);
    for (column, expected) in [
        ("hours", 0.075),
        ("transitions_per_hour", 80.0),
        ("N2_pct", 400.0 / 9.0),
        ("N2_mean_bout_s", 40.0),
    ] {
        assert!((value(&measures, column) - expected).abs() < 1e-9, "{column}");
    }
    let ChartData::Curves { curves, .. } = charts::survival_chart(&night, &measures).data else {
        panic!()
    };
    assert_eq!(
        curves[2].points.iter().map(|point| (point.x, point.y.round())).collect::<Vec<_>>(),
        [(30.0, 100.0), (60.0, 33.0)]
    );
    assert_eq!(Triplets::columns().count(), 80);
    assert!(series(SECOND, "W ? W").sleep_period().is_none());
}

#[test]
fn entropy_and_mixing_worked_by_hand() {
    let rows = vec![[1.0, 0.0, 0.0, 0.0, 0.0], [0.5, 0.25, 0.25, 0.0, 0.0], Prediction::UNSTAGED];
    let measures = DynamicsMeasures::compute(
        &StageSeries::from_rows(SECOND, rows),
        &NIGHT,
        TripletCounting::Outputs,
    );
    assert_eq!(
        [value(&measures, "mean_entropy_bits"), value(&measures, "mixed_pct")],
        [0.75, 50.0]
    );
    assert!(value(&measures, "REM_mean_bout_s").is_nan());
}

#[test]
fn an_intrusion_is_longer_than_the_limit_and_crosses_only_into_an_epoch_scored_alike() {
    let mut labels = vec![Some(N2); 90];
    for rows in [5..8, 28..33, 56..64] {
        labels[rows].fill(Some(W));
    }
    labels[64..].fill(Some(N1));
    let intrusions = find_intrusions(
        &StageSeries::from_labels(SECOND, labels),
        &[Some(N2), Some(N2), Some(N1)],
        &NIGHT,
        Time::from_secs(3),
    );
    let intrusions: Vec<_> = intrusions
        .iter()
        .map(|intrusion| {
            let Range { start, end } = intrusion.times;
            format!("{start}-{end} {}", intrusion.name())
        })
        .collect();
    assert_eq!(
        intrusions,
        ["28-33 Candidate W in N2", "56-60 Candidate W in N2", "60-64 Candidate W in N1"]
    );
}

#[test]
fn confidence_around_transitions_has_its_mean_and_spread() {
    let scored = [Some(N2), Some(W), Some(N2), Some(W)];
    let fast = series(OutputRate::from_samples_per_row(15 * 128), "N2 N2 W W N2 W W W");
    let onsets = transition_times(&scored, [N2, W]);
    let ChartData::Curves { curves, .. } =
        charts::around(&fast, "N2 to W", &onsets, Time::EPOCH).data
    else {
        panic!()
    };
    assert_eq!(
        [10, 45, 70].map(|bin| (curves[0].points[bin].y, curves[0].points[bin].spread)),
        [(0.0, 0.0), (0.5, 0.5), (1.0, 0.0)]
    );
}

#[test]
fn segments_are_whole_and_mostly_staged() {
    let night = series(OutputRate::EPOCH, "N2 W N2 N2 ? ? ? N2 N2 N2 N2 N2 N2");
    let segments = segment_features(
        &night,
        &night.sleep_period().unwrap(),
        Time::EPOCH * 4,
        TripletCounting::Outputs,
    );
    assert_eq!(
        segments.iter().map(|segment| segment.iter().sum::<f64>()).collect::<Vec<_>>(),
        [30.0, 0.0]
    );
}

#[test]
fn the_forest_finds_a_small_group_by_its_mark_but_not_by_knowing_the_person() {
    let random = &mut Random::new(1, 0);
    let mut cohort = |mark: f64| {
        let subject = |index: usize| {
            let group = usize::from(index < 5);
            let features: Vec<_> = (0..80)
                .map(|feature| {
                    f64::from(random.normal(1.0)) + mark * (group * (feature % 2)) as f64
                })
                .collect();
            CohortSubject { group, segments: vec![features; 2] }
        };
        (0..15).map(subject).collect::<Vec<_>>()
    };
    let marked = cohort(3.0);
    let unmarked = cohort(0.0);
    let f1 = |subjects: &[CohortSubject], shuffle| {
        (0..2).map(|number| cross_validate(subjects, 7, number, shuffle).unwrap()).sum::<f64>()
            / 2.0
    };
    assert_eq!((f1(&marked, false), baseline_f1(&marked)), (1.0, 0.4));
    assert!(f1(&unmarked, false) < 0.7 && f1(&marked, true) < 0.7);
    assert_eq!(f1(&unmarked, false), f1(&unmarked, false));
}

#[test]
fn three_groups_are_told_apart_by_features_that_are_mostly_zero() {
    let subject = |index: usize| {
        let group = index % 4 % 3;
        let row = (0..80).map(|feature| f64::from(feature % 20 == group)).collect();
        CohortSubject { group, segments: vec![row; 4] }
    };
    assert_eq!(
        cross_validate(&(0..20).map(subject).collect::<Vec<_>>(), 0, 0, false).unwrap(),
        1.0
    );
}
