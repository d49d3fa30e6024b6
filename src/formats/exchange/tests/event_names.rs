//! Tests that other programs' names for events are recognised.

use crate::exchange::events::standard_kind;

#[track_caller]
fn assert_kind(expected: &str, spellings: &[&str]) {
    for spelling in spellings {
        assert_eq!(standard_kind(spelling), Some(expected), "{spelling}");
    }
}

#[test]
fn events_are_known_by_their_kind_however_they_are_spelt() {
    assert_kind(
        "Obstructive apnoea",
        &[
            "Obstructive apnea",
            "OBS APNEA",
            "apnea_obstructive",
            "ObstructiveApnea",
            "Apnée obstructive",
        ],
    );
    assert_kind("Central apnoea", &["Central Apnea", "Zentrale Apnoe", "resp_centralapnea"]);
    assert_kind("Apnoea", &["Apnea", "apnée"]);
    assert_kind("Hypopnoea", &["Hypopnea", "Obstructive Hypopnea", "Hypopnoea with arousal"]);
    assert_kind("Desaturation", &["SpO2 desaturation", "desat", "Oxygen Desaturation"]);
    assert_kind(
        "Arousal",
        &["Arousal (ASDA)", "EEG arousal", "AROUSAL - SPONTANEOUS", "Micro-éveil", "arousal_lm"],
    );
    assert_kind("Limb movement", &["Limb Movement (Left)", "PLM", "Periodic leg movement"]);
    assert_kind("RERA", &["RERA", "Respiratory effort related arousal"]);
    assert_kind("Lights off", &["LIGHTS OUT"]);
}

#[test]
fn notes_have_no_standard_kind_even_if_they_mention_one() {
    for note in [
        "No apnea seen",
        "Mrs Miller has a hypopnea",
        "Supine",
        "Not scored for arousals",
        "Central",
    ] {
        assert_eq!(standard_kind(note), None, "{note}");
    }
}
