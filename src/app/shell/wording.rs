//! Words warnings for the window, whose users have no flags to add.

use hypnolens_core::warning::{Remedy, Warning};

/// A warning's sentences, and then what the user can do about it in the window.
pub fn warning_text(warning: &Warning) -> String {
    match warning.remedy.as_ref().and_then(advice) {
        Some(advice) => format!("{} {advice}", warning.text),
        None => warning.text.clone(),
    }
}

/// What to do about a warning in the window, or `None` if there is nothing to do.
///
/// A file with only warnings is read without the import form, so most remedies are changes to the
/// file. The form words the remedies of errors itself.
fn advice(remedy: &Remedy) -> Option<String> {
    match remedy {
        Remedy::NameIfStage => {
            Some("If it is a stage, write it as W, N1, N2, N3 or REM in the file.".into())
        }
        Remedy::GiveEpochLengthIfShorter => Some(
            "If its rows are shorter, add a first line such as \"Epoch length: 20 s\" to the file."
                .into(),
        ),
        Remedy::GiveDateOrder => {
            Some("To use the dates, write them as year-month-day in the file.".into())
        }
        Remedy::ChooseSheet(names) => Some(format!(
            "These sheets have stages too: \"{}\". To use one, save it as a separate file.",
            names.join("\", \"")
        )),
        // Only errors have these.
        Remedy::NameStageNumbers
        | Remedy::NameStage(_)
        | Remedy::NameStageOrEvent(_)
        | Remedy::GiveEpochLength
        | Remedy::AllowFreeEpochs
        | Remedy::SayWhereTimesBegin
        | Remedy::SayHowListLinesUp
        | Remedy::ChooseColumn
        | Remedy::ChooseColumnAndNameNumbers => None,
        // The window always has the recording, and trains with no teacher or checkpoint.
        Remedy::GiveRecording
        | Remedy::GiveRecordingIfStartDiffers
        | Remedy::GiveTeacher
        | Remedy::GiveTeacherForUnscoredNights
        | Remedy::RestartTraining => None,
    }
}
