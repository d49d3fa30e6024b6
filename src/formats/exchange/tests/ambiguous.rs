//! Files that invite a wrong guess. Each is read rightly, or refused by line and cause.

use super::*;

const NIGHT: &str = "W W W N1 N2 N2 N2 N3 N3 N2 REM REM W W";

/// A line for each epoch of the night, from its number, its time of day and its stage.
fn each(line: impl Fn(usize, &str, &str) -> String) -> String {
    let start = jiff::civil::date(2021, 3, 5).at(23, 58, 0, 0);
    let line = |(epoch, stage)| {
        line(epoch, &Epoch(epoch).start().after(start).strftime("%T").to_string(), stage) + "\n"
    };
    NIGHT.split(' ').enumerate().map(line).collect()
}

fn coded<'a>(stage: &str, codes: [&'a str; 5]) -> &'a str {
    codes[Stage::ALL.iter().position(|own| own.name() == stage).unwrap()]
}

#[track_caller]
fn assert_night(text: &str, answer: &str) {
    assert_eq!(stages(text, answer).as_deref(), Ok(NIGHT), "{text}");
}

#[track_caller]
fn assert_refused(text: &str, answer: &str, causes: &[&str]) {
    let result = stages(text, answer);
    let has_causes = |message: &String| causes.iter().all(|cause| message.contains(cause));
    assert!(result.as_ref().is_err_and(has_causes), "{result:?}\n{text}");
}

#[test]
fn a_date_in_a_column_of_its_own_is_no_time() {
    for (days, clock) in [
        (["01.01.01", "02.01.01"], "2001-01-01T23:58:00"),
        (["05.03.21", "06.03.21"], "2021-03-05T23:58:00"),
        (["21.03.05", "21.03.06"], "2021-03-05T23:58:00"),
        (["Fri 05.03.2021", "Sat 06.03.2021"], "2021-03-05T23:58:00"),
        (["Mar 5 2021", "Mar 6 2021"], "2021-03-05T23:58:00"),
        (["05MAR2021", "06MAR2021"], "2021-03-05T23:58:00"),
    ] {
        let rows = each(|epoch, time, stage| {
            format!(
                "{}, {}, {}, 30, {stage}, ",
                days[usize::from(epoch > 3)],
                time.replace(':', "."),
                30 * epoch
            )
        });
        for header in ["Date, Time, Recording onset, Duration, Annotation, Linked channel\n", ""] {
            let found = read_bytes(format!("{header}{rows}").as_bytes(), "").unwrap();
            assert_eq!(
                (names(&found).as_str(), found.timing.unwrap().clock()),
                (NIGHT, clock.parse().ok()),
                "{rows}"
            );
        }
    }
}

#[test]
fn numbers_beside_w_and_r_are_stages_and_need_their_codes() {
    for duration in ["30", "0", "n/a"] {
        let rows = each(|epoch, _, stage| {
            format!("{}\t{duration}\t{}", 30 * epoch, coded(stage, ["W", "1", "2", "3", "R"]))
        });
        let text = format!("onset\tduration\ttrial_type\n{rows}");
        assert_night(&text, "codes=rk");
        assert_refused(&text, "", &["line 5 has the number 1", "--codes"]);
    }
    let changes = "onset\tduration\ttrial_type\n0\t0\tW\n90\t0\tN1\n120\t0\tN2\n210\t0\t4\n270\t0\tN2\n300\t0\tR\n360\t0\tW\n420\t0\tLights on\n";
    assert_night(changes, "codes=rk");
    assert_refused(changes, "", &["line 5", "--codes"]);
}

#[test]
fn a_recording_s_numbers_need_their_codes_too_but_its_unknown_stages_are_not_scored() {
    let recorded = |names: [&str; 5], duration: &str, answer: &str| {
        let lists = each(|epoch, _, stage| {
            format!("+{}{duration}\x14{}\x14", 30 * epoch, coded(stage, names))
        });
        let bytes = Edf { annotations: lists.replace('\n', "\0").into(), ..Edf::night(14) }.bytes();
        read_bytes(&bytes, answer).map(|found| super::names(&found))
    };
    for duration in ["", "\x1530"] {
        assert_eq!(recorded(["W", "1", "2", "3", "R"], duration, "codes=rk").as_deref(), Ok(NIGHT));
        assert!(
            recorded(["W", "1", "2", "3", "R"], duration, "").unwrap_err().contains("annotation 4")
        );
        assert_eq!(
            recorded(["W", "N1", "N2", "Djup", "R"], duration, ""),
            Ok(NIGHT.replace("N3", "?"))
        );
    }
}

#[test]
fn numbers_that_do_not_stand_where_stages_do_stay_events() {
    let rows = each(|epoch, _, stage| format!("{0},30,{stage}\n{0}.7,0,2", 30 * epoch));
    let found = read_bytes(format!("onset,duration,event\n{rows}").as_bytes(), "codes=rk").unwrap();
    assert_eq!((names(&found).as_str(), found.events.len()), (NIGHT, 14));
}

#[test]
fn a_mark_with_no_duration_never_swallows_the_epochs_of_an_unknown_stage() {
    let with = |word: &str| {
        "Start Time,Duration (seconds),Event\n".to_owned()
            + &each(|_, time, stage| {
                format!("{time},0.000, {}", if stage == "N3" { word } else { stage })
            })
    };
    for word in ["UnknownStage", "No Stage", "Artifact"] {
        assert_eq!(stages(&with(word), ""), Ok(NIGHT.replace("N3", "?")), "{word}");
    }
    assert_refused(&with("Djup"), "", &["line 9", "Djup", "--codes"]);
    assert_night(&with("Djup"), "codes=djup=N3");
    assert_eq!(stages(&with("Djup"), "codes=djup=event"), Ok(NIGHT.replace("N3", "?")));
    let changes =
        "onset_s,event\n0,W\n90,N1\n120,N2\n133,Arousal\n210,Djup\n270,N2\n300,R\n360,W\n";
    assert_refused(changes, "", &["line 6", "Djup"]);
    assert_refused(&with("Sömn av det djupa slaget"), "", &["line 9"]);
    // Here it could begin a stretch that is not scored, or be a moment in one that is.
    assert_refused(
        &changes.replace("270,N2", "270,N1").replace("Djup", "Artefact"),
        "",
        &["line 6", "=event"],
    );
}

#[test]
fn a_column_is_no_time_because_of_its_name_alone() {
    for name in ["HR", "Min", "S", "Thorax", "Arousal index", "Time below 90", "Apnea duration"] {
        for first in ["Epoch", "Time"] {
            let rows = each(|epoch, time, stage| {
                let first = if first == "Time" { time.into() } else { (epoch + 1).to_string() };
                format!("{},{first},{stage}", 12 + epoch * 7 % 9)
            });
            assert_night(&format!("{name},{first},Stage\n{rows}"), "");
        }
    }
    let rows = each(|epoch, time, stage| {
        format!("{time},{stage},{}", ["", "Awake", "", "REM", ""][epoch % 5])
    });
    assert_night(&format!("Time,Stage,Events\n{rows}"), "");
}

#[test]
fn a_first_row_is_neither_a_title_nor_a_legend_because_it_differs_from_most() {
    let stage = |stage: &str| coded(stage, ["W", "1", "2", "3", "5"]);
    let rows = each(|epoch, _, name| {
        format!("{}\t{}\nSnore\t{}", stage(name), 30 * epoch, 30 * epoch + 4)
    });
    assert_night(&format!("Event\tOnset (s)\n{rows}"), "codes=rk");
    assert_night(
        &format!("Channel;Event\n{}", each(|_, _, name| format!("C4;{}", stage(name)))),
        "codes=rk",
    );
}

#[test]
fn a_title_with_a_time_is_no_row() {
    let rows = each(|_, time, stage| format!("{stage}\t{time}"));
    for title in [
        "Scoring Time:\t17/03/2021 - 10:00:00",
        "Printed\t10:00:00",
        "Start\t23:00:00\tEnd\t07:00:00",
    ] {
        for header in ["Sleep Stage\tTime [hh:mm:ss]\n", "Event\tTime\n"] {
            assert_night(&format!("Export\n{title}\n\n{header}{rows}"), "");
        }
    }
}

#[test]
fn a_file_s_own_legend_explains_its_numbers() {
    let numbers = each(|_, _, stage| coded(stage, ["5", "3", "2", "1", "4"]).into());
    for legend in [
        "% 5 = W, 3 = N1, 2 = N2, 1 = N3, 4 = REM",
        "# Codes: 5=Wake 3=Stage 1 2=Stage 2 0/1=SWS 4=REM sleep",
        "Wake=5; N1=3; N2=2; N3=1; REM=4",
        "W: 5\nN1: 3\nN2: 2\nN3: 1\nREM: 4",
        "// 5: wake\n// 3: N1\n// 2: N2\n// 1: N3 (deep sleep)\n// 4: rapid eye movement sleep",
        "5 - Wach\n3 - Stadium 1\n2 - Stadium 2\n1 - Tiefschlaf\n4 - REM",
        "# 5 W, 3 N1, 2 N2, 1 N3, 4 R",
        "# Wake (5), N1 (3), N2 (2), N3 (1), REM (4)",
        "5 -> W | 3 -> N1 | 2 -> N2 | 1 -> N3 | 4 -> REM",
    ] {
        assert_night(&format!("{legend}\n{numbers}"), "");
        assert_night(&format!("{legend}\n{numbers}"), "codes=rk");
        assert_night(&format!("{numbers}{legend}\n"), "");
    }
    let rows = each(|epoch, _, stage| {
        format!("{};{}", epoch + 1, coded(stage, ["0", "1", "2", "3", "4"]))
    });
    assert_night(&format!("Epoch;Stage (0=W, 1=N1, 2=N2, 3=N3, 4=REM)\n{rows}"), "");
    assert_night(&format!("0;Wake\n1;N1\n2;N2\n3;N3\n4;REM\n\nEpoch;Stage\n{rows}"), "");
    assert_refused(
        &format!("# 5 = W, 3 = N1, 2 = N2, 1 = N3\n{numbers}"),
        "",
        &["line 12", "\"4\""],
    );
    assert_refused(
        &format!("# Epochs: W = 5, N1 = 11, N2 = 40, REM = 12\n{numbers}"),
        "",
        &["--codes"],
    );
}

#[test]
fn short_rows_give_themselves_away_or_are_named_in_a_title() {
    let rows = each(|_, _, stage| [stage; 6].join("\n"));
    assert!(warnings_of(&rows, "").contains("--epoch"));
    assert_refused(&rows.repeat(3), "", &["every 6 rows", "--epoch"]);
    assert_refused(&format!("[Hypnogram]\n{rows}"), "", &["DREAMS", "--epoch"]);
    assert_night(&rows, "epoch=5");
    for title in ["# Epoch length: 5 s", "% stages of 5 s", "Scored in 5-second epochs"] {
        assert_night(&format!("{title}\n{rows}"), "");
    }
}

#[test]
fn numbered_rows_last_as_long_as_their_column_of_durations_says() {
    let rows = each(|epoch, _, stage| {
        format!("{},15,{stage}\n{},15,{stage}", 2 * epoch + 1, 2 * epoch + 2)
    });
    assert_night(&format!("Epoch,Duration,Stage\n{rows}"), "");
    assert_eq!(
        stages("Nr,Duration,Stage\n1,60,W\n2,30,N1\n3,90,N2\n", "").unwrap(),
        "W W N1 N2 N2 N2"
    );
}

#[test]
fn a_row_that_claims_a_month_ends_with_the_next_or_is_refused() {
    let with = |endless: usize| {
        "Start Time,Duration (seconds),Event\n".to_owned()
            + &each(|epoch, time, stage| {
                format!("{time},{},{stage}", if epoch == endless { 2_592_000 } else { 30 })
            })
    };
    assert_night(&with(4), "");
    assert!(warnings_of(&with(4), "").contains("line 6 is said to last 2592000 s"));
    assert_refused(&with(13), "", &["line 15", "2592000 s"]);
}

#[test]
fn the_last_check_names_the_line_and_the_cause() {
    let table = |row: &dyn Fn(usize, &str) -> String| {
        format!("onset,duration,event\n{}", each(|epoch, _, stage| row(epoch, stage)))
    };
    let seconds = table(&|epoch, stage| format!("{},30,{stage}", 30 * epoch));
    let clocks = each(|epoch, _, stage| {
        format!(
            "{}:{:02}:{:02},{stage}",
            if epoch < 4 { 12 } else { 1 },
            (58 + epoch / 2) % 60,
            epoch % 2 * 30
        )
    });
    for (text, causes) in [
        (table(&|epoch, stage| format!("{epoch},1,{stage}")), ["line 2", "typically lasts only"]),
        (
            table(&|epoch, stage| format!("{},30,{stage}", 7680 * epoch)),
            ["line 2", "may not be seconds"],
        ),
        (table(&|epoch, stage| format!("{},0,{stage}", 47 * epoch)), ["line 3", "uneven times"]),
        (seconds.clone() + "0,30,N2\n30,30,N2\n", ["line 16", "overlap"]),
        (seconds + "86400,30,W\n", ["line 16", "24 hours after"]),
        (clocks, ["line 5", "12-hour clock"]),
        (
            each(|_, time, stage| {
                format!(
                    "{},{stage}",
                    time.replace("23:", "21:").replace("00:0", "22:0").replace(':', "")
                )
            }),
            ["line 1", "hh:mm:ss"],
        ),
        (table(&|epoch, stage| format!("{epoch},30,{stage}")), ["line 2", "follows after 1 s"]),
        (
            "Epoch,Stage\n1,W\n2,\n3,\n4,N1\n5,\n6,N2\n7,\n".into(),
            ["line 3", "only where it changes"],
        ),
        ("0\tlights off\n0\n1\n2\n2\n2\n".into(), ["line 1", "unlike the rows below"]),
    ] {
        assert_refused(&text, "codes=rk", &causes);
    }
}

#[test]
fn times_in_samples_or_milliseconds_are_never_read_as_seconds() {
    // Most rows repeat the one before, as in a real night.
    let night = NIGHT.split(' ').flat_map(|stage| [stage; 3]).collect::<Vec<_>>();
    let epochs: Vec<_> = night.chunks(1).collect();
    let bouts: Vec<_> = night.chunk_by(|a, b| a == b).collect();
    let table = |header: &str, rows: &[&[&str]], ticks: usize, is_stated: bool| {
        let lines = rows.iter().scan(0, |onset, row| {
            let (start, length) = (*onset, row.len() * ticks);
            *onset += length;
            Some(format!("{start},{},{}\n", length * usize::from(is_stated), row[0]))
        });
        format!("{header},stage\n{}", String::from_iter(lines))
    };
    for rows in [&epochs, &bouts] {
        for ticks in [3000, 3840, 7680, 30_000] {
            for is_stated in [true, false] {
                let text = table("onset,duration", rows, ticks, is_stated);
                assert_refused(&text, "", &["its times have no unit", "--epoch"]);
                if rows == &epochs {
                    assert_eq!(stages(&text, "epoch=30"), Ok(night.join(" ")));
                }
            }
        }
        let named = table("onset (ms),duration (ms)", rows, 30_000, true);
        assert_eq!(stages(&named, ""), Ok(night.join(" ")));
    }
}

#[test]
fn triggers_are_no_stages() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("task.vhdr");
    let header = "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=task.eeg\n\
        MarkerFile=task.vmrk\nNumberOfChannels=1\nSamplingInterval=100000\n[Channel Infos]\nCh1=C3\n";
    std::fs::write(&path, header).unwrap();
    std::fs::write(path.with_extension("eeg"), [0; 9000]).unwrap();
    for (kind, name, step) in [
        ("Stimulus", "S  ", 473),
        ("Stimulus", "S", 300),
        ("Comment", "S", 473),
        ("Comment", "S", 50),
    ] {
        let marker = |index: usize| {
            format!("Mk{index}={kind},{name}{},{},1,0\n", 1 + index % 3, 1 + step * index)
        };
        let markers = String::from_iter((0..9).map(marker));
        std::fs::write(path.with_extension("vmrk"), format!("[Marker Infos]\n{markers}")).unwrap();
        let found = read_with(&path, &ReadOptions::default()).map(|found| names(&found));
        assert!(found.is_err(), "{found:?}\n{markers}");
        if step == 300 {
            let options =
                ReadOptions { codes: "s1=W,s2=N2,s3=REM".parse().unwrap(), ..Default::default() };
            assert_eq!(names(&read_with(&path, &options).unwrap()), ["W N2 REM"; 3].join(" "));
        }
    }
}

#[test]
fn an_event_with_the_name_of_a_stage_stays_an_event() {
    let rows = each(|epoch, _, stage| {
        format!("{},30,{}\n{},1.5,REM", 30 * epoch, stage.replace("REM", "R"), 30 * epoch + 13)
    });
    let found = read_bytes(format!("onset,duration,event\n{rows}").as_bytes(), "").unwrap();
    assert_eq!((names(&found).as_str(), found.events.len()), (NIGHT, 14));
}

#[test]
fn events_in_a_column_of_their_own_leave_the_stages_whole() {
    for beside in ["n/a", "N2"] {
        let rows = each(|epoch, _, stage| {
            format!("{}\t30\tn/a\t{stage}\n{}\t12\tHypopnea\t{beside}", 30 * epoch, 30 * epoch + 3)
        });
        let found =
            read_bytes(format!("onset\tduration\ttrial_type\tstage\n{rows}").as_bytes(), "")
                .unwrap();
        assert_eq!((names(&found).as_str(), found.events.len()), (NIGHT, 14), "{rows}");
    }
    let rows = each(|epoch, _, stage| format!("{},{stage},{}", epoch + 1, ["", "OA"][epoch % 2]));
    assert!(warnings_of(&format!("Epoch,Stage,Events\n{rows}"), "").contains("column Events"));
}

#[test]
fn the_last_of_a_list_of_changes_lasts_to_lights_on_or_to_the_end() {
    let changes = "+0\x14Sleep stage W\x14\0+60\x14Sleep stage N2\x14\0+150\x14Sleep stage R\x14\0";
    for (lights, expected) in
        [("", "W W N2 N2 N2 REM REM REM"), ("+209\x14Lights on\x14\0", "W W N2 N2 N2 REM REM")]
    {
        let bytes =
            Edf { annotations: format!("{changes}{lights}").into(), ..Edf::night(8) }.bytes();
        assert_eq!(read_bytes(&bytes, "").map(|found| names(&found)).as_deref(), Ok(expected));
    }
    let table = "Time,Stage\n23:58:00,W\n23:59:00,N2\n00:00:30,R\n";
    assert_eq!(on_night(table, "night.csv", 8).as_deref(), Ok("W W N2 N2 N2 REM REM REM"));
    assert!(warnings_of(table, "").contains("the last (REM at line 4) for one epoch"));
}

#[test]
fn times_from_00_00_00_are_read_as_the_recording_allows() {
    let table = |name: &str| format!("{name},Stage\n00:00:00,N1\n00:00:30,N2\n00:01:00,N2\n");
    for (name, epochs, expected) in [
        ("Time", 7, "? ? ? ? N1 N2 N2"),
        ("Time", 3, "N1 N2 N2"),
        ("Clock time", 10, "? ? ? ? N1 N2 N2 ? ? ?"),
        ("Elapsed", 7, "N1 N2 N2 ? ? ? ?"),
    ] {
        assert_eq!(on_night(&table(name), "night.csv", epochs).as_deref(), Ok(expected), "{name}");
    }
    assert!(
        on_night(&table("Time"), "night.csv", 20)
            .is_err_and(|message| message.contains("--from-start"))
    );
}

#[test]
fn a_title_gives_the_clock_that_onsets_count_from() {
    for title in [
        "# MNE-Annotations\n# orig_time : 2024-03-01 23:59:00.000000",
        "Recording start: 01.03.2024 23:59:00",
    ] {
        let text = format!("{title}\n# onset, duration, description\n30.0,60.0,Sleep stage 2\n");
        assert_eq!(on_night(&text, "night.txt", 6).as_deref(), Ok("? ? ? N2 N2 ?"), "{title}");
    }
}

#[test]
fn the_sheet_with_the_night_is_read_and_not_an_empty_one_or_a_summary() {
    let sheet = |text: &str| {
        let cell = |text| format!("<c t='str'><v>{text}</v></c>");
        String::from_iter(
            text.lines()
                .map(|line| format!("<row>{}</row>", String::from_iter(line.split(',').map(cell)))),
        )
    };
    let night = sheet(&format!(
        "Epoch,Stage\n{}",
        each(|epoch, _, stage| format!("{},{stage}", epoch + 1))
    ));
    for first in [
        "Epoch,Marker,Time,#N/A\n,,,#N/A",
        "Stage\nn/a\nn/a",
        "Stage,Duration (min)\nW,90\nN2,200\nREM,80",
        "0,W\n1,N1\n2,N2",
    ] {
        let found = read_bytes(&vendors::workbook(&[&sheet(first), &night]), "");
        assert_eq!(found.map(|found| names(&found)).as_deref(), Ok(NIGHT), "{first}");
    }
    let both = vendors::workbook(&[&night, &night.replace("N3", "N2")]);
    assert_eq!(names(&read_bytes(&both, "column=sheet 2").unwrap()), NIGHT.replace("N3", "N2"));
}
