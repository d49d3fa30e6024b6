//! What stands between the cells of a table that is text.

use hypnolens_core::scoring::parse_label;

use super::clock::Stamp;
use super::numbers::is_number;
use super::titles::is_comment;

/// Of equals the first, so a semicolon stands over a comma, which may be a decimal mark.
const MARKS: [char; 4] = ['\t', ';', '|', ','];

#[derive(Clone, Copy)]
pub enum Separator {
    None,
    /// A log: a time of day, blanks, and a text that may have blanks of its own.
    AfterTime,
    Blanks(&'static str),
    Mark(u8),
}

/// The first and the last lines, without comments.
fn sample(text: &str) -> Vec<&str> {
    let filled = || text.lines().filter(|line| !line.trim().is_empty() && !is_comment(line));
    filled().take(60).chain(filled().rev().take(140)).collect()
}

/// The one that cuts the most stages, numbers and times out of the lines.
pub fn by_data(text: &str) -> Separator {
    let lines = sample(text);
    let logged = Vec::from_iter(lines.iter().filter_map(|line| after_time(line)));
    let mut logged_texts = text.lines().take(2000).filter_map(after_time);
    if 2 * logged.len() > lines.len()
        && logged_texts.any(|(_, rest)| !rest.contains("  ") && parse_label(rest).is_some())
    {
        return Separator::AfterTime;
    }
    let is_datum = |cell: &&str| {
        let cell = cell.trim_matches([' ', '"']);
        !cell.contains(&MARKS[..3])
            && (is_number(cell)
                || Stamp::parse(cell).is_some()
                || !cell.contains(',') && parse_label(cell).is_some())
    };
    let data = |cut: &str| {
        lines
            .iter()
            .map(|line| line.split(cut).take(256).filter(is_datum).take(3).count())
            .sum::<usize>()
    };
    let marks = MARKS.map(|mark| (data(&mark.to_string()), Separator::Mark(mark as u8)));
    // Titles and the names of stages have blanks too, so those must do clearly better.
    let is_even = |cut: &str| {
        let cells = |line: &&str| line.split(cut).filter(|cell| !cell.trim().is_empty()).count();
        let counts = Vec::from_iter(lines.iter().map(cells).filter(|&count| count > 1));
        4 * agreeing(counts) >= 3 * lines.len()
    };
    let sixths = if MARKS.iter().any(|mark| is_even(&mark.to_string())) { 3 } else { 4 };
    let (wide, narrow) = (data("  "), data(" "));
    let (cut, found) = if wide >= narrow || is_even("  ") && 2 * wide >= narrow {
        ("  ", wide)
    } else {
        (" ", narrow)
    };
    let found = Some(found * sixths / 6).filter(|&found| 3 * found > lines.len());
    let blanks = found.map(|found| (found, Separator::Blanks(cut)));
    let whole = data("\n");
    let all = [(whole, Separator::None)].into_iter().chain(marks).chain(blanks);
    match all.min_by_key(|(data, _)| std::cmp::Reverse(*data)) {
        // The numbers of a legend above a list make no table of it.
        Some((most, Separator::Blanks(_))) if 3 * whole >= 2 * most => Separator::None,
        Some((1.., separator)) => separator,
        _ => by_count(text).unwrap_or(Separator::None),
    }
}

/// The mark that the most lines have equally often, outside quotes.
pub fn by_count(text: &str) -> Option<Separator> {
    let lines = sample(text);
    let agreeing = |mark: char| {
        let count =
            |line: &&str| line.split('"').step_by(2).map(|part| part.matches(mark).count()).sum();
        let counts: Vec<usize> = lines.iter().map(count).filter(|&count| count > 0).collect();
        (counts.len(), agreeing(counts))
    };
    let best = MARKS.into_iter().rev().max_by_key(|&mark| agreeing(mark));
    best.filter(|&mark| agreeing(mark).0 > 0).map(|mark| Separator::Mark(mark as u8))
}

/// How often the commonest occurs.
fn agreeing(mut counts: Vec<usize>) -> usize {
    counts.sort_unstable();
    counts.chunk_by(|a, b| a == b).map(<[_]>::len).max().unwrap_or(0)
}

/// The time that a line begins with, perhaps with a date and AM or PM, and the text after it.
pub fn after_time(line: &str) -> Option<(&str, &str)> {
    let line = line.trim();
    let cuts = line.match_indices(' ').take(5).map(|(cut, _)| line.split_at(cut));
    let (time, rest) = cuts.filter(|(time, _)| Stamp::parse(time).is_some()).last()?;
    let rest = rest.trim_start();
    let is_text = rest.starts_with(|first: char| first.is_alphabetic() || "?*".contains(first));
    (is_text && !rest.contains('\t') || is_number(rest)).then_some((time, rest))
}
