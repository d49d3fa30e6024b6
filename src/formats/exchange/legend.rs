//! The legend that a file gives for its own numbers, such as `0 = W, 1 = N1` or `Wake (0)`.

use hypnolens_core::scoring::words::{is_vague, plain_words};
use hypnolens_core::scoring::{Label, Stage, parse_label};

use super::codes::Codes;

/// What stands between a number and its meaning. A line has the first of these that it contains.
const LINKS: [&str; 8] = ["=>", "=", "->", "→", ":", " - ", " – ", " is "];
const BETWEEN: [char; 4] = [',', ';', '|', '\t'];

/// The stage that a description names, perhaps in long form or with a remark in brackets.
pub fn stage_in(description: &str) -> Option<Label> {
    let named = |text: &str| {
        let plain = plain_words(&format!("{text:.80}")).join(" ");
        let short = plain.replace("rapid eye movement", "rem").replace("non rem", "nrem");
        parse_label(text).or_else(|| parse_label(&short))
    };
    named(description).or_else(|| {
        let mut labels = description.split(['(', ')', ',', ':']).take(8).filter_map(named);
        // "Stage 3, stage 4" is N3, but "REM, wake" is nothing.
        let first = labels.next()?;
        labels.all(|other| other == first).then_some(first)
    })
}

/// Empty unless the lines name several stages and no number twice. Counts of epochs are no legend,
/// so it must also explain most of the `used` numbers.
pub fn find(lines: impl Iterator<Item = String>, used: &[&str]) -> Codes {
    let entries: Vec<_> = lines.flat_map(|line| entries(&line)).collect();
    let has = |stage: &&Stage| entries.iter().any(|(_, label)| *label == Some(**stage));
    let is_consistent = entries
        .iter()
        .all(|(code, label)| entries.iter().all(|other| other.0 != *code || other.1 == *label));
    let stages = Stage::ALL.iter().filter(has).count();
    let codes: Codes = entries.iter().map(|(code, label)| (code.to_string(), *label)).collect();
    let explained = used.iter().filter(|text| codes.get(text).is_some()).count();
    if is_consistent && stages > 1 && 2 * explained > used.len() { codes } else { Codes::default() }
}

/// Each number on a line, with its meaning.
pub fn entries(line: &str) -> Vec<(i8, Label)> {
    if line.len() > 1000 {
        return Vec::new();
    }
    let line = line.trim_start_matches(['#', '%', '/', '*', ' ']);
    let line = &line.replace(" and ", if line.contains(" is ") { ", " } else { "&" });
    let readings = |link: &str| {
        let parts: Vec<_> = line.split(link).map(str::trim).collect();
        let [first, last] = [number_first(&parts), number_last(&parts)];
        if last.len() > first.len() { last } else { first }
    };
    let linked = LINKS.into_iter().map(readings).find(|entries| !entries.is_empty());
    let listed = line.rsplit(':').next().unwrap_or(line);
    let side_by_side = || Vec::from_iter(listed.split(BETWEEN).filter_map(unlinked));
    let in_cells = || Vec::from_iter(unlinked(&listed.replace(BETWEEN, " ")));
    let words = Vec::from_iter(listed.split_whitespace());
    let in_turn = words.chunks(2).map(|pair| unlinked(&pair.join(" "))).collect::<Option<_>>();
    let most =
        [linked.unwrap_or_default(), side_by_side(), in_cells(), in_turn.unwrap_or_default()];
    most.into_iter().rev().max_by_key(Vec::len).unwrap_or_default()
}

fn code(word: &str) -> Option<i8> {
    word.trim_matches(['(', ')', '[', ']', '{', '}', '"', '\'', '.']).parse().ok()
}

fn is_break(letter: char) -> bool {
    letter.is_whitespace() || BETWEEN.contains(&letter) || ":([{".contains(letter)
}

/// From `0 = W, 1 = N1`, cut at each link. Several numbers may share a meaning, as in `3/4 = N3`.
fn number_first(parts: &[&str]) -> Vec<(i8, Label)> {
    let entry = |index: usize| {
        let rest = parts[index + 1];
        let is_last = index + 2 == parts.len();
        let name = rest.rsplit_once(is_break).filter(|_| !is_last).map_or(rest, |(name, _)| name);
        let label = stage_in(name.split(BETWEEN).find(|part| !part.trim().is_empty())?)?;
        let codes =
            parts[index].trim_end_matches(BETWEEN).rsplit(is_break).next()?.split(['/', '+', '&']);
        Some(codes.filter_map(code).map(move |code| (code, label)))
    };
    (0..parts.len() - 1).filter_map(entry).flatten().collect()
}

/// From `W = 0, N1 = 1`, cut at each link.
fn number_last(parts: &[&str]) -> Vec<(i8, Label)> {
    let entry = |index: usize| {
        let code = code(parts[index + 1].split(is_break).find(|word| !word.is_empty())?)?;
        let after_code = |(first, rest)| self::code(first).filter(|_| index > 0).map(|_| rest);
        let name = parts[index].split_once(is_break).and_then(after_code).unwrap_or(parts[index]);
        let name = name.rsplit([',', ';', '|', '\t', ':']).find(|part| !part.trim().is_empty())?;
        Some((code, stage_in(name)?))
    };
    (0..parts.len() - 1).filter_map(entry).collect()
}

/// From `0 W`, `0-W` or `Wake (0)`.
fn unlinked(entry: &str) -> Option<(i8, Label)> {
    let pair = |number: &str, name: &str| {
        Some((
            code(number)?,
            parse_label(name).filter(|_| !is_vague(name) || name.trim().len() > 2)?,
        ))
    };
    let entry = entry.trim();
    let cut = entry.get(1..).and_then(|rest| rest.find([' ', '-', '(']));
    let before = cut.and_then(|cut| pair(&entry[..=cut], &entry[cut + 1..]));
    before.or_else(|| entry.rsplit_once([' ', '(']).and_then(|(name, number)| pair(number, name)))
}
