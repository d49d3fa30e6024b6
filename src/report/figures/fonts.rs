//! The bundled font, with the system's fonts as a fallback for the letters that it lacks.

use std::sync::LazyLock;

use resvg::tiny_skia::Path;
use resvg::usvg::{self, FontData, FontKey, Node};
use skrifa::MetadataProvider;

use super::drawing::{Drawing, INK};

/// The window's font, so that a page is the same on every machine.
pub(super) const BUNDLED_FONT: &[u8] = epaint_default_fonts::UBUNTU_LIGHT;
/// The system's fonts have the keys from 1 on.
const BUNDLED_KEY: FontKey = FontKey(0);
const REGULAR_WEIGHT: u16 = 400;

/// The fonts that are installed on the system.
struct InstalledFonts {
    database: fontdb::Database,
    /// The faces in order of preference, with plain upright ones first.
    order: Vec<fontdb::ID>,
}

/// The installed fonts are loaded only once a letter is missing from the bundled one.
static INSTALLED: LazyLock<InstalledFonts> = LazyLock::new(|| {
    let mut database = fontdb::Database::new();
    database.load_system_fonts();
    let mut faces: Vec<_> = database.faces().collect();
    faces.sort_by_key(|face| {
        let is_plain = face.style == fontdb::Style::Normal
            && face.stretch == fontdb::Stretch::Normal
            && !face.monospaced;
        let name = &face.post_script_name;
        (!is_plain, face.weight.0.abs_diff(REGULAR_WEIGHT), !name.contains("Sans"), name)
    });
    let order = faces.into_iter().map(|face| face.id).collect();
    InstalledFonts { database, order }
});

fn has_letter(font: &[u8], face: u32, letter: char) -> bool {
    skrifa::FontRef::from_index(font, face).is_ok_and(|face| face.charmap().map(letter).is_some())
}

fn system_fonts_with(letter: char) -> impl Iterator<Item = FontKey> {
    let InstalledFonts { database, order } = &*INSTALLED;
    let has_it = move |id: &fontdb::ID| {
        database.with_face_data(*id, |font, index| has_letter(font, index, letter)) == Some(true)
    };
    (1..).map(FontKey).zip(order).filter(move |(_, id)| has_it(id)).map(|(key, _)| key)
}

/// The bytes of a system font's file, and the index of the face in it.
fn system_font(key: FontKey) -> Option<(Vec<u8>, u32)> {
    let InstalledFonts { database, order } = &*INSTALLED;
    database.with_face_data(*order.get(key.0 as usize - 1)?, |font, index| (font.to_vec(), index))
}

/// A font file that is installed on the system.
pub struct SystemFont {
    /// A name that no other system font has.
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

/// Gives the SVG renderer the bundled font, and system fonts for the letters that it lacks.
struct FallbackResolver;

impl usvg::FontResolver for FallbackResolver {
    fn select_font(&self, _: &usvg::Font) -> Option<FontKey> {
        Some(BUNDLED_KEY)
    }

    fn select_fallback(&self, letter: char, _: &usvg::Font, used: &[FontKey]) -> Option<FontKey> {
        system_fonts_with(letter).find(|key| !used.contains(key))
    }

    fn load(&self, key: FontKey) -> Option<FontData> {
        let (font, index) =
            if key == BUNDLED_KEY { (BUNDLED_FONT.to_vec(), 0) } else { system_font(key)? };
        Some(FontData::new(font, index))
    }
}

/// Parses an SVG, and lays out its texts in these fonts.
pub(super) fn parse_svg(svg: &str) -> Result<usvg::Tree, usvg::Error> {
    usvg::Tree::from_str(
        svg,
        &usvg::Options::default(),
        &usvg::Resolvers { font: &FallbackResolver, ..Default::default() },
    )
}

/// The outlines of a text, from the start of its baseline, or `None` if the bundled font can write
/// it. Letters are joined and ordered as their script requires.
pub(super) fn system_font_outlines(text: &str, size: f32) -> Option<Vec<Path>> {
    fn collect_paths(group: &usvg::Group, paths: &mut Vec<Path>) {
        for node in group.children() {
            match node {
                Node::Group(group) => collect_paths(group, paths),
                Node::Text(text) => collect_paths(text.flattened(), paths),
                Node::Path(path) => {
                    paths.extend(path.data().clone().transform(path.abs_transform()))
                }
                Node::Image(_) => {}
            }
        }
    }
    let is_bundled = |letter| has_letter(BUNDLED_FONT, 0, letter);
    if text.chars().all(is_bundled) {
        return None;
    }
    // The renderer's search for fonts would stop at a letter that none has.
    let is_in_no_font = |letter| !is_bundled(letter) && system_fonts_with(letter).next().is_none();
    let mut drawing = Drawing::new([1.0; 2]);
    drawing.text([0.0; 2], size, &text.replace(is_in_no_font, "?"), INK);
    let tree = parse_svg(&drawing.svg()).ok()?;
    let mut paths = Vec::new();
    collect_paths(tree.root(), &mut paths);
    let (_background, outlines) = paths.split_first()?;
    Some(outlines.to_vec())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `scripts/test` installs a font that has Arabic.
    #[test]
    fn a_script_that_the_bundled_font_lacks_is_written_in_the_systems_with_its_letters_joined() {
        let width = |text: &str| {
            system_font_outlines(text, 10.0)
                .map(|paths| paths.iter().map(|path| path.bounds().right()).fold(0.0, f32::max))
        };
        assert_eq!(width("Ωμέγα Łódź"), None);
        let [joined, apart] = ["سسس", "س\u{200C}س\u{200C}س"].map(|text| width(text).unwrap());
        assert!(joined > 15.0 && joined < 0.9 * apart, "{joined} and {apart}");
    }
}
