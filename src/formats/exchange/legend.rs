//! Reads the legend that a file gives for its own numbers, such as `0 = W, 1 = N1` or `Wake (0)`.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use hypnolens_core::scoring::words::{is_ambiguous_label, plain_words};
use hypnolens_core::scoring::{Label, Stage, parse_label};

use super::codes::StageCodes;

/// What may link a number and its meaning. The first that gives any entry on a line is used.
const LINKS: [&str; 8] = ["=>", "=", "->", "→", ":", " - ", " – ", " is "];
const ENTRY_SEPARATORS: [char; 4] = [',', ';', '|', '\t'];
/// A longer line is no legend.
const MAX_LINE_BYTES: usize = 1000;

/// One number and the label that it stands for.
pub struct LegendEntry {
    code: i8,
    label: Label,
}

/// The label that a description names, perhaps in long form or with a remark in brackets.
pub fn label_in_description(description: &str) -> Option<Label> {
    parse_long_label(description).or_else(|| {
        let parts = description.split(['(', ')', ',', ':']).take(8);
        let mut labels = parts.filter_map(parse_long_label);
        // "Stage 3, stage 4" is N3, but "REM, wake" is nothing.
        let first = labels.next()?;
        labels.all(|other| other == first).then_some(first)
    })
}

/// Parses a label, also where "rapid eye movement" is spelled out.
fn parse_long_label(text: &str) -> Option<Label> {
    parse_label(text).or_else(|| {
        let words = plain_words(&format!("{text:.80}")).join(" ");
        parse_label(&words.replace("rapid eye movement", "rem").replace("non rem", "nrem"))
    })
}

/// Collects the legend in some lines. It is empty unless they name several stages and give no
/// number two meanings. So that counts of epochs are not taken for a legend, it must also explain
/// most of the `used_numbers`.
pub fn find(lines: impl Iterator<Item = String>, used_numbers: &BTreeSet<&str>) -> StageCodes {
    let entries: Vec<_> = lines.flat_map(|line| entries(&line)).collect();
    let is_consistent = entries.iter().all(|entry| {
        entries.iter().all(|other| other.code != entry.code || other.label == entry.label)
    });
    let is_named = |&stage: &Stage| entries.iter().any(|entry| entry.label == Some(stage));
    let stage_count = Stage::ALL.into_iter().filter(is_named).count();
    let codes: StageCodes =
        entries.iter().map(|entry| (entry.code.to_string(), entry.label)).collect();
    let explained = used_numbers.iter().filter(|number| codes.get(number).is_some()).count();
    if is_consistent && stage_count > 1 && 2 * explained > used_numbers.len() {
        codes
    } else {
        StageCodes::default()
    }
}

/// Whether a line has any entry of a legend.
pub fn is_on_line(line: &str) -> bool {
    !entries(line).is_empty()
}

/// Reads a line in each style of legend, and returns the reading that has the most entries.
pub fn entries(line: &str) -> Vec<LegendEntry> {
    if line.len() > MAX_LINE_BYTES {
        return Vec::new();
    }
    let line = line.trim_start_matches(['#', '%', '/', '*', ' ']);
    // "And" separates entries in "0 is W and 1 is N1", but joins numbers in "3 and 4 = N3".
    let line = line.replace(" and ", if line.contains(" is ") { ", " } else { "&" });
    let after_caption = line.rsplit(':').next().unwrap_or(&line);
    let words: Vec<_> = after_caption.split_whitespace().collect();

    let linked =
        LINKS.into_iter().map(|link| linked_entries(&line, link)).find(|found| !found.is_empty());
    let separated = after_caption.split(ENTRY_SEPARATORS).filter_map(unlinked_entry).collect();
    let across_cells =
        unlinked_entry(&after_caption.replace(ENTRY_SEPARATORS, " ")).into_iter().collect();
    let word_pairs: Option<Vec<_>> =
        words.chunks(2).map(|pair| unlinked_entry(&pair.join(" "))).collect();
    let readings =
        [linked.unwrap_or_default(), separated, across_cells, word_pairs.unwrap_or_default()];
    readings.into_iter().min_by_key(|reading| Reverse(reading.len())).unwrap_or_default()
}

/// Reads `0 = W, 1 = N1` or `W = 0, N1 = 1`, whichever gives more entries.
fn linked_entries(line: &str, link: &str) -> Vec<LegendEntry> {
    let parts: Vec<_> = line.split(link).map(str::trim).collect();
    let mut number_first = Vec::new();
    let mut number_last = Vec::new();
    for (index, pair) in parts.windows(2).enumerate() {
        let is_last = index + 2 == parts.len();
        if let Some(label) = label_after_link(pair[1], is_last) {
            number_first.extend(codes_before_link(pair[0]).map(|code| LegendEntry { code, label }));
        }
        if let Some(code) = code_after_link(pair[1])
            && let Some(label) = label_before_link(pair[0], index == 0)
        {
            number_last.push(LegendEntry { code, label });
        }
    }
    if number_last.len() > number_first.len() { number_last } else { number_first }
}

/// The numbers at the end of a text. Several may share a meaning, as in `3/4 = N3`.
fn codes_before_link(text: &str) -> impl Iterator<Item = i8> {
    let last_word =
        text.trim_end_matches(ENTRY_SEPARATORS).rsplit(is_word_break).next().unwrap_or_default();
    last_word.split(['/', '+', '&']).filter_map(parse_code)
}

/// The label at the start of a text such as `W, 1`, which ends in the next entry's number.
fn label_after_link(text: &str, is_last: bool) -> Option<Label> {
    let name = match text.rsplit_once(is_word_break) {
        Some((name, _next_code)) if !is_last => name,
        _ => text,
    };
    label_in_description(name.split(ENTRY_SEPARATORS).find(|part| !part.trim().is_empty())?)
}

fn code_after_link(text: &str) -> Option<i8> {
    parse_code(text.split(is_word_break).find(|word| !word.is_empty())?)
}

/// The label at the end of a text such as `0, N1`, which begins with the previous entry's number.
fn label_before_link(text: &str, is_first: bool) -> Option<Label> {
    let name = match text.split_once(is_word_break) {
        Some((previous_code, name)) if !is_first && parse_code(previous_code).is_some() => name,
        _ => text,
    };
    label_in_description(
        name.rsplit([',', ';', '|', '\t', ':']).find(|part| !part.trim().is_empty())?,
    )
}

/// Reads `0 W`, `0-W` or `Wake (0)`.
fn unlinked_entry(text: &str) -> Option<LegendEntry> {
    let text = text.trim();
    let number_first = || {
        // The first character is skipped, as it may be a minus sign.
        let end = 1 + text.get(1..)?.find([' ', '-', '('])?;
        entry_from_parts(&text[..end], &text[end..])
    };
    number_first().or_else(|| {
        let (name, number) = text.rsplit_once([' ', '('])?;
        entry_from_parts(number, name)
    })
}

/// With no link between the parts, a short name that events have too is not enough.
fn entry_from_parts(number: &str, name: &str) -> Option<LegendEntry> {
    let entry = LegendEntry { code: parse_code(number)?, label: parse_label(name)? };
    (!is_ambiguous_label(name) || name.trim().len() > 2).then_some(entry)
}

fn parse_code(word: &str) -> Option<i8> {
    word.trim_matches(['(', ')', '[', ']', '{', '}', '"', '\'', '.']).parse().ok()
}

fn is_word_break(character: char) -> bool {
    character.is_whitespace() || ENTRY_SEPARATORS.contains(&character) || ":([{".contains(character)
}
