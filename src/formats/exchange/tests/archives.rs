//! The formats of public archives: WFDB, Wisconsin's logs, Luna and BIDS.

use super::*;

fn events(hypnogram: &Hypnogram) -> Vec<(f64, f64, &str)> {
    let events = hypnogram.events.iter();
    events
        .map(|event| (event.onset.seconds(), event.duration.seconds(), event.kind.as_str()))
        .collect()
}

/// A WFDB annotation file with a note at each of these samples.
pub fn notes(notes: &[(i32, &str)]) -> Vec<u8> {
    let (mut bytes, mut previous) = (Vec::new(), 0);
    for &(sample, text) in notes {
        let [a, b, c, d] = (sample - previous).to_le_bytes();
        bytes.extend([0, 0xEC, c, d, a, b, 0, 0x58, text.len() as u8, 0xFC]);
        bytes.extend(text.bytes().chain((text.len() % 2 == 1).then_some(0)));
        previous = sample;
    }
    bytes.extend([0, 0]);
    bytes
}

#[test]
fn wfdb_notes_give_stages_and_events_at_the_rate_that_they_state() {
    let rate = (0, "## time resolution: 100");
    for (own, expected) in [
        (
            vec![(1, "W"), (3000, "2 OA"), (6000, "2"), (9000, "R")],
            (30.0, 0.0, "Obstructive apnoea"),
        ),
        (
            vec![
                (0, "SLEEP-S0 30 W C4-A1"),
                (3000, "SLEEP-S2 30 S2 C4-A1"),
                (3500, "MCAP-A1 7 S2 C4-A1"),
                (6000, "SLEEP-S2 30 S2 C4-A1"),
                (9000, "SLEEP-REM 30 R C4-A1"),
            ],
            (35.0, 7.0, "MCAP-A1"),
        ),
        (
            vec![
                (0, "Sleep_stage_W duration: 30"),
                (3000, "Sleep_stage_2 duration: 60"),
                (3500, "Arousal duration: 4.5"),
                (9000, "Sleep_stage_R duration: 30"),
            ],
            (35.0, 4.5, "Arousal"),
        ),
        (
            vec![
                (0, "W"),
                (3000, "N2"),
                (3500, "(resp_hypopnea"),
                (5000, "resp_hypopnea)"),
                (9000, "R"),
            ],
            (35.0, 15.0, "resp_hypopnea"),
        ),
    ] {
        let found = read_bytes(&notes(&[vec![rate], own].concat()), "").unwrap();
        assert_eq!((names(&found).as_str(), events(&found)), ("W N2 N2 REM", vec![expected]));
    }
}

#[test]
fn wfdb_notes_take_the_rate_from_their_header_and_are_refused_without_one_or_cut_short() {
    let folder = tempfile::tempdir().unwrap();
    let (path, bytes) =
        (folder.path().join("night.st"), notes(&[(7500, "W"), (15_000, "1"), (22_500, "R")]));
    std::fs::write(&path, &bytes).unwrap();
    assert!(
        read_with(&path, &ReadOptions::default()).unwrap_err().to_string().contains("night.hea")
    );
    std::fs::write(path.with_extension("hea"), "# A remark\nnight 0 250/0.033(94) 30000\n")
        .unwrap();
    let found = read_with(&path, &ReadOptions::default()).unwrap();
    assert_eq!((names(&found).as_str(), found.onset_of(Epoch(0))), ("W N1 REM", Time::EPOCH));
    assert!(read_bytes(&bytes[..bytes.len() - 5], "").unwrap_err().contains("break off"));
}

#[test]
fn wisconsin_s_log_gives_its_events_their_durations() {
    for separator in ["\t", "     ", " ", ","] {
        let text = "23:58:57.13|START RECORDING\n23:59:00.00|STAGE - NO STAGE\n23:59:30.00|STAGE - W\n\
            00:00:30.00|STAGE - N2\n00:00:40.50|RESPIRATORY EVENT - DUR: 14.5 SEC. - OBSTRUCTIVE APNEA - DESAT 91.6 %\n\
            00:00:55.00|* AROUSAL - DUR:  3.0 SEC. - SPONTANEOUS\n00:01:30.00|STAGE - MVT\n00:02:00.00|STAGE - R\n00:02:58.00|LIGHTS ON\n";
        let found = read_bytes(text.replace('|', separator).as_bytes(), "").unwrap();
        assert_eq!(names(&found), "? W W N2 N2 ? REM REM");
        assert_eq!(
            events(&found)[1..3],
            [(70.5, 14.5, "OBSTRUCTIVE APNEA"), (85.0, 3.0, "AROUSAL - SPONTANEOUS")]
        );
    }
}

#[test]
fn wisconsin_s_table_gives_the_person_s_stages_unless_the_program_s_are_chosen() {
    let text =
        "Epoch\tUser-Defined Stage\tCAST-Defined Stage\n1\t7\t0\n2\t0\t1\n3\t4\t2\n4\t5\t2\n";
    assert_eq!(stages(text, "").unwrap(), "? W N3 REM");
    assert_eq!(stages(text, "column=cast-defined stage").unwrap(), "W N1 N2 N2");
}

fn annot(rows: &str) -> String {
    format!(
        "# W | wake\nclass\tinstance\tchannel\tstart\tstop\tmeta\n{}\n",
        rows.replace(' ', "\t").replace('|', "\n")
    )
}

#[test]
fn each_of_luna_s_notations_meets_the_recording() {
    for times in [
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
        let text = annot(&format!("W . . {} .|N2 . . {} .", times[0], times[1]));
        assert_eq!(on_night(&text, "night.annot", 6).as_deref(), Ok("? ? ? W N2 N2"), "{text}");
    }
}

#[test]
fn luna_s_short_forms_and_rows_sorted_by_class() {
    for text in [
        "class\tstart\tstop\nW\t0\t30\nN2\t30\t90\n",
        "class instance start stop\nW . 0 30\nN2 . 30 90\n",
        "N2 d2-00:00:00 d2-00:01:00\nW d1-23:59:30 d2-00:00:00\narousal d2-00:00:03 +3\narousal d2-00:00:23 +3\n",
        "start_hms\t23.58.00\t.\t.\t.\t.\nW\t.\t.\t23:58:00\t30\t.\nN2\t.\t.\t30\t90\t.\n",
    ] {
        assert_eq!(
            on_night(text, "night.annot", 9).map(|names| names.replace(['?', ' '], "")).as_deref(),
            Ok("WN2N2"),
            "{text}"
        );
    }
}

#[test]
fn luna_s_mixed_notations_with_no_recording_are_read_only_as_far_as_they_can_be_placed() {
    let event = annot("W . . 22:00:00 22:00:30 .|arousal . . 35 40 .|N2 . . 22:00:30 22:01:00 .");
    assert_eq!(stages(&event, "").unwrap(), "W N2");
    assert!(warnings_of(&event, "").contains("1 event could not be placed"));
    let joined = annot("W . . 22:00:00 22:00:30 .|N1 . . 90 120 .|N2 . . 22:01:00 22:01:30 .");
    let found = read_bytes(joined.as_bytes(), "").unwrap();
    assert_eq!((names(&found).as_str(), found.onset_of(Epoch(0))), ("W N1 N2", Time::EPOCH * 2));
    assert!(stages(&joined.replace("22:01:", "22:05:"), "").unwrap_err().contains("--recording"));
}

#[test]
fn bids_sidecars_are_inherited_and_the_nearest_that_applies_wins() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| {
        let path = folder.path().join("set").join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(&path, text).unwrap();
        path
    };
    let levels =
        |second: &str| format!(r#"{{"value": {{"Levels": {{"1": "Wake", "2": "{second}"}}}}}}"#);
    let table = "onset\tduration\tsample\tquality\tvalue\n0\t30\t0\t1\t1\nn/a\tn/a\tn/a\tn/a\tn/a\n30\t30\t3000\t2\t2\n";
    let path = write("sub-1/ses-a/eeg/sub-1_ses-a_task-sleep_events.tsv", table);
    let found = || read_with(&path, &ReadOptions::default()).map(|found| names(&found));
    write("dataset_description.json", "{}");
    write("../task-sleep_events.json", &levels("N1"));
    write("task-nap_events.json", &levels("N1"));
    assert!(found().is_err());
    for (name, second, expected) in [
        ("events.json", "Stage 2 (light sleep)", "W N2"),
        ("task-sleep_events.json", "Rapid eye movement sleep", "W REM"),
        ("sub-1/sub-1_events.json", "N3", "W N3"),
        ("sub-1/ses-a/eeg/sub-1_ses-a_task-sleep_events.json", "N1", "W N1"),
    ] {
        write(name, &levels(second));
        assert_eq!(found().unwrap(), expected, "{name}");
    }
}

#[test]
fn an_event_with_no_onset_is_left_out_with_a_warning_but_such_a_stage_is_refused() {
    let text = "onset\tduration\ttrial_type\n0\t30\tW\nn/a\tn/a\tdream report\n30\t30\tN1\n";
    assert_eq!(stages(text, "").unwrap(), "W N1");
    assert!(warnings_of(text, "").contains("line 3"));
    assert!(stages(&text.replace("dream report", "N2"), "").unwrap_err().contains("line 3"));
}
