//! Tests exports through the whole window.

use hypnolens_core::files;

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
    assert!(window.query_by_label_contains("night.edf").is_none());
    assert!(window.query_by_label_contains("2024").is_none());

    export(&mut window, &[]);
    export(&mut window, &["Report"]);
    export(&mut window, &["This page"]);
    let mut exports = files::list_files(lab.0.path()).unwrap();
    exports.retain(|path| files::name_of(path).starts_with("recording-"));
    assert_eq!(exports.len(), 3);
    for path in &exports {
        let bytes = std::fs::read(path).unwrap();
        let text = String::from_utf8_lossy(&bytes);
        for identifying in ["2024-", "Mar 2024", "night.edf"] {
            assert!(!text.contains(identifying), "{} holds {identifying}", path.display());
        }
    }
}
