//! Tests of files that invite a wrong guess about their times and units.
//! Each must be read correctly, or refused with its line and the cause.

use super::*;

#[test]
fn a_date_in_a_column_of_its_own_is_not_a_time() {
    for ([evening, morning], clock) in [
        (["01.01.01", "02.01.01"], "2001-01-01T23:58:00"),
        (["05.03.21", "06.03.21"], "2021-03-05T23:58:00"),
        (["21.03.05", "21.03.06"], "2021-03-05T23:58:00"),
        (["Fri 05.03.2021", "Sat 06.03.2021"], "2021-03-05T23:58:00"),
        (["Mar 5 2021", "Mar 6 2021"], "2021-03-05T23:58:00"),
        (["05MAR2021", "06MAR2021"], "2021-03-05T23:58:00"),
    ] {
        let rows = night_rows(|NightEpoch { onset_s, clock, stage, .. }| {
            let date = if clock.starts_with("23") { evening } else { morning };
            format!("{date}, {}, {onset_s}, 30, {stage}, ", clock.replace(':', "."))
        });
        for header in ["Date, Time, Recording onset, Duration, Annotation, Linked channel\n", ""] {
            let hypnogram = read_content(format!("{header}{rows}"), NO_ANSWER).unwrap();
            assert_eq!(stage_names(&hypnogram), NIGHT, "{rows}");
            assert_eq!(first_clock(&hypnogram), clock.parse().ok(), "{rows}");
        }
    }
}

#[test]
fn a_column_is_not_taken_for_times_or_stages_by_its_name_alone() {
    let measurement = |epoch: &NightEpoch| 12 + epoch.index * 7 % 9;
    for name in ["HR", "Min", "S", "Thorax", "Arousal index", "Time below 90", "Apnea duration"] {
        let numbered = night_table(&format!("{name},Epoch,Stage"), |epoch| {
            format!("{},{},{}", measurement(epoch), epoch.index + 1, epoch.stage)
        });
        assert_stages(numbered, NO_ANSWER, NIGHT);
        let timed = night_table(&format!("{name},Time,Stage"), |epoch| {
            format!("{},{},{}", measurement(epoch), epoch.clock, epoch.stage)
        });
        assert_stages(timed, NO_ANSWER, NIGHT);
    }
    let with_remarks =
        night_table("Time,Stage,Events", |NightEpoch { index, clock, stage, .. }| {
            format!("{clock},{stage},{}", ["", "Awake", "", "REM", ""][index % 5])
        });
    assert_stages(with_remarks, NO_ANSWER, NIGHT);
}

#[test]
fn a_title_with_a_time_is_not_a_row() {
    let rows = night_rows(|epoch| format!("{}\t{}", epoch.stage, epoch.clock));
    for title in [
        "Scoring Time:\t17/03/2021 - 10:00:00",
        "Printed\t10:00:00",
        "Start\t23:00:00\tEnd\t07:00:00",
    ] {
        for header in ["Sleep Stage\tTime [hh:mm:ss]", "Event\tTime"] {
            assert_stages(format!("Export\n{title}\n\n{header}\n{rows}"), NO_ANSWER, NIGHT);
        }
    }
}

#[test]
fn rows_shorter_than_an_epoch_are_noticed_or_explained_by_a_title() {
    let rows = night_rows(|epoch| [epoch.stage; 6].join("\n"));
    let warning = expect_warning(&rows, WarningCode::EpochLength, "every 6 rows");
    assert_eq!(warning.remedy, Some(Remedy::GiveEpochLengthIfShorter));
    refusal(rows.repeat(3), NO_ANSWER)
        .assert_mentions("every 6 rows")
        .assert_remedy(Remedy::GiveEpochLength);
    refusal(format!("[Hypnogram]\n{rows}"), NO_ANSWER)
        .assert_mentions("DREAMS")
        .assert_remedy(Remedy::GiveEpochLength);
    assert_stages(&rows, ReadAnswer::EpochSeconds(5), NIGHT);
    for title in ["# Epoch length: 5 s", "% stages of 5 s", "Scored in 5-second epochs"] {
        assert_stages(format!("{title}\n{rows}"), NO_ANSWER, NIGHT);
    }
}

#[test]
fn numbered_rows_last_as_long_as_their_column_of_durations_says() {
    let half_epochs = night_table("Epoch,Duration,Stage", |NightEpoch { index, stage, .. }| {
        format!("{},15,{stage}\n{},15,{stage}", 2 * index + 1, 2 * index + 2)
    });
    assert_stages(half_epochs, NO_ANSWER, NIGHT);
    assert_stages("Nr,Duration,Stage\n1,60,W\n2,30,N1\n3,90,N2\n", NO_ANSWER, "W W N1 N2 N2 N2");
}

#[test]
fn a_row_that_claims_a_month_ends_with_the_next_or_is_refused() {
    let with_long_row = |long_index: usize| {
        night_table("Start Time,Duration (seconds),Event", |epoch| {
            let duration = if epoch.index == long_index { 2_592_000 } else { 30 };
            format!("{},{duration},{}", epoch.clock, epoch.stage)
        })
    };
    assert_stages(with_long_row(4), NO_ANSWER, NIGHT);
    expect_warning(&with_long_row(4), WarningCode::EpochLength, "line 6 is said to last 2592000 s");
    refusal(with_long_row(13), NO_ANSWER).assert_mentions("line 15").assert_mentions("2592000 s");
}

#[test]
fn implausible_times_are_refused_with_the_line_and_the_cause() {
    let table = |step: usize, duration: usize| {
        night_table("onset,duration,event", |epoch| {
            format!("{},{duration},{}", step * epoch.index, epoch.stage)
        })
    };
    let twelve_hour_clock = night_rows(|epoch| {
        let hour = if epoch.index < 4 { 12 } else { 1 };
        let minute = (58 + epoch.index / 2) % 60;
        format!("{hour}:{minute:02}:{:02},{}", epoch.onset_s % 60, epoch.stage)
    });
    let clock_without_colons = night_rows(|epoch| {
        let clock = epoch.clock.replace("23:", "21:").replace("00:0", "22:0");
        format!("{},{}", clock.replace(':', ""), epoch.stage)
    });
    for (text, line, cause) in [
        (table(1, 1), "line 2", "typically lasts only"),
        (table(7680, 30), "line 2", "may not be seconds"),
        (table(47, 0), "line 3", "uneven times"),
        (table(1, 30), "line 2", "follows after 1 s"),
        (table(30, 30) + "0,30,N2\n30,30,N2\n", "line 16", "overlap"),
        (table(30, 30) + "86400,30,W\n", "line 16", "24 hours after"),
        (twelve_hour_clock, "line 5", "12-hour clock"),
        (clock_without_colons, "line 1", "hh:mm:ss"),
    ] {
        refusal(text, RK).assert_mentions(line).assert_mentions(cause);
    }
}

/// A table with a row for each run of equal stages, timed in ticks. Without `has_durations`, each
/// duration is 0.
fn table_in_ticks(
    header: &str,
    runs: &[&[&str]],
    ticks_per_epoch: usize,
    has_durations: bool,
) -> String {
    let mut text = format!("{header},stage\n");
    let mut onset = 0;
    for run in runs {
        let length = run.len() * ticks_per_epoch;
        let duration = if has_durations { length } else { 0 };
        text += &format!("{onset},{duration},{}\n", run[0]);
        onset += length;
    }
    text
}

#[test]
fn times_in_samples_or_milliseconds_are_never_read_as_seconds() {
    // Most rows repeat the one before, as in a real night.
    let stages: Vec<_> = NIGHT.split(' ').flat_map(|stage| [stage; 3]).collect();
    let expected = stages.join(" ");
    let epochs: Vec<_> = stages.chunks(1).collect();
    let bouts: Vec<_> = stages.chunk_by(PartialEq::eq).collect();
    for runs in [&epochs, &bouts] {
        for ticks_per_epoch in [3000, 3840, 7680, 30_000] {
            for has_durations in [true, false] {
                let text = table_in_ticks("onset,duration", runs, ticks_per_epoch, has_durations);
                refusal(&text, NO_ANSWER)
                    .assert_mentions("its times have no unit")
                    .assert_remedy(Remedy::GiveEpochLength);
                if runs == &epochs {
                    assert_stages(&text, ReadAnswer::EpochSeconds(30), &expected);
                }
            }
        }
        let with_unit = table_in_ticks("onset (ms),duration (ms)", runs, 30_000, true);
        assert_stages(with_unit, NO_ANSWER, &expected);
    }
}

#[test]
fn the_last_of_a_list_of_changes_lasts_to_lights_on_or_to_the_end() {
    let changes = "+0\x14Sleep stage W\x14\0+60\x14Sleep stage N2\x14\0+150\x14Sleep stage R\x14\0";
    for (lights, expected) in
        [("", "W W N2 N2 N2 REM REM REM"), ("+209\x14Lights on\x14\0", "W W N2 N2 N2 REM REM")]
    {
        let recording =
            TestEdf { annotations: format!("{changes}{lights}").into(), ..TestEdf::night(8) };
        assert_stages(recording.bytes(), NO_ANSWER, expected);
    }
    let table = "Time,Stage\n23:58:00,W\n23:59:00,N2\n00:00:30,R\n";
    assert_eq!(stages_on_recording(table, "night.csv", 8).unwrap(), "W W N2 N2 N2 REM REM REM");
    expect_warning(table, WarningCode::TimesAssumed, "the last (REM at line 4) for one epoch");
}

#[test]
fn times_from_00_00_00_are_read_as_the_recording_allows() {
    let stages_under = |heading: &str, recording_epochs: usize| {
        let table = format!("{heading},Stage\n00:00:00,N1\n00:00:30,N2\n00:01:00,N2\n");
        stages_on_recording(&table, "night.csv", recording_epochs)
    };
    assert_eq!(stages_under("Time", 7).unwrap(), "? ? ? ? N1 N2 N2");
    assert_eq!(stages_under("Time", 3).unwrap(), "N1 N2 N2");
    assert_eq!(stages_under("Clock time", 10).unwrap(), "? ? ? ? N1 N2 N2 ? ? ?");
    assert_eq!(stages_under("Elapsed", 7).unwrap(), "N1 N2 N2 ? ? ? ?");
    stages_under("Time", 20).unwrap_err().assert_remedy(Remedy::SayWhereTimesBegin);
}

#[test]
fn a_title_gives_the_clock_that_onsets_count_from() {
    for title in [
        "# MNE-Annotations\n# orig_time : 2024-03-01 23:59:00.000000",
        "Recording start: 01.03.2024 23:59:00",
    ] {
        let text = format!("{title}\n# onset, duration, description\n30.0,60.0,Sleep stage 2\n");
        assert_eq!(
            stages_on_recording(&text, "night.txt", 6).as_deref(),
            Ok("? ? ? N2 N2 ?"),
            "{title}"
        );
    }
}
