//! Tests exports through the whole window.

use crate::tests::*;

#[test]
fn statistics_follow_the_range_and_hiding_identity_reaches_the_screen_and_the_exports() {
    let lab = Lab::new();
    let mut window = lab.open("scorer-a");
    press(&mut window, &[Key::W, Key::Num2, Key::Num2, Key::Num2, Key::Home, Key::I]);
    click(&mut window, "Statistics");
    press_with(&mut window, Modifiers::SHIFT, &[Key::ArrowRight; 3]);
    window.get_by_label("75.0 %");

    press_with(&mut window, Modifiers::COMMAND, &[Key::H]);
    assert!(
        window.query_by_label_contains("night.edf").is_none()
            && window.query_by_label_contains("2024").is_none()
    );
    [&[][..], &["Report"], &["This page"]]
        .into_iter()
        .for_each(|choices| export(&mut window, choices));
    let mut exports = hypnolens_core::files::list(lab.0.path()).unwrap();
    exports.retain(|path| hypnolens_core::files::name_of(path).starts_with("recording-"));
    assert_eq!(exports.len(), 3);
    for bytes in exports.iter().map(|path| std::fs::read(path).unwrap()) {
        assert!(
            !["2024-", "Mar 2024", "night.edf"]
                .iter()
                .any(|word| String::from_utf8_lossy(&bytes).contains(word))
        );
    }
}
