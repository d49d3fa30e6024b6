//! Lists and tables as labs and spreadsheets make them.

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
            "class\tinstance\tchannel\tstart\tstop\tmeta\nW\t.\t.\t0\t+60\t.\nN1\t.\t.\te:3\te:3\t.\nR\t.\t.\t0+00:01:30\t...\t.\n",
            "W W N1 REM",
        ),
    ] {
        assert_eq!(stages(text, "").as_deref(), Ok(expected), "{text}");
    }
}

#[test]
fn what_is_ambiguous_is_refused_with_the_flag_that_settles_it() {
    for (text, flag, answer, expected) in [
        ("0\n4\n", "--codes", "codes=aasm", "W REM"),
        ("0\n4\n", "--codes", "codes=rk", "W N3"),
        ("0,30,0\n30,30,4\n", "--codes", "codes=aasm", "W REM"),
        ("L\nW\nN1\n", "--codes \"L=?\"", "codes=L=?", "? W N1"),
        ("Vaken\nVaken\nN1\n", "--codes", "codes=vaken=W", "W W N1"),
        (
            "onset,duration,event\n0,30,N1\n30,30,Djup\n60,30,N2\n",
            "--codes",
            "codes=Djup=N3",
            "N1 N3 N2",
        ),
        ("epoch,stage A,stage B\n1,W,N1\n2,N2,N2\n", "--column", "column=stage b", "N1 N2"),
        ("time,stage\n0,W\n0.5,W\n1,N1\n", "--epoch", "epoch=30", "W W N1"),
        ("01/02/2024 23:00:00,W\n01/02/2024 23:00:30,N1\n", "--date-order", "order=mdy", "W N1"),
    ] {
        assert!(
            stages(text, "").is_err_and(|message| message.contains(flag)),
            "{text}: {:?}",
            stages(text, "")
        );
        assert_eq!(stages(text, answer).as_deref(), Ok(expected), "{text}");
    }
}

#[test]
fn what_would_shift_the_rest_is_refused_by_its_line() {
    for (text, answer, cause) in [
        ("W\n\nN1\n", "", "line 2"),
        ("W\nN1\nNx\n", "", "line 3 has \"Nx\""),
        ("onset_s,stage\nzero,2\n30,2\n60,2\n", "codes=rk", "line 2"),
        ("0\n5\n", "codes=aasm", "line 2"),
        ("onset_s,stage\n0,W\n\n30,W\n0,N1\n", "", "line 5 is no later"),
        ("epoch,stage\n1,W\n2,W\n1,W\n", "", "line 4 is no later"),
        ("Time,Stage\n15/01/2001 22:30,W\n15/01/2001 22:30,W\n", "", "spreadsheet"),
        ("W,300\nN1,60\nN2,900\nW,30\n", "", "Add a header"),
    ] {
        assert!(
            stages(text, answer).is_err_and(|message| message.contains(cause)),
            "{text}: {:?}",
            stages(text, answer)
        );
    }
}

#[test]
fn rows_of_another_length_become_epochs_of_30_s() {
    assert_eq!(stages("W\nN1\nN2\nN3\n", "epoch=20").unwrap(), "W N2");
    let per_second =
        ["W\n", "N1\n"].repeat(12).into_iter().map(|row| row.repeat(30)).collect::<String>();
    assert!(stages(&per_second, "").unwrap_err().contains("--epoch"));
    assert_eq!(stages(&per_second, "epoch=1").unwrap(), ["W N1"; 12].join(" "));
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
        let found = read_bytes(format!("{first};W\n{second};N1\n").as_bytes(), "").unwrap();
        assert_eq!(
            (names(&found).as_str(), found.timing.unwrap().clock()),
            ("W N1", expected.parse().ok()),
            "{first}"
        );
    }
    assert_eq!(
        read_bytes(b"00:00:00,W\n00:00:30,N1\n", "").unwrap().timing,
        Some(Timing::from_start(None))
    );
}

#[test]
fn a_scoring_from_lights_off_meets_its_recording_across_midnight_and_near_boundaries_snap() {
    let placed = |text: &str| on_night(text, "night.csv", 20);
    assert!(
        placed("Time,Stage\n00:00:30,N1\n00:01:00,N2\n").unwrap().starts_with("? ? ? ? ? N1 N2 ?")
    );
    assert!(
        placed("onset,duration,stage\n479.99,30,N1\n509.99,30.02,N2\n")
            .unwrap()
            .ends_with("? N1 N2 ? ?")
    );
    assert!(
        placed("W\nW\n")
            .unwrap_err()
            .contains("has 2 epochs and no times, but the recording has 20")
    );
}

#[test]
fn a_bids_sidecar_explains_its_numbers() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("sub-1_events.tsv");
    std::fs::write(&path, "onset\tduration\tstage\n0\t30\t0\n30\t30\t4\n").unwrap();
    std::fs::write(
        path.with_extension("json"),
        r#"{"stage": {"Levels": {"0": "Wake", "4": "REM sleep"}}}"#,
    )
    .unwrap();
    assert_eq!(names(&read_with(&path, &ReadOptions::default()).unwrap()), "W REM");
}

#[test]
fn saving_it_again_as_windows_does_changes_no_stage() {
    let table =
        "Début,Durée,Événement\n22:30:00,30,Éveil\n22:30:08,3,Micro-éveil\n22:30:30,30,N2\n";
    for text in [table, vendors::PROFUSION, "Éveil\nN2\n"] {
        let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| {
            text.encode_utf16().flat_map(unit).collect::<Vec<_>>()
        };
        let title = if text.starts_with('<') { "\n" } else { "Export du 3 mars\n\n" };
        for bytes in [
            format!("\u{FEFF}{text}").into_bytes(),
            utf16(&format!("\u{FEFF}{text}"), u16::to_be_bytes),
            utf16(text, u16::to_le_bytes),
            encoding_rs::WINDOWS_1252.encode(text).0.into(),
            text.replace(',', ";").replace('\n', "\r\n").into_bytes(),
            text.replace(',', "\t").replace('\n', "\r").into_bytes(),
            text.to_uppercase().into_bytes(),
            format!("{title}{text}\n\n").into_bytes(),
        ] {
            assert_eq!(
                read_bytes(&bytes, "").map(|found| names(&found)).as_deref(),
                Ok("W N2"),
                "{}",
                String::from_utf8_lossy(&bytes)
            );
        }
    }
}
