//! Reads the XML formats, which are told apart by their elements, and holds what they share.

pub mod nsrr;
pub mod profusion;
mod rml;
mod wonambi;

use hypnolens_core::scoring::{Hypnogram, Label};
use hypnolens_core::time::Time;
use roxmltree::{Document, Node, ParsingOptions};

use super::annotations::credited_model;
use super::error::{FilePosition, ReadProblem};
use super::reader::{ScoringReader, parse_seconds};

const MAX_NODES: u32 = 4_000_000;
const MAX_ATTRIBUTES: usize = 2_000_000;
const DECLARATION: &str = r#"<?xml version="1.0" encoding="UTF-8"?>"#;

/// Reads a scoring in any of the XML formats.
pub fn read(text: &str, reader: &mut ScoringReader) -> Result<Hypnogram, ReadProblem> {
    // The parser sets memory aside by these counts before it applies its limit.
    if text.matches('<').count() > MAX_NODES as usize || text.matches('=').count() > MAX_ATTRIBUTES
    {
        return Err(ReadProblem::Limit("4 million XML tags, or 2 million attributes"));
    }
    let options = ParsingOptions { nodes_limit: MAX_NODES, ..ParsingOptions::default() };
    let document =
        Document::parse_with_options(text.trim(), options).map_err(ReadProblem::damaged)?;
    let root = document.root();
    let has_element = |name| elements(root, name).next().is_some();
    if has_element("SleepStage") {
        profusion::read(root, reader)
    } else if has_element("EventConcept") {
        nsrr::read(root, reader)
    } else if has_element("StagingData") {
        rml::read(root, reader)
    } else if has_element("rater") {
        wonambi::read(root, reader)
    } else if has_element("ScoredEvents") {
        Err(ReadProblem::NoStages)
    } else {
        Err(ReadProblem::NotAScoring)
    }
}

fn is_named(node: &Node, name: &str) -> bool {
    node.tag_name().name().eq_ignore_ascii_case(name)
}

/// All elements with a name, in any letter case and at any depth.
fn elements<'a, 'input>(
    within: Node<'a, 'input>,
    name: &'static str,
) -> impl Iterator<Item = Node<'a, 'input>> {
    within.descendants().filter(move |node| is_named(node, name))
}

/// The value of an attribute, or else the text of a child element. It is empty if there is neither.
fn field<'a>(node: Node<'a, '_>, name: &str) -> &'a str {
    let attribute = node.attributes().find(|attribute| attribute.name().eq_ignore_ascii_case(name));
    let child_text = || node.children().find(|child| is_named(child, name))?.text();
    attribute.map(|attribute| attribute.value()).or_else(child_text).unwrap_or_default().trim()
}

/// The text of the first element with a name that has any.
fn first_text<'a>(within: Node<'a, '_>, name: &'static str) -> &'a str {
    elements(within, name).find_map(|node| node.text()).unwrap_or_default().trim()
}

fn optional_seconds(node: Node, name: &str) -> Option<Time> {
    parse_seconds(field(node, name))
}

fn required_seconds(node: Node, name: &str, at: FilePosition) -> Result<Time, ReadProblem> {
    optional_seconds(node, name)
        .ok_or_else(|| ReadProblem::bad_value(at, field(node, name), "a number of seconds"))
}

/// Escapes a text for use inside an element. Characters that XML forbids become spaces.
fn escape(text: &str) -> String {
    let is_forbidden =
        |character: char| character.is_control() || matches!(character, '\u{FFFE}' | '\u{FFFF}');
    text.replace(is_forbidden, " ").replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

/// A label's number after Rechtschaffen and Kales, with 9 for not scored.
fn rk_number(label: Label) -> u8 {
    label.map_or(9, |stage| [0, 1, 2, 3, 5][stage.index()])
}

/// Names this program and any model that the scoring started from. The text is already escaped.
fn software_credit(hypnogram: &Hypnogram) -> String {
    match credited_model(hypnogram) {
        Some(model) => format!("hypnolens, model {}", escape(model)),
        None => "hypnolens".into(),
    }
}
