//! Words warnings for the window, where a remedy is one of its controls.

use hypnolens_core::warning::{Remedy, Warning};

/// A warning's sentences, and then what the user can do about it in the window.
pub fn warning_text(warning: &Warning) -> String {
    match warning.remedy.as_ref().and_then(advice) {
        Some(advice) => format!("{} {advice}", warning.text),
        None => warning.text.clone(),
    }
}

/// How the window offers a remedy. `None` if it has no need or no way to.
fn advice(remedy: &Remedy) -> Option<String> {
    let advice = match remedy {
        Remedy::NameStageNumbers
        | Remedy::NameStage(_)
        | Remedy::NameStageOrEvent(_)
        | Remedy::NameIfStage => {
            "The import form lets you say what numbers and unknown words mean."
        }
        Remedy::GiveEpochLength | Remedy::GiveEpochLengthIfShorter | Remedy::AllowFreeEpochs => {
            "The import form lets you give the seconds in one row."
        }
        Remedy::ChooseColumn | Remedy::ChooseColumnAndNameNumbers => {
            "The import form lets you choose the scoring."
        }
        Remedy::ChooseSheet(names) => {
            return Some(format!(
                "These sheets have stages too: \"{}\". To use one, save it as a file of its own.",
                names.join("\", \"")
            ));
        }
        Remedy::GiveDateOrder => "To use the dates, write them as year-month-day.",
        Remedy::SayWhereTimesBegin => {
            "The import form lets you say that it begins with the recording."
        }
        // The window always has the recording, and trains with no teacher or checkpoint.
        Remedy::GiveRecording
        | Remedy::GiveRecordingIfStartDiffers
        | Remedy::GiveTeacher
        | Remedy::GiveTeacherForUnscoredNights
        | Remedy::RestartTraining => return None,
    };
    Some(advice.into())
}
