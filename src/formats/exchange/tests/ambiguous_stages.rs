//! Tests of files that invite a wrong guess about which rows are stages, and what they mean.
//! Each must be read correctly, or refused with its line and the cause.

use super::*;

const LETTERS_AND_NUMBERS: [&str; 5] = ["W", "1", "2", "3", "R"];

/// Asserts that a text gives [`NIGHT`], and one event in each of its epochs.
#[track_caller]
fn assert_night_with_events(text: &str, answer: ReadAnswer) {
    let hypnogram = read_content(text, answer).unwrap();
    assert_eq!(stage_names(&hypnogram), NIGHT, "{text}");
    assert_eq!(hypnogram.events.len(), 14, "{text}");
}

#[test]
fn numbers_beside_w_and_r_are_stages_and_need_their_codes() {
    for duration in ["30", "0", "n/a"] {
        let text = night_table("onset\tduration\ttrial_type", |epoch| {
            format!("{}\t{duration}\t{}", epoch.onset_s, epoch.stage_as(LETTERS_AND_NUMBERS))
        });
        assert_stages(&text, RK, NIGHT);
        refusal(&text, NO_ANSWER)
            .assert_mentions("line 5 has the number 1")
            .assert_remedy(Remedy::NameStageNumbers);
    }
    let changes = "onset\tduration\ttrial_type\n0\t0\tW\n90\t0\tN1\n120\t0\tN2\n210\t0\t4\n\
        270\t0\tN2\n300\t0\tR\n360\t0\tW\n420\t0\tLights on\n";
    assert_stages(changes, RK, NIGHT);
    refusal(changes, NO_ANSWER).assert_mentions("line 5").assert_remedy(Remedy::NameStageNumbers);
}

#[test]
fn numbers_in_a_recording_need_their_codes_but_its_unknown_stages_are_not_scored() {
    for duration in ["", "\x1530"] {
        let recording_with = |names: [&str; 5]| {
            let lines = night_rows(|epoch| {
                format!("+{}{duration}\x14{}\x14", epoch.onset_s, epoch.stage_as(names))
            });
            TestEdf { annotations: lines.replace('\n', "\0").into(), ..TestEdf::night(14) }.bytes()
        };
        let numbered = recording_with(LETTERS_AND_NUMBERS);
        assert_stages(&numbered, RK, NIGHT);
        refusal(&numbered, NO_ANSWER).assert_mentions("annotation 4");
        let with_unknown_stage = recording_with(["W", "N1", "N2", "Djup", "R"]);
        assert_stages(with_unknown_stage, NO_ANSWER, &NIGHT.replace("N3", "?"));
    }
}

#[test]
fn numbers_that_begin_within_epochs_stay_events() {
    let text = night_table("onset,duration,event", |NightEpoch { onset_s, stage, .. }| {
        format!("{onset_s},30,{stage}\n{onset_s}.7,0,2")
    });
    assert_night_with_events(&text, RK);
}

#[test]
fn a_mark_with_no_duration_never_swallows_the_epochs_of_an_unknown_stage() {
    let with_n3_named = |name: &str| {
        night_table("Start Time,Duration (seconds),Event", |NightEpoch { clock, stage, .. }| {
            format!("{clock},0.000, {}", stage.replace("N3", name))
        })
    };
    let without_n3 = NIGHT.replace("N3", "?");
    for name in ["UnknownStage", "No Stage", "Artifact"] {
        assert_stages(with_n3_named(name), NO_ANSWER, &without_n3);
    }
    let swedish = with_n3_named("Djup");
    refusal(&swedish, NO_ANSWER)
        .assert_mentions("line 9 has \"Djup\"")
        .assert_remedy(Remedy::NameStageOrEvent("Djup".into()));
    assert_stages(&swedish, ReadAnswer::Codes("djup=N3"), NIGHT);
    assert_stages(&swedish, ReadAnswer::Codes("djup=event"), &without_n3);
    refusal(with_n3_named("Sömn av det djupa slaget"), NO_ANSWER).assert_mentions("line 9");
}

#[test]
fn a_word_that_could_be_a_stage_in_a_list_of_changes_is_asked_about() {
    let changes =
        "onset_s,event\n0,W\n90,N1\n120,N2\n133,Arousal\n210,Djup\n270,N2\n300,R\n360,W\n";
    refusal(changes, NO_ANSWER).assert_mentions("line 6 has \"Djup\"");
    // An artefact could begin a stretch that is not scored, or be a moment in one that is.
    let with_artefact = changes.replace("270,N2", "270,N1").replace("Djup", "Artefact");
    refusal(with_artefact, NO_ANSWER)
        .assert_mentions("line 6")
        .assert_remedy(Remedy::NameStageOrEvent("Artefact".into()));
}

#[test]
fn a_first_row_is_neither_a_title_nor_a_legend_just_because_it_differs_from_most() {
    let names = ["W", "1", "2", "3", "5"];
    let among_events = night_table("Event\tOnset (s)", |epoch| {
        format!("{}\t{}\nSnore\t{}", epoch.stage_as(names), epoch.onset_s, epoch.onset_s + 4)
    });
    assert_stages(among_events, RK, NIGHT);
    let untimed = night_table("Channel;Event", |epoch| format!("C4;{}", epoch.stage_as(names)));
    assert_stages(untimed, RK, NIGHT);
}

#[test]
fn a_legend_above_or_below_a_list_explains_its_numbers() {
    let numbers = night_rows(|epoch| epoch.stage_as(["5", "3", "2", "1", "4"]).into());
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
        assert_stages(format!("{legend}\n{numbers}"), NO_ANSWER, NIGHT);
        assert_stages(format!("{legend}\n{numbers}"), RK, NIGHT);
        assert_stages(format!("{numbers}{legend}\n"), NO_ANSWER, NIGHT);
    }
    let incomplete = format!("# 5 = W, 3 = N1, 2 = N2, 1 = N3\n{numbers}");
    refusal(incomplete, NO_ANSWER).assert_mentions("line 12 has \"4\"");
    let counts_of_epochs = format!("# Epochs: W = 5, N1 = 11, N2 = 40, REM = 12\n{numbers}");
    refusal(counts_of_epochs, NO_ANSWER).assert_remedy(Remedy::NameStageNumbers);
}

#[test]
fn a_legend_in_or_above_a_header_explains_its_numbers() {
    for header in [
        "Epoch;Stage (0=W, 1=N1, 2=N2, 3=N3, 4=REM)",
        "0;Wake\n1;N1\n2;N2\n3;N3\n4;REM\n\nEpoch;Stage",
    ] {
        let text = night_table(header, |epoch| {
            format!("{};{}", epoch.index + 1, epoch.stage_as(["0", "1", "2", "3", "4"]))
        });
        assert_stages(text, NO_ANSWER, NIGHT);
    }
}

#[test]
fn rows_that_would_lose_a_stage_are_refused() {
    let changes_only = "Epoch,Stage\n1,W\n2,\n3,\n4,N1\n5,\n6,N2\n7,\n";
    refusal(changes_only, RK).assert_mentions("line 3").assert_mentions("only where it changes");
    let remark_beside_first = "0\tlights off\n0\n1\n2\n2\n2\n";
    refusal(remark_beside_first, RK)
        .assert_mentions("line 1")
        .assert_mentions("unlike the rows below");
}

#[test]
fn triggers_are_not_stages_unless_the_user_says_so() {
    const HEADER: &str = "Brain Vision Data Exchange Header File Version 1.0\n\
        [Common Infos]\nDataFile=task.eeg\nMarkerFile=task.vmrk\n\
        NumberOfChannels=1\nSamplingInterval=100000\n[Channel Infos]\nCh1=C3\n";
    const SAMPLES_PER_EPOCH: usize = 300;
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("task.vhdr");
    std::fs::write(&path, HEADER).unwrap();
    std::fs::write(path.with_extension("eeg"), [0; 9000]).unwrap();
    for (category, prefix, samples_apart) in [
        ("Stimulus", "S  ", 473),
        ("Stimulus", "S", SAMPLES_PER_EPOCH),
        ("Comment", "S", 473),
        ("Comment", "S", 50),
    ] {
        let mut markers = String::from("[Marker Infos]\n");
        for index in 0..9 {
            let code = 1 + index % 3;
            let sample = 1 + samples_apart * index;
            markers += &format!("Mk{index}={category},{prefix}{code},{sample},1,0\n");
        }
        std::fs::write(path.with_extension("vmrk"), &markers).unwrap();
        assert!(read_path(&path, &ReadOptions::default()).is_err(), "{markers}");
        if samples_apart == SAMPLES_PER_EPOCH {
            let options = ReadAnswer::Codes("s1=W,s2=N2,s3=REM").options();
            assert_eq!(
                stage_names(&read_path(&path, &options).unwrap()),
                ["W N2 REM"; 3].join(" ")
            );
        }
    }
}

#[test]
fn an_event_with_the_name_of_a_stage_stays_an_event() {
    let text = night_table("onset,duration,event", |NightEpoch { onset_s, stage, .. }| {
        format!("{onset_s},30,{}\n{},1.5,REM", stage.replace("REM", "R"), onset_s + 13)
    });
    assert_night_with_events(&text, NO_ANSWER);
}

#[test]
fn events_in_a_column_of_their_own_leave_the_stages_whole() {
    for stage_beside_event in ["n/a", "N2"] {
        let text = night_table("onset\tduration\ttrial_type\tstage", |epoch| {
            let stage_row = format!("{}\t30\tn/a\t{}", epoch.onset_s, epoch.stage);
            format!("{stage_row}\n{}\t12\tHypopnea\t{stage_beside_event}", epoch.onset_s + 3)
        });
        assert_night_with_events(&text, NO_ANSWER);
    }
    let untimed_events =
        night_table("Epoch,Stage,Events", |NightEpoch { index, stage, .. }| {
            format!("{},{stage},{}", index + 1, ["", "OA"][index % 2])
        });
    expect_warning(&untimed_events, WarningCode::EventsLeftOut, "column Events");
}

/// The XML of a worksheet's rows, from comma-separated text.
fn sheet_from_csv(text: &str) -> String {
    let mut xml = String::new();
    for line in text.lines() {
        let cells: String =
            line.split(',').map(|cell| format!("<c t='str'><v>{cell}</v></c>")).collect();
        xml += &format!("<row>{cells}</row>");
    }
    xml
}

#[test]
fn the_sheet_with_the_night_is_read_and_not_an_empty_one_or_a_summary() {
    let table = night_table("Epoch,Stage", |epoch| format!("{},{}", epoch.index + 1, epoch.stage));
    let night = sheet_from_csv(&table);
    for first_sheet in [
        "Epoch,Marker,Time,#N/A\n,,,#N/A",
        "Stage\nn/a\nn/a",
        "Stage,Duration (min)\nW,90\nN2,200\nREM,80",
        "0,W\n1,N1\n2,N2",
    ] {
        let hypnogram =
            read_content(vendors::workbook(&[&sheet_from_csv(first_sheet), &night]), NO_ANSWER);
        assert_eq!(hypnogram.as_ref().map(stage_names).as_deref(), Ok(NIGHT), "{first_sheet}");
    }
    let two_nights = vendors::workbook(&[&night, &night.replace("N3", "N2")]);
    assert_stages(two_nights, ReadAnswer::Column("sheet 2"), &NIGHT.replace("N3", "N2"));
}
