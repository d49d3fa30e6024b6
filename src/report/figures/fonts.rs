//! The program's own font, and the system's for the letters that it lacks.

use std::sync::LazyLock;

use resvg::tiny_skia::Path;
use resvg::usvg::{self, FontData, FontKey, Node};
use skrifa::MetadataProvider;

use super::drawing::{Drawing, INK};

const OWN: FontKey = FontKey(0);

/// It is read only once a letter is missing. Plain upright faces come first.
static SYSTEM: LazyLock<(fontdb::Database, Vec<fontdb::ID>)> = LazyLock::new(|| {
    let mut fonts = fontdb::Database::new();
    fonts.load_system_fonts();
    let mut faces = Vec::from_iter(fonts.faces());
    faces.sort_by_key(|face| {
        let is_plain = face.style == fontdb::Style::Normal
            && face.stretch == fontdb::Stretch::Normal
            && !face.monospaced;
        (
            !is_plain,
            face.weight.0.abs_diff(400),
            !face.post_script_name.contains("Sans"),
            &face.post_script_name,
        )
    });
    let order = faces.into_iter().map(|face| face.id).collect();
    (fonts, order)
});

/// The window's, so that a page is the same on every machine.
pub fn own_font() -> Option<Vec<u8>> {
    Some(epaint_default_fonts::UBUNTU_LIGHT.to_vec())
}

fn has(font: &[u8], index: u32, letter: char) -> bool {
    skrifa::FontRef::from_index(font, index).is_ok_and(|face| face.charmap().map(letter).is_some())
}

fn system_fonts_with(letter: char) -> impl Iterator<Item = FontKey> {
    let (fonts, order) = &*SYSTEM;
    let has_it = move |id: &fontdb::ID| {
        fonts.with_face_data(*id, |font, index| has(font, index, letter)) == Some(true)
    };
    (1..).map(FontKey).zip(order).filter(move |own| has_it(own.1)).map(|own| own.0)
}

fn system_font(key: FontKey) -> Option<(Vec<u8>, u32)> {
    let (fonts, order) = &*SYSTEM;
    fonts.with_face_data(*order.get(key.0 as usize - 1)?, |font, index| (font.to_vec(), index))
}

/// A font file of the system's.
pub struct SystemFont {
    /// Tells it from the system's other fonts.
    pub name: String,
    pub bytes: Vec<u8>,
    /// Which of the file's faces is meant.
    pub face: u32,
}

/// The plainest of the system's fonts that can write this letter.
pub fn system_font_with(letter: char) -> Option<SystemFont> {
    let key = system_fonts_with(letter).next()?;
    let (bytes, face) = system_font(key)?;
    Some(SystemFont { name: format!("system {}", key.0), bytes, face })
}

struct Fonts;

impl usvg::FontResolver for Fonts {
    fn select_font(&self, _: &usvg::Font) -> Option<FontKey> {
        Some(OWN)
    }

    fn select_fallback(&self, letter: char, _: &usvg::Font, used: &[FontKey]) -> Option<FontKey> {
        system_fonts_with(letter).find(|key| !used.contains(key))
    }

    fn load(&self, key: FontKey) -> Option<FontData> {
        let (font, index) = if key == OWN { (own_font()?, 0) } else { system_font(key)? };
        Some(FontData::new(font, index))
    }
}

/// With its texts laid out in these fonts.
pub fn parse(svg: &str) -> Result<usvg::Tree, usvg::Error> {
    usvg::Tree::from_str(
        svg,
        &usvg::Options::default(),
        &usvg::Resolvers { font: &Fonts, ..Default::default() },
    )
}

/// The shapes of a text that the own font cannot write, from the start of its baseline. Letters
/// are joined and ordered as their script wants.
pub fn foreign_outlines(text: &str, size: f32) -> Option<Vec<Path>> {
    fn gather(group: &usvg::Group, paths: &mut Vec<Path>) {
        for node in group.children() {
            match node {
                Node::Group(group) => gather(group, paths),
                Node::Text(text) => gather(text.flattened(), paths),
                Node::Path(path) => {
                    paths.extend(path.data().clone().transform(path.abs_transform()))
                }
                Node::Image(_) => {}
            }
        }
    }
    let own = own_font()?;
    text.chars().find(|&letter| !has(&own, 0, letter))?;
    let mut alone = Drawing::new([1.0; 2]);
    // The search for fonts would end at a letter that none has.
    let is_lacking = |letter| !has(&own, 0, letter) && system_fonts_with(letter).next().is_none();
    alone.text([0.0; 2], size, &text.replace(is_lacking, "?"), INK);
    let (tree, mut paths) = (parse(&alone.svg()).ok()?, Vec::new());
    // The first is the drawing's background.
    gather(tree.root(), &mut paths);
    paths.get(1..).map(<[_]>::to_vec)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `scripts/test` installs a font that has Arabic.
    #[test]
    fn a_script_that_the_own_font_lacks_is_written_in_the_systems_with_its_letters_joined() {
        let width = |text: &str| {
            foreign_outlines(text, 10.0)
                .map(|all| all.iter().map(|own| own.bounds().right()).fold(0.0, f32::max))
        };
        assert_eq!(width("Ωμέγα Łódź"), None);
        let [joined, apart] = ["سسس", "س\u{200C}س\u{200C}س"].map(|text| width(text).unwrap());
        assert!(joined > 15.0 && joined < 0.9 * apart, "{joined} and {apart}");
    }
}
