//! The main commands from end to end: `stage`, `compare`, `consensus` and `convert`, and their errors.

use serde_json::{Value, json};

use crate::data::{assert_close, frozen, read_npy, real_data};
use crate::{Home, number};

#[test]
#[ignore = "needs the real test data"]
fn a_real_night_is_staged_as_its_technologist_scored_it() {
    let data = real_data("");
    let home = Home::new();
    let stderr = home
        .run_expecting(
            0,
            "stage {} --model {} -o night.txt",
            &[&data.join("nights/ucddb018.edf"), &data.join("weights/Depth10_CF05.ckpt")],
        )
        .stderr;
    assert!(stderr.contains("no EOG"), "{stderr}");
    let agreement = home.json("compare {} night.txt", &[&data.join("nights/ucddb018.stages.txt")]);
    assert_eq!(home.lines("night.txt").len(), 822);
    assert!(number(&agreement["kappa"]) >= 0.79, "{agreement}");
}

#[test]
#[ignore = "needs the real test data"]
fn an_imported_model_writes_the_authors_probabilities_on_both_devices() {
    let reference = real_data("reference");
    let home = Home::new();
    home.run("models import {} --name random", &[&reference.join("keras-usleep-random.h5")]);
    assert!(home.run("models list", &[]).contains("random"));
    for (device, name) in [("cpu", "on CPU"), ("gpu", "GPU: ")] {
        let words = format!(
            "stage {{}} --model random --device {device} --eeg C3 --eog EOG1 -o out.csv --probabilities p.npy --rate 1"
        );
        let stderr =
            home.run_expecting(0, &words, &[&reference.join("input-48-epochs.edf")]).stderr;
        assert!(stderr.contains(name), "{stderr}");
        assert_close(
            &read_npy(&home.path("p.npy")),
            &read_npy(&reference.join("keras-1hz-C3-EOG1.npy")),
            1e-3,
            device,
        );
    }
    let header = |path: std::path::PathBuf| std::fs::read(path).unwrap()[..128].to_vec();
    assert_eq!(header(home.path("p.npy")), header(reference.join("keras-1hz-C3-EOG1.npy")));
}

#[test]
#[ignore = "needs the real test data"]
fn drift_and_hum_are_removed_with_a_warning_unless_the_signal_is_wanted_as_recorded() {
    let cases = real_data("cases");
    let home = Home::new();
    // This returns the messages and the probabilities.
    let stage = |name: &str, flag: &str| {
        let words = format!("stage {{}} -o out.txt --probabilities p.npy {flag}");
        (home.run_expecting(0, &words, &[&cases.join(name)]).stderr, read_npy(&home.path("p.npy")))
    };
    for (name, fault) in [("drift-a.bdf", "baseline drift"), ("hum-a.edf", "mains hum of 50 Hz")] {
        let (messages, filtered) = stage(name, "");
        let (warnings, unfiltered) = stage(name, "--as-recorded");
        assert!(messages.contains(fault) && messages.contains("It is removed"), "{messages}");
        assert!(warnings.contains(fault) && warnings.contains("It is left in"), "{warnings}");
        assert_ne!(filtered, unfiltered);
    }
    let (messages, clean) = stage("control-a.edf", "");
    assert_eq!(clean, stage("control-a.edf", "--as-recorded").1);
    assert!(messages.ends_with("channels used: C3-M2\n"), "{messages}");
}

#[test]
fn with_no_gpu_at_all_staging_falls_back_to_the_cpu_and_says_so() {
    let home = Home::new();
    home.write_recording("night.edf", 2);
    let mut command = home.command(
        "stage night.edf --model {} --device gpu -o out.txt",
        &[&frozen("format-1.safetensors")],
    );
    let output = command
        .env("VK_ICD_FILENAMES", "none")
        .env("__EGL_VENDOR_LIBRARY_FILENAMES", "none")
        .output()
        .unwrap();
    let stderr = String::from_utf8(output.stderr).unwrap();
    assert!(
        output.status.success()
            && stderr.contains("The GPU cannot be used")
            && !stderr.contains("panicked"),
        "{stderr}"
    );
    assert_eq!(home.lines("out.txt").len(), 2);
}

#[test]
#[ignore = "needs the real test data"]
fn the_dreem_experts_agree_with_their_consensus_as_published() {
    let scorers = real_data("scorers");
    let home = Home::new();
    for (cohort, count, expected) in [
        ("dodh", 25, [0.754, 0.780, 0.787, 0.716, 0.778]),
        ("dodo", 55, [0.693, 0.724, 0.686, 0.710, 0.742]),
    ] {
        let mut f1_sums = [0.0; 5];
        let nights: Vec<_> = std::fs::read_dir(scorers.join(cohort))
            .unwrap()
            .map(|entry| entry.unwrap().path())
            .collect();
        assert_eq!(nights.len(), count);
        for night in nights {
            let files = [1, 2, 3, 4, 5].map(|scorer| night.join(format!("scorer{scorer}.txt")));
            let result = home.json(
                "consensus {} {} {} {} {} -o out.txt",
                &files.each_ref().map(|file| file.as_path()),
            );
            assert_eq!(result["epochs"], home.lines("out.txt").len());
            for (scorer, sum) in f1_sums.iter_mut().enumerate() {
                *sum += number(&result["scorers"][scorer]["macro_f1"]) as f32;
            }
        }
        assert_close(&f1_sums.map(|sum| sum / count as f32), &expected, 0.003, cohort);
    }
}

#[test]
fn compare_gives_null_for_what_does_not_exist() {
    let home = Home::new();
    std::fs::write(home.path("a.txt"), "W\nW\nN2\n?\n").unwrap();
    std::fs::write(home.path("b.txt"), "W\nN2\nN2\nREM\n").unwrap();
    let result = home.json("compare a.txt b.txt", &[]);
    assert_eq!(result["epochs"], json!(3));
    assert_eq!(result["confusion"][0], json!([1, 0, 1, 0, 0]));
    assert_eq!(result["f1"]["REM"], Value::Null);
}

#[test]
fn a_review_converts_without_its_model_and_votes_only_where_its_scorer_looked() {
    let home = Home::new();
    let review = frozen("format-1.review");
    home.run("convert {} -o review.txt", &[&review]);
    assert_eq!(home.lines("review.txt"), ["REM", "N2", "N2", "?", "N2", "?"]);
    std::fs::write(home.path("other.txt"), "W\n".repeat(6)).unwrap();
    let warnings = home.run_expecting(0, "consensus {} other.txt -o out.txt", &[&review]).stderr;
    assert!(warnings.contains("casts no vote"));
    assert_eq!(home.lines("out.txt")[4], "W");
    assert_eq!(
        home.json("consensus {} other.txt --with-model -o out.txt", &[&review])["scorers"][2]["name"],
        "net"
    );
}

#[test]
fn failures_name_their_cause_and_write_nothing() {
    let home = Home::new();
    let model = frozen("format-1.safetensors");
    home.write_recording("night.edf", 2);
    std::fs::write(home.path("five.txt"), "W\n".repeat(5)).unwrap();
    let recording = std::fs::read(home.path("night.edf")).unwrap();
    for (status, words, cause) in [
        (1, "info missing.edf", "missing.edf"),
        (1, "info five.txt", "not an EDF"),
        (1, "stage night.edf --model nothing -o out.txt", "nothing"),
        (1, "stage night.edf --model {} --eeg O2 -o out.txt", "\"EEG C3\""),
        (1, "stage night.edf --model {} -o night.edf", "will not write over"),
        (1, "stage night.edf --model {} -o out.pdf", ".csv, .tsv, .txt, .edf"),
        (1, "stage night.edf --model {} -o nowhere/out.txt", "nowhere"),
        (1, "convert five.txt -o night.edf", "it is a recording"),
        (1, "convert five.txt --recording night.edf -o out.txt", "--from-start"),
        (1, "night.edf", "cannot open the window"),
        (2, "stage night.edf --rate 500 -o out.txt", "1/30 to 128"),
        (2, "consensus five.txt -o out.txt", "2 values"),
    ] {
        let message = home.run_expecting(status, words, &[&model]).stderr;
        assert!(message.contains(cause), "{words}: {message}");
    }
    assert_eq!(std::fs::read_dir(home.path("")).unwrap().count(), 2);
    assert_eq!(std::fs::read(home.path("night.edf")).unwrap(), recording);
}

#[test]
fn a_warning_has_a_code_in_the_json_and_in_the_log_and_the_log_names_no_patient() {
    let home = Home::new();
    home.write_recording("patient-0815.edf", 2);
    let path = home.path("patient-0815.edf");
    let bytes = std::fs::read(&path).unwrap();
    std::fs::write(&path, &bytes[..bytes.len() - 1000]).unwrap();
    assert_eq!(home.json("info {}", &[&path])["warning_codes"][0], "header_mismatch");

    let mut command = home.command("stage {} --device cpu -o out.txt", &[&path]);
    let stderr =
        String::from_utf8(command.env("HYPNOLENS_LOG", "debug").output().unwrap().stderr).unwrap();
    let (log, messages): (Vec<_>, Vec<_>) =
        stderr.lines().partition(|line| line.contains(" hypnolens::"));
    assert!(messages.concat().contains("patient-0815"), "{stderr}");
    assert!(log.concat().contains("HeaderMismatch") && !log.concat().contains("0815"), "{stderr}");
}
