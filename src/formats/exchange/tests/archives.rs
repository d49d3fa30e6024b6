//! Tests of the formats of public archives: WFDB, Wisconsin's exports, Luna and BIDS.

use super::*;

fn event(onset_ms: i64, duration_ms: i64, kind: &str) -> Event {
    Event::new(Time::from_millis(onset_ms), Time::from_millis(duration_ms), kind)
}

/// Builds a WFDB annotation file from each note's sample and text.
pub fn wfdb_file(notes: &[(i32, &str)]) -> Vec<u8> {
    const SKIP_WORD: u16 = 59 << 10;
    const COMMENT_WORD: u16 = 22 << 10;
    const NOTE_WORD: u16 = 63 << 10;
    let mut bytes = Vec::new();
    let mut previous_sample = 0;
    for &(sample, text) in notes {
        let skip = sample - previous_sample;
        let words = [
            SKIP_WORD,
            (skip >> 16) as u16,
            skip as u16,
            COMMENT_WORD,
            NOTE_WORD | text.len() as u16,
        ];
        bytes.extend(words.into_iter().flat_map(u16::to_le_bytes));
        bytes.extend(text.bytes());
        bytes.resize(bytes.len().next_multiple_of(2), 0);
        previous_sample = sample;
    }
    bytes.extend([0, 0]);
    bytes
}

/// Asserts that notes at 100 Hz give the stages W, N2, N2 and REM, and one event.
#[track_caller]
fn assert_wfdb_night(notes: &[(i32, &str)], expected: Event) {
    let bytes = wfdb_file(&[&[(0, "## time resolution: 100")], notes].concat());
    let hypnogram = read_content(bytes, NO_ANSWER).unwrap();
    assert_eq!(stage_names(&hypnogram), "W N2 N2 REM");
    assert_eq!(hypnogram.events, [expected]);
}

#[test]
fn wfdb_notes_give_stages_and_events_at_the_rate_that_they_state() {
    let mit_bih = [(1, "W"), (3000, "2 OA"), (6000, "2"), (9000, "R")];
    assert_wfdb_night(&mit_bih, event(30_000, 0, "Obstructive apnoea"));

    let cap = [
        (0, "SLEEP-S0 30 W C4-A1"),
        (3000, "SLEEP-S2 30 S2 C4-A1"),
        (3500, "MCAP-A1 7 S2 C4-A1"),
        (6000, "SLEEP-S2 30 S2 C4-A1"),
        (9000, "SLEEP-REM 30 R C4-A1"),
    ];
    assert_wfdb_night(&cap, event(35_000, 7000, "MCAP-A1"));

    let with_durations = [
        (0, "Sleep_stage_W duration: 30"),
        (3000, "Sleep_stage_2 duration: 60"),
        (3500, "Arousal duration: 4.5"),
        (9000, "Sleep_stage_R duration: 30"),
    ];
    assert_wfdb_night(&with_durations, event(35_000, 4500, "Arousal"));

    let challenge =
        [(0, "W"), (3000, "N2"), (3500, "(resp_hypopnea"), (5000, "resp_hypopnea)"), (9000, "R")];
    assert_wfdb_night(&challenge, event(35_000, 15_000, "resp_hypopnea"));
}

#[test]
fn wfdb_notes_take_the_rate_from_their_header_and_are_refused_without_one_or_cut_short() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("night.st");
    let bytes = wfdb_file(&[(7500, "W"), (15_000, "1"), (22_500, "R")]);
    std::fs::write(&path, &bytes).unwrap();
    read_path(&path, &ReadOptions::default()).unwrap_err().assert_mentions("night.hea");

    let header = "# A remark\nnight 0 250/0.033(94) 30000\n";
    std::fs::write(path.with_extension("hea"), header).unwrap();
    let hypnogram = read_path(&path, &ReadOptions::default()).unwrap();
    assert_eq!(stage_names(&hypnogram), "W N1 REM");
    assert_eq!(hypnogram.onset_of(Epoch(0)), Time::EPOCH);

    refusal(&bytes[..bytes.len() - 5], NO_ANSWER).assert_mentions("cut short");
}

#[test]
fn a_wisconsin_log_gives_its_events_their_durations() {
    let log = "23:58:57.13|START RECORDING\n\
        23:59:00.00|STAGE - NO STAGE\n\
        23:59:30.00|STAGE - W\n\
        00:00:30.00|STAGE - N2\n\
        00:00:40.50|RESPIRATORY EVENT - DUR: 14.5 SEC. - OBSTRUCTIVE APNEA - DESAT 91.6 %\n\
        00:00:55.00|* AROUSAL - DUR:  3.0 SEC. - SPONTANEOUS\n\
        00:01:30.00|STAGE - MVT\n\
        00:02:00.00|STAGE - R\n\
        00:02:58.00|LIGHTS ON\n";
    let expected =
        [event(70_500, 14_500, "OBSTRUCTIVE APNEA"), event(85_000, 3000, "AROUSAL - SPONTANEOUS")];
    for separator in ["\t", "     ", " ", ","] {
        let hypnogram = read_content(log.replace('|', separator), NO_ANSWER).unwrap();
        assert_eq!(stage_names(&hypnogram), "? W W N2 N2 ? REM REM");
        assert_eq!(hypnogram.events[1..3], expected);
    }
}

#[test]
fn a_wisconsin_table_gives_the_manual_stages_unless_the_automatic_ones_are_chosen() {
    let text =
        "Epoch\tUser-Defined Stage\tCAST-Defined Stage\n1\t7\t0\n2\t0\t1\n3\t4\t2\n4\t5\t2\n";
    assert_stages(text, NO_ANSWER, "? W N3 REM");
    assert_stages(text, ReadAnswer::Column("cast-defined stage"), "W N1 N2 N2");
}

/// Builds an .annot file from rows whose cells are separated by spaces.
fn annot_file(rows: &[&str]) -> String {
    let rows = rows.join("\n").replace(' ', "\t");
    format!("# W | wake\nclass\tinstance\tchannel\tstart\tstop\tmeta\n{rows}\n")
}

#[test]
fn every_luna_notation_is_placed_in_the_recording() {
    for [wake_times, n2_times] in [
        ["90 120", "120 180"],
        ["90 +30", "120 +60"],
        ["23:59:30 00:00:00", "00:00:00 00:01:00"],
        ["23.59.30 +30", "00.00.00 00.01.00"],
        ["11:59:30PM 12:00:00AM", "12:00:00AM +60"],
        ["01-03-24-23:59:30 02-03-24-00:00:00", "02-03-24-00:00:00 02-03-24-00:01:00"],
        ["d1-23:59:30 d2-00:00:00", "d2-00:00:00 d2-00:01:00"],
        ["0+00:01:30 0+00:02:00", "0+00:02:00 0+00:03:00"],
        ["e:4 .", "e:5 e:6"],
        ["e:30:4 e:30:4", "e:60:30:5 ."],
        ["23:59:30 120", "120 00:01:00"],
        ["90 ...", "00:00:00 ..."],
    ] {
        let text = annot_file(&[&format!("W . . {wake_times} ."), &format!("N2 . . {n2_times} .")]);
        let stages = stages_on_recording(&text, "night.annot", 6);
        assert_eq!(stages.as_deref(), Ok("? ? ? W N2 N2"), "{text}");
    }
}

#[test]
fn luna_files_may_have_fewer_columns_or_be_sorted_by_class() {
    for text in [
        "class\tstart\tstop\nW\t0\t30\nN2\t30\t90\n",
        "class instance start stop\nW . 0 30\nN2 . 30 90\n",
        "N2 d2-00:00:00 d2-00:01:00\nW d1-23:59:30 d2-00:00:00\n\
         arousal d2-00:00:03 +3\narousal d2-00:00:23 +3\n",
        "start_hms\t23.58.00\t.\t.\t.\t.\nW\t.\t.\t23:58:00\t30\t.\nN2\t.\t.\t30\t90\t.\n",
    ] {
        let stages = stages_on_recording(text, "night.annot", 9).unwrap();
        assert_eq!(stages.trim_matches(['?', ' ']), "W N2 N2", "{text}");
    }
}

#[test]
fn mixed_luna_notations_with_no_recording_are_read_only_as_far_as_they_can_be_placed() {
    let with_event = annot_file(&[
        "W . . 22:00:00 22:00:30 .",
        "arousal . . 35 40 .",
        "N2 . . 22:00:30 22:01:00 .",
    ]);
    assert_stages(&with_event, NO_ANSWER, "W N2");
    let warning =
        expect_warning(&with_event, WarningCode::EventsLeftOut, "1 event could not be placed");
    assert_eq!(warning.remedy, Some(Remedy::GiveRecording));

    let joined =
        annot_file(&["W . . 22:00:00 22:00:30 .", "N1 . . 90 120 .", "N2 . . 22:01:00 22:01:30 ."]);
    let hypnogram = read_content(&joined, NO_ANSWER).unwrap();
    assert_eq!(stage_names(&hypnogram), "W N1 N2");
    assert_eq!(hypnogram.onset_of(Epoch(0)), Time::EPOCH * 2);

    let not_joined = joined.replace("22:01:", "22:05:");
    refusal(not_joined, NO_ANSWER).assert_remedy(Remedy::GiveRecording);
}

#[test]
fn bids_sidecars_are_inherited_and_the_nearest_that_applies_wins() {
    let folder = tempfile::tempdir().unwrap();
    let write_in_data_set = |name: &str, text: &str| {
        let path = folder.path().join("set").join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, text).unwrap();
        path
    };
    let sidecar_where_2_is =
        |meaning: &str| format!(r#"{{"value": {{"Levels": {{"1": "Wake", "2": "{meaning}"}}}}}}"#);
    let table = "onset\tduration\tsample\tquality\tvalue\n\
        0\t30\t0\t1\t1\nn/a\tn/a\tn/a\tn/a\tn/a\n30\t30\t3000\t2\t2\n";
    let path = write_in_data_set("sub-1/ses-a/eeg/sub-1_ses-a_task-sleep_events.tsv", table);
    write_in_data_set("dataset_description.json", "{}");

    // One of these is outside the data set, and the other is for another task.
    write_in_data_set("../task-sleep_events.json", &sidecar_where_2_is("N1"));
    write_in_data_set("task-nap_events.json", &sidecar_where_2_is("N1"));
    assert!(read_path(&path, &ReadOptions::default()).is_err());

    for (name, meaning, expected) in [
        ("events.json", "Stage 2 (light sleep)", "W N2"),
        ("task-sleep_events.json", "Rapid eye movement sleep", "W REM"),
        ("sub-1/sub-1_events.json", "N3", "W N3"),
        ("sub-1/ses-a/eeg/sub-1_ses-a_task-sleep_events.json", "N1", "W N1"),
    ] {
        write_in_data_set(name, &sidecar_where_2_is(meaning));
        let hypnogram = read_path(&path, &ReadOptions::default()).unwrap();
        assert_eq!(stage_names(&hypnogram), expected, "{name}");
    }
}

#[test]
fn an_event_with_no_onset_is_left_out_with_a_warning_but_such_a_stage_is_refused() {
    let text = "onset\tduration\ttrial_type\n0\t30\tW\nn/a\tn/a\tdream report\n30\t30\tN1\n";
    assert_stages(text, NO_ANSWER, "W N1");
    expect_warning(text, WarningCode::EventsLeftOut, "line 3");
    refusal(text.replace("dream report", "N2"), NO_ANSWER).assert_mentions("line 3");
}
