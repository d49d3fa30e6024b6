//! Writes the results of `hypnolens cohort`: two tables, a chart, and a summary on the terminal.

use std::io::{self, Write};
use std::path::Path;

use hypnolens_core::files;
use hypnolens_core::scoring::format_agreement;
use hypnolens_formats::exchange::{self, escape_formulas};
use hypnolens_report::dynamics::Triplets;
use hypnolens_report::figures::chart::{Chart, ChartAxis, ChartCurve, ChartData, ChartPoint};
use hypnolens_report::figures::drawing::{ACCENT, FAINT};
use hypnolens_report::figures::figure::{Figure, format_number, write_table};

use super::{NightFeatures, RateScore};
use crate::cli::terminal::print_table;

pub const FEATURES_FILE: &str = "features.csv";
pub const SCORES_FILE: &str = "f1.csv";
const CHART_FILES: [&str; 2] = ["f1.svg", "f1.png"];

/// The chart's width and height.
const CHART_SIZE: [f32; 2] = [560.0, 340.0];

/// Writes a table with a row for each segment of each night at each rate.
pub(super) fn write_features(folder: &Path, features: &[NightFeatures]) -> anyhow::Result<()> {
    let mut header = ["recording", "subject", "group", "source", "rate_hz", "segment"]
        .map(str::to_owned)
        .to_vec();
    header.extend(Triplets::columns());
    let mut table = vec![header];
    for night in features {
        for (index, segment) in night.segments.iter().enumerate() {
            let mut row = vec![
                escape_formulas(&files::name_of(&night.member.path)),
                escape_formulas(&night.member.subject),
                escape_formulas(&night.member.group),
                escape_formulas(&night.source),
                format_number(night.rate_hz),
                (index + 1).to_string(),
            ];
            row.extend(segment.iter().copied().map(format_number));
            table.push(row);
        }
    }
    Ok(exchange::write_whole(&folder.join(FEATURES_FILE), |out| write_table(table, out))?)
}

/// Writes a table with a row for each rate.
pub(super) fn write_scores(
    folder: &Path,
    scores: &[RateScore],
    source: &str,
) -> anyhow::Result<()> {
    let header = [
        "rate_hz",
        "f1_mean",
        "f1_sd",
        "f1_min",
        "f1_max",
        "baseline_f1",
        "subjects",
        "segments",
        "repetitions",
        "source",
    ];
    let mut table = vec![header.map(str::to_owned).to_vec()];
    for score in scores {
        let f1_values = &score.f1_by_repetition;
        table.push(vec![
            format_number(score.rate_hz),
            format_number(score.mean_f1()),
            format_number(score.f1_deviation()),
            format_number(f1_values.iter().copied().fold(f64::NAN, f64::min)),
            format_number(f1_values.iter().copied().fold(f64::NAN, f64::max)),
            format_number(score.baseline_f1),
            format_number(score.subject_count as f64),
            format_number(score.segment_count as f64),
            format_number(f1_values.len() as f64),
            escape_formulas(source),
        ]);
    }
    Ok(exchange::write_whole(&folder.join(SCORES_FILE), |out| write_table(table, out))?)
}

/// Draws F1 against the rate, for the random forest and for the baseline.
pub(super) fn write_chart(folder: &Path, scores: &[RateScore], source: &str) -> anyhow::Result<()> {
    let forest_points = scores.iter().map(|score| ChartPoint {
        x: score.rate_hz,
        y: score.mean_f1(),
        spread: score.f1_deviation(),
    });
    let baseline_points =
        scores.iter().map(|score| ChartPoint::at(score.rate_hz, score.baseline_f1));
    let body = ChartData::Curves {
        x: ChartAxis::logarithmic("rate (Hz)"),
        y: ChartAxis::zero_to_one("F1, mean and SD"),
        curves: vec![
            ChartCurve {
                name: "random forest".into(),
                colour: ACCENT,
                points: forest_points.collect(),
            },
            ChartCurve {
                name: "largest group".into(),
                colour: FAINT,
                points: baseline_points.collect(),
            },
        ],
        are_steps: false,
    };
    let chart = Chart { title: "Telling the groups apart by their triplets".into(), data: body };
    for name in CHART_FILES {
        chart.save(&folder.join(name), CHART_SIZE, &format!("From {source}."), &[])?;
    }
    Ok(())
}

/// Prints a table with a row for each rate, and where the stages came from.
pub(super) fn print_scores(
    out: &mut dyn Write,
    scores: &[RateScore],
    source: &str,
) -> io::Result<()> {
    let finite_figure = |value: f64| format_agreement(value.is_finite().then_some(value));
    let rows = scores.iter().map(|score| {
        [
            format!("{:.3}", score.rate_hz),
            finite_figure(score.mean_f1()),
            finite_figure(score.f1_deviation()),
            finite_figure(score.baseline_f1),
            score.subject_count.to_string(),
            score.segment_count.to_string(),
        ]
    });
    print_table(out, ["Rate (Hz)", "F1", "SD", "Baseline", "Subjects", "Segments"], rows)?;
    writeln!(out, "\nFrom {source}.")
}
