//! Tests of lists and tables as labs and spreadsheets make them.

use super::*;

#[test]
fn layouts_that_say_what_they_mean_need_no_option() {
    for (text, expected) in [
        ("\r\nw\r\n n1 \r\n\r\n", "W N1"),
        (
            "Night of 3 March, first scoring\nSleep stage W\nSleep stage 4\nMovement time\n",
            "W N3 ?",
        ),
        ("W,W,N1,N2,N2,N3,R,R", "W W N1 N2 N2 N3 REM REM"),
        ("[\"W\", \"N2\"]", "W N2"),
        (",0\n0,W\n1,N1\n", "W N1"),
        ("Night 12\r\nEpoch;Onset_s;Stage\r\n1;0,0;W\r\n;;\r\n3;60,0;N2\r\n", "W ? N2"),
        ("Epoche;Schlafstadium\n1;Wach\n2;Stadium 2\n3;\n4;REM\nSumme;", "W N2 ? REM"),
        ("Época|Hora|Fase\n1|11:59:30 p. m.|Vigilia\n2|12:00:00 a. m.|Fase 1\n", "W N1"),
        ("epoch,stage,W,N1\n0,W,0.9,0.1\n1,N1,0.2,0.8\n", "W N1"),
        ("Tijd (min)\tSlaapstadium\n0\tWakker\n0,5\tN1\n1\tN1\n", "W N1 N1"),
        ("start_ms,end_ms,label\n0,60000,W\n60000,90000,R\n", "W W REM"),
        ("Stadio,Durata (s)\nVeglia,60\nREM,30\n", "W W REM"),
        ("0,60,W\n60,30,UNKNOWN\n90,30,N2\n", "W W ? N2"),
        (
            "onset,duration,trial_type\n0,0.004,W\n30,0.004,Stage - No Stage\n60,0.004,N1\n",
            "W ? N1",
        ),
        ("0 60 W\n60 90 N1\n90 120 N2\n", "W W N1 N2"),
        ("onset_s,stage\n0,W\n90,N1\n120,N2\n180,W\n", "W W W N1 N2 N2 W"),
        ("onset_s;stage\n990;W\n1.020;N1\n", "W N1"),
        ("onset_s;stage\n1.020;W\n1.050;W\n", "W W"),
        ("onset_s,stage\n30.000,W\n60.000,N1\n", "W N1"),
        ("onset_s,stage\n0,W\n20,N1\n40,N1\n60,N1\n80,N2\n", "W N1 N1"),
        (
            "onset\tduration\ttrial_type\n0\t30\tW\n3\t1\tArtefact\n5\t30\tSupine\n30\t30\tN1\n",
            "W N1",
        ),
        ("*Duration_sec\t90.0\n*Datafile\tUnspecified\nWake\t60.0\nN1\t90.0\n", "W W N1"),
        (
            "class\tinstance\tchannel\tstart\tstop\tmeta\n\
             W\t.\t.\t0\t+60\t.\nN1\t.\t.\te:3\te:3\t.\nR\t.\t.\t0+00:01:30\t...\t.\n",
            "W W N1 REM",
        ),
    ] {
        assert_stages(text, NO_ANSWER, expected);
    }
}

/// Asserts that a text is refused with a remedy, and is read once the user has answered.
#[track_caller]
fn assert_settled_by(text: &str, remedy: Remedy, answer: ReadAnswer, expected: &str) {
    refusal(text, NO_ANSWER).assert_remedy(remedy);
    assert_stages(text, answer, expected);
}

#[test]
fn numbers_and_unknown_words_are_refused_until_their_meaning_is_given() {
    let aasm = ReadAnswer::Codes("aasm");
    assert_settled_by("0\n4\n", Remedy::NameStageNumbers, aasm, "W REM");
    assert_settled_by("0\n4\n", Remedy::NameStageNumbers, RK, "W N3");
    assert_settled_by("0,30,0\n30,30,4\n", Remedy::NameStageNumbers, aasm, "W REM");

    let name_stage = |word: &str| Remedy::NameStage(word.into());
    assert_settled_by("L\nW\nN1\n", name_stage("L"), ReadAnswer::Codes("L=?"), "? W N1");
    assert_settled_by(
        "Vaken\nVaken\nN1\n",
        name_stage("Vaken"),
        ReadAnswer::Codes("vaken=W"),
        "W W N1",
    );

    let among_events = "onset,duration,event\n0,30,N1\n30,30,Djup\n60,30,N2\n";
    let remedy = Remedy::NameStageOrEvent("Djup".into());
    assert_settled_by(among_events, remedy, ReadAnswer::Codes("Djup=N3"), "N1 N3 N2");
}

#[test]
fn an_ambiguous_column_unit_or_date_is_refused_with_the_remedy_that_settles_it() {
    let two_scorings = "epoch,stage A,stage B\n1,W,N1\n2,N2,N2\n";
    assert_settled_by(two_scorings, Remedy::ChooseColumn, ReadAnswer::Column("stage b"), "N1 N2");
    let in_minutes = "time,stage\n0,W\n0.5,W\n1,N1\n";
    assert_settled_by(in_minutes, Remedy::GiveEpochLength, ReadAnswer::EpochSeconds(30), "W W N1");
    let either_order = "01/02/2024 23:00:00,W\n01/02/2024 23:00:30,N1\n";
    assert_settled_by(either_order, Remedy::GiveDateOrder, ReadAnswer::MonthFirst, "W N1");
}

#[test]
fn a_row_that_would_shift_the_rest_is_refused_by_its_line() {
    for (text, answer, cause) in [
        ("W\n\nN1\n", NO_ANSWER, "line 2"),
        ("W\nN1\nNx\n", NO_ANSWER, "line 3 has \"Nx\""),
        ("onset_s,stage\nzero,2\n30,2\n60,2\n", RK, "line 2"),
        ("0\n5\n", ReadAnswer::Codes("aasm"), "line 2"),
        ("onset_s,stage\n0,W\n\n30,W\n0,N1\n", NO_ANSWER, "line 5 is no later"),
        ("epoch,stage\n1,W\n2,W\n1,W\n", NO_ANSWER, "line 4 is no later"),
        ("Time,Stage\n15/01/2001 22:30,W\n15/01/2001 22:30,W\n", NO_ANSWER, "spreadsheet"),
        ("W,300\nN1,60\nN2,900\nW,30\n", NO_ANSWER, "Add a header"),
    ] {
        refusal(text, answer).assert_mentions(cause);
    }
}

#[test]
fn rows_of_another_length_become_epochs_of_30_s() {
    assert_stages("W\nN1\nN2\nN3\n", ReadAnswer::EpochSeconds(20), "W N2");
    let per_second = ("W\n".repeat(30) + &"N1\n".repeat(30)).repeat(12);
    let expected = ["W N1"; 12].join(" ");
    assert_settled_by(&per_second, Remedy::GiveEpochLength, ReadAnswer::EpochSeconds(1), &expected);
}

#[test]
fn dates_in_any_order_and_times_of_day_give_the_clock() {
    for (first, second, expected) in [
        ("01/02/2024 23:59:30", "02/02/2024 00:00:00", "2024-02-01T23:59:30"),
        ("1/2/24 11:59:30 PM", "1/3/24 12:00:00 AM", "2024-01-02T23:59:30"),
        ("01.02.2024 23:00:00,500", "01.02.2024 23:00:30,500", "2024-02-01T23:00:00.5"),
        ("03-mrt-2024 23.00.00", "03-mrt-2024 23.00.30", "2024-03-03T23:00:00"),
        ("13/02/2024 23:59:30", "13/02/2024 00:00:00", "2024-02-13T23:59:30"),
        ("2024-03-31 01:59:30", "2024-03-31 03:00:00", "2024-03-31T01:59:30"),
        ("2024-10-27 02:59:30", "2024-10-27 02:00:00", "2024-10-27T02:59:30"),
        ("23:59:30", "00:00:00", "1985-01-01T23:59:30"),
    ] {
        let hypnogram = read_content(format!("{first};W\n{second};N1\n"), NO_ANSWER).unwrap();
        assert_eq!(stage_names(&hypnogram), "W N1", "{first}");
        assert_eq!(first_clock(&hypnogram), expected.parse().ok(), "{first}");
    }
    let elapsed = read_content("00:00:00,W\n00:00:30,N1\n", NO_ANSWER).unwrap();
    assert_eq!(elapsed.timing, Some(ScoringTiming::from_start(None)));
}

#[test]
fn a_partial_scoring_is_placed_in_its_recording_only_if_it_has_times() {
    let place = |text: &str| stages_on_recording(text, "night.csv", 20);
    let after_midnight = place("Time,Stage\n00:00:30,N1\n00:01:00,N2\n").unwrap();
    assert!(after_midnight.starts_with("? ? ? ? ? N1 N2 ?"));
    let near_boundaries = place("onset,duration,stage\n479.99,30,N1\n509.99,30.02,N2\n").unwrap();
    assert!(near_boundaries.ends_with("? N1 N2 ? ?"));
    place("W\nW\n")
        .unwrap_err()
        .assert_mentions("has 2 epochs and no times, but the recording has 20");
}

#[test]
fn a_bids_sidecar_explains_its_numbers() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("sub-1_events.tsv");
    std::fs::write(&path, "onset\tduration\tstage\n0\t30\t0\n30\t30\t4\n").unwrap();
    let sidecar = r#"{"stage": {"Levels": {"0": "Wake", "4": "REM sleep"}}}"#;
    std::fs::write(path.with_extension("json"), sidecar).unwrap();
    assert_eq!(stage_names(&read_path(&path, &ReadOptions::default()).unwrap()), "W REM");
}

fn encode_utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

#[test]
fn another_encoding_separator_line_end_or_title_changes_no_stage() {
    let table =
        "Début,Durée,Événement\n22:30:00,30,Éveil\n22:30:08,3,Micro-éveil\n22:30:30,30,N2\n";
    for text in [table, vendors::PROFUSION, "Éveil\nN2\n"] {
        let title = if text.starts_with('<') { "\n" } else { "Export du 3 mars\n\n" };
        for bytes in [
            format!("\u{FEFF}{text}").into_bytes(),
            encode_utf16(&format!("\u{FEFF}{text}"), u16::to_be_bytes),
            encode_utf16(text, u16::to_le_bytes),
            encoding_rs::WINDOWS_1252.encode(text).0.into(),
            text.replace(',', ";").replace('\n', "\r\n").into_bytes(),
            text.replace(',', "\t").replace('\n', "\r").into_bytes(),
            text.to_uppercase().into_bytes(),
            format!("{title}{text}\n\n").into_bytes(),
        ] {
            assert_stages(bytes, NO_ANSWER, "W N2");
        }
    }
}
