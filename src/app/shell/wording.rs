//! Words warnings for the window, where a remedy is one of its controls.

use hypnolens_core::warning::{Remedy, Warning};

/// A warning's sentences, and then what the user can do about it in the window.
pub fn warning_text(warning: &Warning) -> String {
    match warning.remedy.as_ref().and_then(advice) {
        Some(advice) => format!("{} {advice}", warning.text),
        None => warning.text.clone(),
    }
}

fn advice(_remedy: &Remedy) -> Option<String> {
    None
}
