//! Tests navigation and saving through the whole window.

use crate::tests::*;

#[test]
fn a_click_on_the_night_jumps_there_and_the_bands_read_out_under_the_pointer() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    let overview = window.get_by_label("Whole night").rect();
    let tenth_epoch = overview.lerp_inside([9.5 / 12.0, 0.5]);
    window.drag_at(tenth_epoch);
    window.drop_at(tenth_epoch);
    window.run_steps(3);
    window.get_by_label("Epoch 10 of 12");
    window.get_by_label("00:02:30");

    click(&mut window, "Rate of the confidence");
    click(&mut window, "1/30 Hz");
    window.get_by_label("Confidence bands").hover();
    window.run_steps(3);
    let wake_share = night(&window).prediction().unwrap().probabilities[9][Stage::W.index()];
    window.get_by_label_contains(&format!("00:02:45.00   W {:.0}%", wake_share * 100.0));
}

#[test]
fn a_failed_save_is_shown_until_a_retry_works() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    let journal = lab.path("night.scorer-a.review");
    std::fs::remove_file(&journal).unwrap();
    std::fs::create_dir(&journal).unwrap();
    press(&mut window, &[Key::R]);
    window.get_by_label("Not saved");
    std::fs::remove_dir(&journal).unwrap();
    click(&mut window, "Try again");
    window.get_by_label("Saved");
    drop(window);
    assert!(marks(&lab.open("scorer-a")).starts_with("REM ."));
}

#[test]
fn a_second_window_is_read_only_until_the_first_closes() {
    let lab = Lab::new();
    let mut first = lab.open("scorer-a");
    let mut second = lab.open("scorer-a");
    second.get_by_label_contains("open in another window");
    press(&mut second, &[Key::W]);
    press(&mut first, &[Key::R]);
    drop(first);
    click(&mut second, "Try again");
    wait_for(&mut second, "Saved");
    assert!(marks(&second).starts_with("REM ."));
}
