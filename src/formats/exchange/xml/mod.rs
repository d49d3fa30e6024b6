//! The formats that are XML, told apart by their elements.

pub mod nsrr;
pub mod profusion;
mod rml;
mod wonambi;

use hypnolens_core::scoring::Hypnogram;
use hypnolens_core::time::Time;
use roxmltree::{Document, Node, ParsingOptions};

use super::fault::{At, ReadProblem};
use super::reader::Reader;

const MAX_NODES: u32 = 4_000_000;
const MAX_ATTRIBUTES: usize = 2_000_000;
const DECLARATION: &str = r#"<?xml version="1.0" encoding="UTF-8"?>"#;

pub fn read(text: &str, reader: &mut Reader) -> Result<Hypnogram, ReadProblem> {
    // The parser sets memory aside by these counts before it applies its limit.
    if text.matches('<').count() > MAX_NODES as usize || text.matches('=').count() > MAX_ATTRIBUTES
    {
        return Err(ReadProblem::Limit("4 million XML tags, or 2 million attributes"));
    }
    let options = ParsingOptions { nodes_limit: MAX_NODES, ..ParsingOptions::default() };
    let document =
        Document::parse_with_options(text.trim(), options).map_err(ReadProblem::damaged)?;
    let root = document.root();
    let has = |name| all(root, name).next().is_some();
    if has("SleepStage") {
        profusion::read(root, reader)
    } else if has("EventConcept") {
        nsrr::read(root, reader)
    } else if has("StagingData") {
        rml::read(root, reader)
    } else if has("rater") {
        wonambi::read(root, reader)
    } else {
        Err(if has("ScoredEvents") { ReadProblem::NoStages } else { ReadProblem::NotAScoring })
    }
}

fn is_named(node: &Node, name: &str) -> bool {
    node.tag_name().name().eq_ignore_ascii_case(name)
}

fn all<'a, 'input>(
    within: Node<'a, 'input>,
    name: &'static str,
) -> impl Iterator<Item = Node<'a, 'input>> {
    within.descendants().filter(move |node| is_named(node, name))
}

/// An attribute, or the text of a child.
fn field<'a>(node: Node<'a, '_>, name: &str) -> &'a str {
    let attribute = node.attributes().find(|attribute| attribute.name().eq_ignore_ascii_case(name));
    let child = || node.children().find(|child| is_named(child, name))?.text();
    attribute.map(|attribute| attribute.value()).or_else(child).unwrap_or_default().trim()
}

fn first_text<'a>(within: Node<'a, '_>, name: &'static str) -> &'a str {
    all(within, name).find_map(|node| node.text()).unwrap_or_default().trim()
}

fn seconds(text: &str) -> Option<Time> {
    Time::parse(&text.replace(',', "."))
}

fn time(node: Node, name: &str, at: At) -> Result<Time, ReadProblem> {
    seconds(field(node, name))
        .ok_or_else(|| ReadProblem::value(at, field(node, name), "a number of seconds"))
}

fn escape(text: &str) -> String {
    let is_forbidden =
        |letter: char| letter.is_control() || matches!(letter, '\u{FFFE}' | '\u{FFFF}');
    text.replace(is_forbidden, " ").replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

/// Rechtschaffen and Kales's number, with 9 for not scored.
fn code(label: hypnolens_core::scoring::Label) -> u8 {
    label.map_or(9, |stage| [0, 1, 2, 3, 5][stage.index()])
}

fn software(hypnogram: &Hypnogram) -> String {
    escape(
        &super::marks::model_of(hypnogram)
            .map_or("hypnolens".into(), |model| format!("hypnolens, model {model}")),
    )
}
