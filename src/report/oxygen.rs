//! SpO2 and the pulse during sleep.

use hypnolens_core::scoring::{AnalysisPeriod, Family};
use hypnolens_core::time::Time;
use hypnolens_detect::TimeSeries;

const LOW_SPO2: f32 = 90.0;
/// In seconds around a breathing event's end: where its dip is sought, and where the baseline is.
const DIP: std::ops::RangeInclusive<i64> = -60..=90;
const BASELINE: i64 = 100;

pub const BURDEN_RULE: &str = "SpO2 and pulse are of sleep only. The hypoxic burden is the area of the dips that follow the breathing events, \
    under the highest SpO2 of the 100 s before each one's end, between the peaks on both sides of their mean dip.";

/// The readings in each second of sleep that has one. `offset` is the time of the first cell.
pub fn asleep(cells: &TimeSeries, offset: Time, sleep: &AnalysisPeriod) -> Vec<f32> {
    let epochs = sleep
        .asleep()
        .flat_map(|(times, _)| cells.during(times.start - offset..times.end - offset));
    epochs.copied().filter(|own| !own.is_nan()).collect()
}

/// The mean, the lowest and the highest.
pub fn spread(values: &[f32]) -> Option<[f64; 3]> {
    let [low, high] = [f32::min, f32::max].map(|pick| values.iter().copied().reduce(pick));
    // Readings are in tenths, which their last binary digits would spoil.
    let exact = |value: f32| (f64::from(value) * 10.0).round() / 10.0;
    Some([
        values.iter().map(|&own| exact(own)).sum::<f64>() / values.len() as f64,
        exact(low?),
        exact(high?),
    ])
}

/// In minutes, and as a percentage of the time that has readings.
pub fn time_low(values: &[f32]) -> [f64; 2] {
    let low = values.iter().filter(|&&own| own < LOW_SPO2).count() as f64;
    [low / 60.0, 100.0 * low / values.len() as f64]
}

/// In % minutes per hour of sleep.
pub fn hypoxic_burden(spo2: &TimeSeries, offset: Time, sleep: &AnalysisPeriod) -> f64 {
    let events = sleep
        .hypnogram
        .events
        .iter()
        .filter(|own| own.is_of(Family::Breathing) && sleep.stage_of(own).is_some());
    let mut ends = Vec::from_iter(events.map(|own| (own.end() - offset).nearest(Time::SECOND)));
    ends.sort_unstable();
    let at = |second: i64| {
        spo2.values
            .get(usize::try_from(second).ok()?)
            .filter(|own| !own.is_nan())
            .map(|&own| f64::from(own))
    };
    let mean = |lag: i64| {
        let values = Vec::from_iter(ends.iter().filter_map(|end| at(end + lag)));
        (!values.is_empty()).then(|| (lag, values.iter().sum::<f64>() / values.len() as f64))
    };
    let dip = Vec::from_iter(DIP.filter_map(mean));
    let nadirs = (0..dip.len()).filter(|&place| (-10..=45).contains(&dip[place].0));
    let Some(nadir) = nadirs.min_by(|&a, &b| dip[a].1.total_cmp(&dip[b].1)) else { return 0.0 };
    let [before, after] = [peak(dip[..=nadir].iter().rev()), peak(dip[nadir..].iter())];
    let (mut area, mut counted_until) = (0.0, i64::MIN);
    for end in ends {
        let baseline = (end - BASELINE..=end).filter_map(at).fold(0.0, f64::max);
        area += ((end + before).max(counted_until)..=end + after)
            .filter_map(at)
            .map(|own| (baseline - own).max(0.0))
            .sum::<f64>();
        counted_until = end + after + 1;
    }
    area / 60.0 / (sleep.asleep().count() as f64 / 120.0)
}

/// The lag of the first peak on the way from the nadir. A wobble of a fifth of the rise so far does not end the way.
fn peak<'a>(mut way: impl Iterator<Item = &'a (i64, f64)>) -> i64 {
    let Some(&nadir) = way.next() else { return 0 };
    let mut highest = nadir;
    for &point in way {
        if point.1 > highest.1 {
            highest = point;
        } else if highest.1 - point.1 > (0.2 * (highest.1 - nadir.1)).max(0.1) {
            break;
        }
    }
    highest.0
}

#[cfg(test)]
mod tests {
    use hypnolens_core::scoring::examples::{events, scoring};

    use super::*;

    #[test]
    fn only_sleep_counts_and_dips_that_overlap_count_once() {
        let mut night = scoring("", "W N2 N2 N2 N2 N2 N2 N2 N2 N2 N2 N2 N2");
        night.events = events(&[(100, 20, "Hypopnea"), (250, 20, "Hypopnea"), (255, 15, "Apnea")]);
        // 80 % while awake. Each event is followed by 20 s at 88 %, and 30 s have no reading.
        let value = |second: usize| match second {
            ..30 => 80.0,
            125..145 | 275..295 => 88.0,
            360.. => f32::NAN,
            _ => 96.0,
        };
        let (spo2, sleep) = (
            TimeSeries { channel: String::new(), rate: 1, values: (0..390).map(value).collect() },
            AnalysisPeriod::of_night(&night),
        );
        let values = asleep(&spo2, Time::ZERO, &sleep);
        assert_eq!(spread(&values), Some([(290.0 * 96.0 + 40.0 * 88.0) / 330.0, 88.0, 96.0]));
        assert_eq!(time_low(&values), [40.0 / 60.0, 4000.0 / 330.0]);
        // 8 % for 40 s, in a tenth of an hour.
        assert!(
            (hypoxic_burden(&spo2, Time::ZERO, &sleep) - 8.0 * 40.0 / 60.0 * 10.0).abs() < 1e-9
        );
    }
}
