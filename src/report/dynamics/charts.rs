//! The plots of one night's dynamics.

use std::ops::Range;

use hypnolens_core::scoring::{Probabilities, STAGES, Stage};
use hypnolens_core::time::Time;
use jiff::civil::DateTime;

use super::{DynamicsMeasures, StageSeries, TripletCounting, Triplets, entropy, mean, mixing};
use crate::figures::chart::{Chart, ChartAxis, ChartCurve, ChartData, ChartPoint};
use crate::figures::drawing::INK;
use crate::figures::strips::{RateStrip, RateStrips, StripColumn};

/// Plots each of `all_rates` over `times`, with the entropy and mixing of the `chosen` one.
pub fn rate_strips(
    all_rates: &[StageSeries],
    chosen: &StageSeries,
    times: &Range<Time>,
    start: Option<DateTime>,
    columns: usize,
) -> RateStrips {
    let edge = |column: usize| times.start + (times.end - times.start).scaled(column, columns);
    let rows_by_column = |series: &StageSeries| -> Vec<Vec<Probabilities>> {
        (0..columns).map(|column| series.sample_rows(&(edge(column)..edge(column + 1)))).collect()
    };
    let strip = |series: &StageSeries| RateStrip {
        rate: series.rate.to_string(),
        columns: rows_by_column(series).iter().map(|rows| strip_column(rows)).collect(),
    };
    let chosen_rows = rows_by_column(chosen);
    RateStrips {
        times: times.clone(),
        start,
        strips: all_rates.iter().rev().map(strip).collect(),
        traced_rate: chosen.rate.to_string(),
        entropy: chosen_rows.iter().map(|rows| average(rows, entropy)).collect(),
        mixing: chosen_rows.iter().map(|rows| average(rows, mixing)).collect(),
    }
}

fn strip_column(rows: &[Probabilities]) -> Option<StripColumn> {
    let has_stage =
        Stage::ALL.map(|stage| rows.iter().any(|row| Stage::most_likely(row) == Some(stage)));
    Some(StripColumn { mean: mean(rows)?, has_stage })
}

/// The mean of some measure over the rows, or NaN if there are none.
fn average(rows: &[Probabilities], measure: impl Fn(&Probabilities) -> f32) -> f32 {
    rows.iter().map(measure).sum::<f32>() / rows.len() as f32
}

/// A chart whose title names the series' rate.
fn chart(title: &str, series: &StageSeries, body: ChartData) -> Chart {
    Chart { title: format!("{title} at {}", series.rate), data: body }
}

/// Plots the matrix of transitions per hour between different stages.
pub fn transition_chart(series: &StageSeries, measures: &DynamicsMeasures) -> Chart {
    let mut per_hour =
        measures.transitions.map(|row| row.map(|count| count as f64 / measures.hours));
    for (stage, row) in per_hour.iter_mut().enumerate() {
        row[stage] = f64::NAN;
    }
    chart("Transitions per hour", series, ChartData::Matrix(per_hour))
}

/// Plots, for each length, the share of each stage's bouts that last at least that long.
pub fn survival_chart(series: &StageSeries, measures: &DynamicsMeasures) -> Chart {
    let curve = |stage: Stage| stage_curve(stage, survival_points(&measures.bouts[stage.index()]));
    let body = ChartData::Curves {
        x: ChartAxis::logarithmic("bout length (s)"),
        y: ChartAxis::linear("bouts at least so long (%)"),
        curves: Stage::ALL.map(curve).into(),
        are_steps: true,
    };
    chart("Survival of bouts", series, body)
}

fn survival_points(bout_seconds: &[f64]) -> Vec<ChartPoint> {
    let mut lengths = bout_seconds.to_vec();
    lengths.sort_unstable_by(f64::total_cmp);
    let mut remaining = lengths.len();
    let mut points = Vec::new();
    for equal in lengths.chunk_by(PartialEq::eq) {
        points.push(ChartPoint::at(equal[0], 100.0 * remaining as f64 / lengths.len() as f64));
        remaining -= equal.len();
    }
    points
}

fn stage_curve(stage: Stage, points: Vec<ChartPoint>) -> ChartCurve {
    ChartCurve { name: stage.name().into(), colour: stage.colour(), points }
}

/// Plots the rates of the commonest triplets.
pub fn triplet_chart(series: &StageSeries, measures: &DynamicsMeasures) -> Chart {
    const MAX_BARS: usize = 12;
    let names = Triplets::sequences().map(|sequence| sequence.map(Stage::name).join(" > "));
    let mut bars: Vec<_> = names
        .zip(measures.triplets.per_hour(measures.hours))
        .filter(|(_, rate)| *rate > 0.0)
        .collect();
    bars.sort_by(|(_, a), (_, b)| b.total_cmp(a));
    bars.truncate(MAX_BARS);
    chart("Commonest triplets per hour", series, ChartData::Bars(bars))
}

/// Plots the transitions per hour against the rate of the output.
pub fn by_rate(all_rates: &[StageSeries], times: &Range<Time>) -> Chart {
    let point = |series: &StageSeries| {
        ChartPoint::at(
            series.rate.hertz(),
            DynamicsMeasures::compute(series, times, TripletCounting::Outputs)
                .transitions_per_hour(),
        )
    };
    let curves = vec![ChartCurve {
        name: "all stages".into(),
        colour: INK,
        points: all_rates.iter().rev().map(point).collect(),
    }];
    let body = ChartData::Curves {
        x: ChartAxis::logarithmic("rate (Hz)"),
        y: ChartAxis::linear("transitions per hour"),
        curves,
        are_steps: false,
    };
    Chart { title: "Transitions against rate".into(), data: body }
}

/// Plots each stage's confidence, with its standard deviation, from `radius` before the `onsets`
/// to as long after them. `trigger` names what begins at the onsets.
pub fn around(series: &StageSeries, trigger: &str, onsets: &[Time], radius: Time) -> Chart {
    const BINS: i64 = 120;
    let width = radius * 2 / BINS;
    let bins: Vec<_> = (0..BINS)
        .filter_map(|bin| confidence_at_lag(series, onsets, width * bin - radius, width))
        .collect();
    let curve =
        |stage: Stage| stage_curve(stage, bins.iter().map(|bin| bin[stage.index()]).collect());
    let body = ChartData::Curves {
        x: ChartAxis::linear("time from onset (s)"),
        y: ChartAxis::zero_to_one("confidence, mean and SD"),
        curves: Stage::ALL.map(curve).into(),
        are_steps: false,
    };
    chart(&format!("Around {trigger:.30} (n = {})", onsets.len()), series, body)
}

/// Each stage's mean and standard deviation over the bins that begin `lag` after the onsets.
fn confidence_at_lag(
    series: &StageSeries,
    onsets: &[Time],
    lag: Time,
    width: Time,
) -> Option<[ChartPoint; STAGES]> {
    let rows: Vec<_> = onsets
        .iter()
        .map(|&onset| onset + lag)
        .filter(|&start| start >= Time::ZERO)
        .filter_map(|start| mean(&series.sample_rows(&(start..start + width))))
        .collect();
    let means = mean(&rows)?;
    Some(std::array::from_fn(|stage| {
        let variance = average(&rows, |row| (row[stage] - means[stage]).powi(2));
        ChartPoint {
            x: (lag + width / 2).seconds(),
            y: means[stage].into(),
            spread: variance.sqrt().into(),
        }
    }))
}
