//! Shows the agreement between two scorings' stages, as text or as JSON.

use std::io::{self, Write};

use hypnolens_core::scoring::{Agreement, Stage, format_agreement};
use serde_json::{Value, json};

use super::terminal::print_table;

/// One figure that sums up the agreement over all stages.
struct OverallFigure {
    json_key: &'static str,
    label: &'static str,
    compute: fn(&Agreement) -> Option<f64>,
}

const OVERALL_FIGURES: [OverallFigure; 5] = [
    OverallFigure { json_key: "accuracy", label: "Accuracy", compute: Agreement::accuracy },
    OverallFigure {
        json_key: "balanced_accuracy",
        label: "Balanced accuracy",
        compute: Agreement::balanced_accuracy,
    },
    OverallFigure { json_key: "kappa", label: "Kappa", compute: Agreement::kappa },
    OverallFigure {
        json_key: "linear_kappa",
        label: "Linear kappa",
        compute: Agreement::linear_kappa,
    },
    OverallFigure { json_key: "macro_f1", label: "Mean F1", compute: Agreement::macro_f1 },
];

/// The overall figures, each stage's F1 and the confusion matrix, as a JSON object.
pub fn agreement_json(agreement: &Agreement) -> Value {
    let mut object = json!({
        "epochs": agreement.epoch_count(),
        "f1": f1_json(agreement),
        "confusion": agreement.confusion,
    });
    for OverallFigure { json_key, compute, .. } in OVERALL_FIGURES {
        object[json_key] = json!(compute(agreement));
    }
    object
}

/// Each stage's F1, as a JSON object with the stages' names as keys.
pub fn f1_json(agreement: &Agreement) -> Value {
    Stage::ALL.into_iter().map(|stage| (stage.name(), agreement.f1(stage))).collect()
}

/// Prints the overall figures, and the confusion matrix with the names of its two scorers.
pub fn print_agreement(
    out: &mut dyn Write,
    agreement: &Agreement,
    row_scorer: &str,
    column_scorer: &str,
) -> io::Result<()> {
    writeln!(out, "Epochs scored by both  {}", agreement.epoch_count())?;
    for OverallFigure { label, compute, .. } in OVERALL_FIGURES {
        writeln!(out, "{label:23}{}", format_agreement(compute(agreement)))?;
    }
    writeln!(out, "\nRows: {row_scorer}. Columns: {column_scorer}.")?;
    let rows = Stage::ALL.map(|stage| {
        let [wake, n1, n2, n3, rem] =
            agreement.confusion[stage.index()].map(|count| count.to_string());
        [stage.name().into(), wake, n1, n2, n3, rem, format_agreement(agreement.f1(stage))]
    });
    print_table(out, ["", "W", "N1", "N2", "N3", "REM", "F1"], rows)
}
