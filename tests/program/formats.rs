//! Reading real files from many other programs, and files at or beyond hypnolens's size limits.

use std::path::Path;

use serde_json::Value;

use crate::data::real_data;
use crate::{Home, number};

/// Reads a folder's expected.json, which gives each file's name and what it is known to hold.
fn expected_files(folder: &Path) -> Vec<(String, Value)> {
    let expected: Value =
        serde_json::from_slice(&std::fs::read(folder.join("expected.json")).unwrap()).unwrap();
    expected["files"].as_object().unwrap().clone().into_iter().collect()
}

#[test]
#[ignore = "needs the real test data"]
fn recordings_from_many_writers_give_their_known_values() {
    let folder = real_data("recordings");
    let home = Home::new();
    let files = expected_files(&folder);
    assert_eq!(files.len(), 31);
    for (name, expected) in files {
        if expected["format"].is_null() {
            assert!(
                home.run_expecting(1, "info {}", &[&folder.join(&name)]).stderr.contains(&name)
            );
            continue;
        }
        let info = home.json("info {} --stats", &[&folder.join(&name)]);
        assert_eq!(info["format"], expected["format"], "{name}");
        assert_eq!(parse_start(&info["start"]), parse_start(&expected["start"]), "{name}");
        assert_near(&name, &info["duration_s"], &expected["duration_s"], 1e-9);
        for (index, segment) in expected["segments"].as_array().into_iter().flatten().enumerate() {
            for key in ["onset_s", "duration_s"] {
                assert_near(&name, &info["segments"][index][key], &segment[key], 1e-9);
            }
        }
        check_annotations(&name, &info, &expected);
        check_signals(&name, &info, &expected);
    }
}

/// Parses a recording's start, to the microsecond.
fn parse_start(value: &Value) -> Option<jiff::civil::DateTime> {
    value.as_str().map(|text| format!("{text:.26}").parse().unwrap())
}

#[track_caller]
fn assert_near(name: &str, found: &Value, expected: &Value, tolerance: f64) {
    assert!(
        (number(found) - number(expected)).abs() <= tolerance,
        "{name}: {found} for {expected}"
    );
}

fn check_annotations(name: &str, info: &Value, expected: &Value) {
    let annotations = info["annotations"].as_array().unwrap();
    assert_eq!(expected["annotation_count"], annotations.len(), "{name}");
    for (index, annotation) in expected["first_annotations"].as_array().unwrap().iter().enumerate()
    {
        assert_eq!(annotations[index]["text"], annotation["text"], "{name}");
        assert_near(name, &annotations[index]["onset_s"], &annotation["onset_s"], 1e-6);
    }
}

fn check_signals(name: &str, info: &Value, expected: &Value) {
    for (index, signal) in expected["signals"].as_array().into_iter().flatten().enumerate() {
        let found = &info["signals"][index];
        for key in ["label", "unit", "samples"] {
            assert_eq!(found[key], signal[key], "{name}");
        }
        assert_near(name, &found["rate_hz"], &signal["rate_hz"], 1e-9);
        if let Some(mean) = signal["mean"].as_f64() {
            assert_near(name, &found["mean"], &signal["mean"], mean.abs() * 1e-8 + 1e-9);
        }
    }
}

#[test]
#[ignore = "needs the real test data"]
fn scorings_from_many_programs_give_their_known_stages() {
    // These files are refused unless they are given these flags.
    const REQUIRED_FLAGS: [(&str, &str); 8] = [
        ("stage_csv_22col.csv", "--codes L=?"),
        ("two_column_stage_flag.txt", "--codes rk"),
        ("ucddb002_stage.txt", "--codes ucddb"),
        ("dreem_dodh_scorer1.json", "--codes aasm"),
        ("sub-1_task-Sleep_acq-psg_events.tsv", "--column stage_hum --codes aasm"),
        ("stanford_CHP040.hypnogram.sta", "--codes rk"),
        ("stanford_CHP040.hypnogram.txt", "--codes rk --epoch 15"),
        ("numeric_0to4_crlf.txt", "--codes aasm"),
    ];
    let folder = real_data("hypnograms");
    let home = Home::new();
    let files = expected_files(&folder);
    assert_eq!(files.len(), 20);
    for (name, expected) in files {
        let path = folder.join(&name);
        let flags =
            REQUIRED_FLAGS.iter().find(|(file, _)| *file == name).map_or("", |(_, flags)| flags);
        if !flags.is_empty() {
            let refusal = home.run_expecting(1, "convert {} -o out.txt", &[&path]).stderr;
            assert!(
                flags
                    .split(' ')
                    .filter(|word| word.starts_with("--"))
                    .all(|flag| refusal.contains(flag)),
                "{refusal}"
            );
        }
        home.run(&format!("convert {{}} {flags} -o out.txt"), &[&path]);
        assert_eq!(
            home.lines("out.txt").concat().replace("REM", "R").replace('N', ""),
            expected["stages"],
            "{name}"
        );
        home.run(&format!("convert {{}} {flags} -o out.csv"), &[&path]);
        assert_eq!(
            home.lines("out.csv")[1].split(',').nth(2),
            expected["start"].as_str().or(Some("")),
            "{name}"
        );
    }
}

/// Runs the program with at most 1 GB of memory, and asserts its exit status. It returns the
/// standard output of a success, and the standard error of a failure.
#[cfg(unix)]
fn run_in_1_gb(home: &Home, status: i32, words: &str) -> String {
    let line = format!("ulimit -v 1048576; exec \"$0\" {words}");
    let mut command = std::process::Command::new("sh");
    let output = command
        .args(["-c", &line, env!("CARGO_BIN_EXE_hypnolens")])
        .current_dir(home.path(""))
        .env("HOME", home.path(""))
        .output()
        .unwrap();
    assert_eq!(
        output.status.code(),
        Some(status),
        "{words}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    String::from_utf8(if status == 0 { output.stdout } else { output.stderr }).unwrap()
}

/// Writes an EDF header for records of one second, with `samples` of each channel in a record.
/// It is followed by `bytes` zeros, which take no room on the disk.
#[cfg(unix)]
fn write_sparse_edf(
    path: &Path,
    label: &str,
    channels: usize,
    samples: usize,
    records: usize,
    bytes: u64,
) {
    let mut header = format!(
        "{:168}01.03.2423.00.00{:<52}{records:<8}{:<8}{channels:<4}",
        "0",
        256 * (channels + 1),
        1
    );
    for (field, width) in [label, "", "uV", "-1", "1", "-1", "1", "", &samples.to_string(), ""]
        .into_iter()
        .zip([16, 80, 8, 8, 8, 8, 8, 80, 8, 32])
    {
        header += &format!("{field:width$}").repeat(channels);
    }
    std::fs::write(path, &header).unwrap();
    std::fs::File::options()
        .write(true)
        .open(path)
        .unwrap()
        .set_len(header.len() as u64 + bytes)
        .unwrap();
}

#[cfg(unix)]
#[test]
fn a_week_of_512_channels_and_a_million_annotations_fit_in_a_gigabyte() {
    let home = Home::new();
    write_sparse_edf(&home.path("week.edf"), "EEG", 512, 256, 604_800, 604_800 * 512 * 512);
    assert!(run_in_1_gb(&home, 0, "info week.edf").contains("20160 whole epochs"));

    let rows = (0..1_000_000).map(|row| {
        if row % 60 == 0 {
            format!("{}\t30\tN2\n", row / 2)
        } else {
            format!("{}\t1\tSnore\n", row / 2)
        }
    });
    std::fs::write(
        home.path("many.tsv"),
        "onset\tduration\ttrial_type\n".to_owned() + &rows.collect::<String>(),
    )
    .unwrap();
    run_in_1_gb(&home, 0, "convert many.tsv -o many.edf");
    assert_eq!(
        run_in_1_gb(&home, 0, "info many.edf --json").matches("\"text\"").count(),
        1_000_000
    );
}

#[cfg(unix)]
#[test]
fn a_table_of_nearly_three_million_events_fits_in_a_gigabyte() {
    let home = Home::new();
    let row = |row: usize| match row % 300 {
        0 => format!("{}\t30\tN2\n", row / 10),
        _ => format!("{}.{}\t1\tSnore\n", row / 10, row % 10),
    };
    let rows: String = (0..2_900_000).map(row).collect();
    std::fs::write(home.path("many.tsv"), format!("onset\tduration\ttrial_type\n{rows}")).unwrap();
    run_in_1_gb(&home, 0, "convert many.tsv -o copy_events.tsv");
    assert_eq!(home.lines("copy_events.tsv").len(), 2_900_001);
    let report: Value =
        serde_json::from_str(&run_in_1_gb(&home, 0, "report many.tsv --json")).unwrap();
    assert_eq!(report["events"]["Snore"]["count"], 2_890_333);
    assert!(
        run_in_1_gb(&home, 1, "convert many.tsv -o many.edf").contains("2 million annotations")
    );
}

#[test]
fn brainvision_text_samples_may_have_commas_between_them_or_for_decimals() {
    let home = Home::new();
    let write = |symbol: &str, samples: &str| {
        let header = format!(
            "Brain Vision Data Exchange Header File Version 2.0\n[Common Infos]\nDataFile=a.dat\nDataFormat=ASCII\n\
            NumberOfChannels=2\nSamplingInterval=10000\n[ASCII Infos]\nDecimalSymbol={symbol}\n[Channel Infos]\nCh1=C3\nCh2=C4\n"
        );
        std::fs::write(home.path("a.vhdr"), header).unwrap();
        std::fs::write(home.path("a.dat"), samples).unwrap();
    };
    for (symbol, samples) in [
        (".", "1.5,20.5\n1.5,20.5\n"),
        (".", "1,20\n2,21\n"),
        ("", "1, 20\r\n2, 21\r\n"),
        (",", "1,5 20,5\n1,5 20,5\n"),
        (".", "1,5;20,5\n1,5;20,5\n"),
    ] {
        write(symbol, samples);
        let signals = &home.json("info a.vhdr --stats", &[])["signals"];
        assert_eq!([0, 1].map(|index| number(&signals[index]["mean"])), [1.5, 20.5], "{samples}");
    }
    write(".", "1 20\n1\n1 20\n");
    assert!(home.run_expecting(1, "info a.vhdr", &[]).stderr.contains("line 2"));
}

#[cfg(unix)]
#[test]
fn what_is_beyond_the_limits_or_claims_more_than_it_holds_is_refused_within_a_gigabyte() {
    let home = Home::new();
    write_sparse_edf(&home.path("hollow.edf"), "EEG", 500, 99_999_999, 99_999_999, 100);
    write_sparse_edf(&home.path("wide.edf"), "EEG", 9999, 1, 1, 20_000);
    write_sparse_edf(&home.path("long.edf"), "EEG", 1, 1, 9_000_000, 18_000_000);
    write_sparse_edf(&home.path("notes.edf"), "EDF Annotations", 1, 99_999_999, 1, 199_999_998);
    std::fs::write(home.path("many.hea"), "many 99999999999 200 99999999999999\n").unwrap();
    std::fs::write(home.path("commas.csv"), ",".repeat(60 << 20) + "\nW,W\n").unwrap();
    std::fs::write(home.path("rows.txt"), "W\n".repeat(30 << 20)).unwrap();
    std::fs::write(home.path("deep.xml"), "<a>".repeat(20 << 20)).unwrap();
    std::fs::write(home.path("hollow.safetensors"), b"\xFF\xFF\xFF\x7F\0\0\0\0{}").unwrap();
    std::fs::File::create(home.path("huge.h5")).unwrap().set_len(3 << 30).unwrap();
    // A pickle that asks to run a command.
    std::fs::write(home.path("code.pt"), b"\x80\x02cos\nsystem\nX\x09\0\0\0touch ran\x85R.")
        .unwrap();
    for (words, cause) in [
        ("info hollow.edf", "does not hold"),
        ("info wide.edf", "2,048 channels"),
        ("info long.edf", "31 days"),
        ("convert notes.edf -o out.txt", "no sleep stages"),
        ("info many.hea", "2,048 channels"),
        ("convert commas.csv -o out.txt", "more than"),
        ("convert rows.txt -o out.txt", "3 million rows"),
        ("convert deep.xml -o out.txt", "4 million"),
        ("convert huge.h5 -o out.txt", "64 MB"),
        ("models import hollow.safetensors", "damaged"),
        ("models import huge.h5", "200 MB"),
        ("models import code.pt", "code.pt"),
    ] {
        let message = run_in_1_gb(&home, 1, words);
        assert!(message.contains(cause), "{words}: {message}");
    }
    assert!(!home.path("ran").exists());
}
