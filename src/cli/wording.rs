//! Words warnings and errors for the terminal, where each remedy is a flag.

use hypnolens_core::warning::{Remedy, Warning, WarningCode};
use hypnolens_formats::review::remedy_in;

/// Words a warning as its sentences, followed by the flag that settles it.
pub fn warning_text(warning: &Warning) -> String {
    match &warning.remedy {
        Some(remedy) => format!("{} {}.", warning.text, advice(remedy)),
        None => warning.text.clone(),
    }
}

/// Words an error with its causes, followed by the flag that settles it. It adds no full stop.
pub fn error_text(error: &anyhow::Error) -> String {
    match remedy_in(error) {
        Some(remedy) => format!("{error:#}. {}", advice(&remedy)),
        None => format!("{error:#}"),
    }
}

/// Says how to apply a remedy on the command line.
fn advice(remedy: &Remedy) -> String {
    const CODES: &str =
        "--codes (aasm if 4 is REM, rk if 5 is, ucddb if 1 is, or a list such as 0=W,1=REM)";
    match remedy {
        Remedy::NameStageNumbers => format!("Name the meaning with {CODES}. If its rows are not 30 s apart, add --epoch SECONDS"),
        Remedy::NameStage(word) => format!("Name its meaning with --codes, as in --codes \"{word}=?\" for not scored"),
        Remedy::NameStageOrEvent(word) => format!("Name its meaning with --codes, as in --codes \"{word}=?\" for not scored, or --codes \"{word}=event\""),
        Remedy::NameIfStage => "If it is a stage, name it with --codes".into(),
        Remedy::GiveEpochLength => "Give it with --epoch SECONDS".into(),
        Remedy::GiveEpochLengthIfShorter => "If its rows are shorter, give --epoch".into(),
        Remedy::AllowFreeEpochs => "If they are stages that keep to no epochs, add --epoch 1".into(),
        Remedy::SayWhereTimesBegin => "If they count from the start, add --from-start. If they are times of day, head their column Clock time".into(),
        Remedy::SayHowListLinesUp => "If its rows are not 30 s, add --epoch. If both begin with the recording, add --from-start".into(),
        Remedy::ChooseColumn => "Choose one with --column".into(),
        Remedy::ChooseColumnAndNameNumbers => format!("Choose one with --column, and name what its numbers mean with {CODES}"),
        Remedy::ChooseSheet(names) => format!("--column chooses another that has stages: \"{}\"", names.join("\", \"")),
        Remedy::GiveDateOrder => "Name the order with --date-order dmy or --date-order mdy".into(),
        Remedy::GiveRecording => "Add --recording".into(),
        Remedy::GiveRecordingIfStartDiffers => "If the recording began at another time, add --recording".into(),
        Remedy::GiveTeacher => "Name one with --teacher".into(),
        Remedy::GiveTeacherForUnscoredNights => "With --teacher, nights need no scoring".into(),
        Remedy::RestartTraining => "Choose another output, or begin anew with --restart".into(),
    }
}

/// The name of a warning's code in JSON output. Scripts rely on these names.
pub fn code_name(code: WarningCode) -> &'static str {
    match code {
        WarningCode::TextEncoding => "text_encoding",
        WarningCode::HeaderMismatch => "header_mismatch",
        WarningCode::StartUnknown => "start_unknown",
        WarningCode::RecordingGaps => "recording_gaps",
        WarningCode::CompanionFile => "companion_file",
        WarningCode::ChannelAssumed => "channel_assumed",
        WarningCode::ScaleUnknown => "scale_unknown",
        WarningCode::SignalUnusable => "signal_unusable",
        WarningCode::TimesAssumed => "times_assumed",
        WarningCode::EpochLength => "epoch_length",
        WarningCode::LayoutAssumed => "layout_assumed",
        WarningCode::MeaningAssumed => "meaning_assumed",
        WarningCode::StagesLeftOut => "stages_left_out",
        WarningCode::EventsLeftOut => "events_left_out",
        WarningCode::NotReviewed => "not_reviewed",
        WarningCode::ReviewIncomplete => "review_incomplete",
        WarningCode::ReviewLocation => "review_location",
        WarningCode::FileLeftOut => "file_left_out",
        WarningCode::ExportIncomplete => "export_incomplete",
        WarningCode::Substituted => "substituted",
        WarningCode::SimulatedData => "simulated_data",
    }
}
