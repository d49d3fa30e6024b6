//! The plots of one night's dynamics.

use std::ops::Range;

use hypnolens_core::scoring::{STAGES, Stage};
use hypnolens_core::time::Time;
use jiff::civil::DateTime;

use super::{Counting, Measures, Series, Triplets, entropy, mean, mixing};
use crate::figures::chart::{Axis, Body, Chart, Curve, Point};
use crate::figures::drawing::INK;
use crate::figures::strips::{Column, Strips};

/// Every rate over `times`, and the entropy and mixing of the `chosen` one.
pub fn strips(
    all: &[Series],
    chosen: &Series,
    times: &Range<Time>,
    start: Option<DateTime>,
    columns: usize,
) -> Strips {
    let edge = |column: usize| times.start + (times.end - times.start).scaled(column, columns);
    let across = |series: &Series| {
        Vec::from_iter((0..columns).map(|column| series.glimpse(&(edge(column)..edge(column + 1)))))
    };
    let column = |rows: &Vec<_>| {
        let seen =
            Stage::ALL.map(|stage| rows.iter().any(|row| Stage::most_likely(row) == Some(stage)));
        mean(rows).map(|shares| Column { shares, seen })
    };
    let trace = |rows: &Vec<_>| {
        let average = |of: fn(&_) -> f32| rows.iter().map(of).sum::<f32>() / rows.len() as f32;
        [average(entropy), average(mixing)]
    };
    Strips {
        times: times.clone(),
        start,
        rates: all
            .iter()
            .rev()
            .map(|series| (series.rate.to_string(), across(series).iter().map(column).collect()))
            .collect(),
        traces: (chosen.rate.to_string(), across(chosen).iter().map(trace).collect()),
    }
}

fn chart(title: &str, series: &Series, body: Body) -> Chart {
    Chart { title: format!("{title} at {}", series.rate), body }
}

pub fn transitions(series: &Series, measures: &Measures) -> Chart {
    let row = |from: usize| {
        std::array::from_fn(|to| {
            if from == to {
                f64::NAN
            } else {
                measures.transitions[from][to] as f64 / measures.hours
            }
        })
    };
    chart("Transitions per hour", series, Body::Matrix(std::array::from_fn(row)))
}

/// The share of each stage's bouts that last at least so long.
pub fn survival(series: &Series, measures: &Measures) -> Chart {
    let curve = |stage: Stage| {
        let mut lengths = measures.bouts[stage.index()].clone();
        lengths.sort_unstable_by(f64::total_cmp);
        let mut left = lengths.len();
        let point = |equal: &[f64]| {
            left -= equal.len();
            Point::at(equal[0], 100.0 * (left + equal.len()) as f64 / lengths.len() as f64)
        };
        Curve {
            name: stage.name().into(),
            colour: stage.colour(),
            points: lengths.chunk_by(|a, b| a == b).map(point).collect(),
        }
    };
    let (x, y) = (Axis::log("bout length (s)"), Axis::linear("bouts at least so long (%)"));
    chart(
        "Survival of bouts",
        series,
        Body::Curves { x, y, curves: Stage::ALL.map(curve).into(), are_steps: true },
    )
}

pub fn triplets(series: &Series, measures: &Measures) -> Chart {
    const SHOWN: usize = 12;
    let names = Triplets::kinds().map(|kind| kind.map(Stage::name).join(" > "));
    let mut bars: Vec<_> = names
        .zip(measures.triplets.per_hour(measures.hours))
        .filter(|(_, rate)| *rate > 0.0)
        .collect();
    bars.sort_by(|a, b| b.1.total_cmp(&a.1));
    bars.truncate(SHOWN);
    chart("Commonest triplets per hour", series, Body::Bars(bars))
}

pub fn by_rate(all: &[Series], times: &Range<Time>) -> Chart {
    let point = |series: &Series| {
        Point::at(
            series.rate.hertz(),
            Measures::of(series, times, Counting::Outputs).transitions_per_hour(),
        )
    };
    let curves = vec![Curve {
        name: "all stages".into(),
        colour: INK,
        points: all.iter().rev().map(point).collect(),
    }];
    let body = Body::Curves {
        x: Axis::log("rate (Hz)"),
        y: Axis::linear("transitions per hour"),
        curves,
        are_steps: false,
    };
    Chart { title: "Transitions against rate".into(), body }
}

/// Each stage's mean confidence from `reach` before the `onsets` to as long after, with its standard deviation.
pub fn around(series: &Series, what: &str, onsets: &[Time], reach: Time) -> Chart {
    const BINS: i64 = 120;
    let width = reach * 2 / BINS;
    let bin = |index: i64| {
        let start = width * index - reach;
        let within = onsets.iter().map(|&onset| onset + start).filter(|&start| start >= Time::ZERO);
        let rows: Vec<_> =
            within.filter_map(|start| mean(&series.glimpse(&(start..start + width)))).collect();
        let centre = mean(&rows)?;
        let variance = |stage: usize| {
            rows.iter().map(|row| (row[stage] - centre[stage]).powi(2)).sum::<f32>()
                / rows.len() as f32
        };
        let point = |stage| Point {
            spread: variance(stage).sqrt().into(),
            ..Point::at((start + width / 2).seconds(), centre[stage].into())
        };
        Some(std::array::from_fn::<_, STAGES, _>(point))
    };
    let bins: Vec<_> = (0..BINS).filter_map(bin).collect();
    let curve = |stage: Stage| Curve {
        name: stage.name().into(),
        colour: stage.colour(),
        points: bins.iter().map(|bin| bin[stage.index()]).collect(),
    };
    let (x, y) = (Axis::linear("time from onset (s)"), Axis::share("confidence, mean and SD"));
    let body = Body::Curves { x, y, curves: Stage::ALL.map(curve).into(), are_steps: false };
    chart(&format!("Around {what:.30} (n = {})", onsets.len()), series, body)
}
