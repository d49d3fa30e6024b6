//! Figures of SpO2 and the pulse during sleep, including the hypoxic burden.

use std::ops::RangeInclusive;

use hypnolens_core::scoring::{AnalysisPeriod, EventFamily};
use hypnolens_core::time::Time;
use hypnolens_detect::TimeSeries;

const LOW_SPO2_PCT: f32 = 90.0;
/// The seconds from a breathing event's end in which its dip of SpO2, and the dip's nadir, are
/// sought.
const DIP_LAGS: RangeInclusive<i64> = -60..=90;
const NADIR_LAGS: RangeInclusive<i64> = -10..=45;
/// A dip's baseline is the highest SpO2 in this time before the event's end.
const BASELINE_SECONDS: i64 = 100;

pub const BURDEN_RULE: &str = "SpO2 and pulse are of sleep only. The hypoxic burden is the area \
    of the dips that follow the breathing events, under the highest SpO2 of the 100 s before each \
    one's end, between the peaks on both sides of their mean dip.";

/// An oximeter's readings during sleep, one for each second that has any.
pub struct SleepReadings<'a> {
    /// The whole night's series, which begins `offset` after the recording.
    pub series: &'a TimeSeries,
    pub offset: Time,
    /// This is never empty.
    readings: Vec<f32>,
}

impl<'a> SleepReadings<'a> {
    /// Collects the readings, or says that there are none.
    pub fn new(
        series: &'a TimeSeries,
        offset: Time,
        period: &AnalysisPeriod,
    ) -> Result<Self, String> {
        let readings: Vec<f32> = period
            .sleep_epochs()
            .flat_map(|(times, _)| series.during(times.start - offset..times.end - offset))
            .copied()
            .filter(|reading| !reading.is_nan())
            .collect();
        if readings.is_empty() {
            return Err("there is no reading during sleep".into());
        }
        Ok(Self { series, offset, readings })
    }

    /// Readings are in tenths, so rounding removes the error of their binary form.
    fn exact(&self) -> impl Iterator<Item = f64> {
        self.readings.iter().map(|&reading| (f64::from(reading) * 10.0).round() / 10.0)
    }

    pub fn mean(&self) -> f64 {
        self.exact().sum::<f64>() / self.readings.len() as f64
    }

    pub fn min(&self) -> f64 {
        self.exact().fold(f64::INFINITY, f64::min)
    }

    pub fn max(&self) -> f64 {
        self.exact().fold(f64::NEG_INFINITY, f64::max)
    }

    /// The minutes with an SpO2 below 90 %.
    pub fn t90_minutes(&self) -> f64 {
        self.seconds_below_90() / 60.0
    }

    /// That time as a percentage of the sleep that has readings.
    pub fn t90_percent(&self) -> f64 {
        100.0 * self.seconds_below_90() / self.readings.len() as f64
    }

    fn seconds_below_90(&self) -> f64 {
        self.readings.iter().filter(|&&reading| reading < LOW_SPO2_PCT).count() as f64
    }
}

/// The hypoxic burden as [`BURDEN_RULE`] defines it, in % minutes per hour of sleep.
pub fn hypoxic_burden(spo2: &TimeSeries, offset: Time, period: &AnalysisPeriod) -> f64 {
    let mut event_ends: Vec<i64> = period
        .hypnogram
        .events
        .iter()
        .filter(|event| {
            event.is_in_family(EventFamily::Breathing) && period.stage_of(event).is_some()
        })
        .map(|event| (event.end() - offset).nearest(Time::SECOND))
        .collect();
    event_ends.sort_unstable();
    let Some(lags) = dip_lags(&mean_dip(spo2, &event_ends)) else { return 0.0 };
    let mut area = 0.0;
    let mut counted_until = i64::MIN;
    for end in event_ends {
        let readings =
            |seconds: RangeInclusive<i64>| seconds.filter_map(|second| reading_at(spo2, second));
        let baseline = readings(end - BASELINE_SECONDS..=end).fold(0.0, f64::max);
        // Where two dips overlap, the shared seconds count once.
        let dip = (end + lags.start()).max(counted_until)..=end + lags.end();
        counted_until = dip.end() + 1;
        area += readings(dip).map(|reading| (baseline - reading).max(0.0)).sum::<f64>();
    }
    area / 60.0 / period.sleep_hours()
}

fn reading_at(spo2: &TimeSeries, second: i64) -> Option<f64> {
    let reading = *spo2.values.get(usize::try_from(second).ok()?)?;
    (!reading.is_nan()).then_some(reading.into())
}

/// The mean SpO2 at `lag` seconds after the ends of the breathing events.
struct DipPoint {
    lag: i64,
    spo2: f64,
}

fn mean_dip(spo2: &TimeSeries, event_ends: &[i64]) -> Vec<DipPoint> {
    let mean_at = |lag: i64| {
        let readings: Vec<f64> =
            event_ends.iter().filter_map(|end| reading_at(spo2, end + lag)).collect();
        let sum: f64 = readings.iter().sum();
        (!readings.is_empty()).then(|| DipPoint { lag, spo2: sum / readings.len() as f64 })
    };
    DIP_LAGS.filter_map(mean_at).collect()
}

/// The lags from the peak before the mean dip's nadir to the peak after it.
fn dip_lags(dip: &[DipPoint]) -> Option<RangeInclusive<i64>> {
    let nadir = (0..dip.len())
        .filter(|&index| NADIR_LAGS.contains(&dip[index].lag))
        .min_by(|&a, &b| dip[a].spo2.total_cmp(&dip[b].spo2))?;
    let before = first_peak(&dip[nadir], dip[..nadir].iter().rev());
    let after = first_peak(&dip[nadir], dip[nadir + 1..].iter());
    Some(before..=after)
}

/// The lag of the first peak among points that lead away from the nadir. A fall of up to a fifth
/// of the rise so far, or of up to 0.1 %, is taken for noise.
fn first_peak<'a>(nadir: &'a DipPoint, points: impl Iterator<Item = &'a DipPoint>) -> i64 {
    let mut peak = nadir;
    for point in points {
        if point.spo2 > peak.spo2 {
            peak = point;
        } else if peak.spo2 - point.spo2 > (0.2 * (peak.spo2 - nadir.spo2)).max(0.1) {
            break;
        }
    }
    peak.lag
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
        let spo2 = TimeSeries {
            channel: String::new(),
            rate_hz: 1,
            values: (0..390).map(value).collect(),
        };
        let sleep = AnalysisPeriod::whole_night(&night);
        let readings = SleepReadings::new(&spo2, Time::ZERO, &sleep).unwrap();
        assert_eq!(readings.mean(), (290.0 * 96.0 + 40.0 * 88.0) / 330.0);
        assert_eq!([readings.min(), readings.max()], [88.0, 96.0]);
        assert_eq!([readings.t90_minutes(), readings.t90_percent()], [40.0 / 60.0, 4000.0 / 330.0]);
        // 8 % for 40 s, in a tenth of an hour.
        assert!(
            (hypoxic_burden(&spo2, Time::ZERO, &sleep) - 8.0 * 40.0 / 60.0 * 10.0).abs() < 1e-9
        );
    }
}
