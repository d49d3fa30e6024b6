//! Tests of the `simulate`, `train`, `evaluate` and `models` commands.

use crate::data::{frozen, real_data};
use crate::{Home, Printed};

#[test]
fn a_simulated_night_is_seeded_marked_and_staged_with_no_flag() {
    let home = Home::new();
    let bytes = |name: &str, seed: u32| {
        home.run(&format!("simulate -o {name} --hours 1.5 --seed {seed}"), &[]);
        std::fs::read(home.path(name)).unwrap()
    };
    assert!(bytes("a.edf", 1) != bytes("b.edf", 2) && bytes("b.edf", 1) == bytes("a.edf", 1));
    let info = home.json("info a.edf", &[]);
    for kind in ["eeg", "eog", "emg", "ecg", "breathing", "spo2"] {
        assert!(
            info["signals"].as_array().unwrap().iter().any(|signal| signal["kind"] == kind),
            "{kind}"
        );
    }
    let texts = info["annotations"].to_string();
    assert!(texts.contains("Simulated night") && texts.contains("Arousal"));

    assert!(
        home.run_expecting(0, "stage a.edf -o staged.edf", &[]).stderr.contains("model starter")
    );
    assert!(
        String::from_utf8_lossy(&std::fs::read(home.path("staged.edf")).unwrap())
            .contains("model=starter")
    );
    let compared = home.json("compare a.stages.txt staged.edf", &[]);
    let Printed { stdout: evaluated, stderr: warning } =
        home.run_expecting(0, "evaluate a.edf --json", &[]);
    let evaluated: serde_json::Value = serde_json::from_str(&evaluated).unwrap();
    assert!(compared["epochs"] == 180 && warning.contains("simulated"));
    assert_eq!(evaluated["pooled"]["confusion"], compared["confusion"]);

    home.write_recording("real.edf", 1);
    assert!(
        home.run_expecting(1, "simulate -o real.edf", &[]).stderr.contains("will not write over")
    );
}

#[test]
#[ignore = "needs the real test data"]
fn sleep_edf_trains_as_it_is_named_and_the_model_can_become_the_default() {
    let excerpts = real_data("excerpts");
    let home = Home::new();
    std::fs::create_dir(home.path("nights")).unwrap();
    for (cut, night) in [(1, "SC4011E"), (5, "SC4012E"), (3, "ST7021J"), (7, "ST7022J")] {
        for (part, name) in [("PSG", "0-PSG"), ("Hypnogram", "H-Hypnogram")] {
            std::fs::copy(
                excerpts.join(format!("sleepedf-cut{cut}-{part}.edf")),
                home.path(&format!("nights/{night}{name}.edf")),
            )
            .unwrap();
        }
    }
    std::fs::write(
        home.path("small.toml"),
        "filters = [4, 4, 4]\nsteps = 4\ncheck_every = 2\nwindow_epochs = 2",
    )
    .unwrap();
    let train = "train nights --recipe small.toml -o own.safetensors";
    assert!(home.run_expecting(0, train, &[]).stderr.contains("Validating on 2 recordings"));
    assert_eq!(home.lines("own.curve.csv").len(), 4);
    assert!(home.run_expecting(1, train, &[]).stderr.contains("--restart"));
    assert!(home.run("models show own.safetensors", &[]).contains("held out"));
    home.run("models use own.safetensors", &[]);
    assert_eq!(home.json("evaluate nights", &[])["model"], "own");

    std::fs::write(home.path("small.toml"), "stpes = 4").unwrap();
    assert!(home.run_expecting(1, &format!("{train} --restart"), &[]).stderr.contains("stpes"));
}

#[test]
fn a_checkpoint_of_format_1_is_taken_up() {
    let home = Home::new();
    std::fs::copy(frozen("format-1.checkpoint"), home.path("own.checkpoint")).unwrap();
    let progress = home
        .run_expecting(0, "train --recipe {} -o own.safetensors", &[&frozen("recipe.toml")])
        .stderr;
    assert!(!progress.contains("step 0:") && progress.contains("step 60:"), "{progress}");
}

#[test]
fn nothing_is_downloaded_before_the_terms_are_accepted_and_offline_the_address_is_given() {
    let home = Home::new();
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let mirror = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || listener.incoming().for_each(drop));
    let get = format!("models get all --mirror {mirror}");
    let refusal = home.run_expecting(1, &get, &[]).stderr;
    assert!(refusal.contains("non-commercial") && refusal.contains("--accept-terms"));
    assert!(
        home.run_expecting(1, &format!("{get} --accept-terms"), &[])
            .stderr
            .contains(&format!("Fetch {mirror}/u-sleep"))
    );
}

#[test]
#[ignore = "needs the real test data"]
fn several_models_stage_together_are_all_named_and_can_be_the_default() {
    let files = real_data("weights/robustsleepnet");
    let home = Home::new();
    home.run("simulate -o a.edf --hours 0.5", &[]);
    assert!(home.run("models import {}", &[&files]).contains("\"robustsleepnet\""));
    assert!(home.run("models show robustsleepnet", &[]).contains("MESA"));
    let both = "--model starter --model robustsleepnet";
    for name in ["out.csv", "out.edf"] {
        let summary = home.run_expecting(0, &format!("stage a.edf -o {name} {both}"), &[]).stderr;
        let written =
            String::from_utf8_lossy(&std::fs::read(home.path(name)).unwrap()).into_owned();
        assert!(summary.contains("models starter-2 + robustsleepnet"), "{summary}");
        assert!(written.contains("starter-2") && written.contains("robustsleepnet"), "{name}");
    }
    let one = files.join("without-sleep_edf.gz");
    home.run(&format!("stage a.edf -o three.edf {both} --model {{}}"), &[&one]);
    let written =
        String::from_utf8_lossy(&std::fs::read(home.path("three.edf")).unwrap()).into_owned();
    assert!(written.contains("starter-2 + robustsleepnet + robustsleepnet-without-sleep-edf"));
    assert_eq!(home.json("compare a.stages.txt three.edf", &[])["epochs"], 60);
    let too_fast = "stage a.edf -o b.txt --model robustsleepnet --probabilities p.npy --rate 1";
    assert!(home.run_expecting(1, too_fast, &[]).stderr.contains("1/30 Hz at most"));
    home.run("models use starter robustsleepnet", &[]);
    assert_eq!(home.json("evaluate a.edf", &[])["model"], "starter-2 + robustsleepnet");

    std::fs::remove_file(home.path("a.stages.txt")).unwrap();
    let train = "train a.edf --from starter --steps 2 -o own.safetensors";
    assert!(home.run_expecting(1, train, &[]).stderr.contains("--teacher"));
    home.run(&format!("{train} --teacher robustsleepnet"), &[]);
    assert!(
        home.run("models show own.safetensors", &[]).contains("model-labelled, by robustsleepnet")
    );
}
