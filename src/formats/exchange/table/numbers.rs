//! Numbers as people write them, with either mark for decimals and the other for thousands.

pub const DECIMAL_MARKS: [char; 2] = ['.', ','];

/// `None` unless any marks of thousands stand where they should.
pub fn parse(text: &str, decimal_mark: char) -> Option<f64> {
    let is_grouping = |mark: char| mark != decimal_mark && ".,' \u{A0}\u{202F}’".contains(mark);
    let (whole, fraction) = text.split_once(decimal_mark).unwrap_or((text, ""));
    let mut groups = whole.trim_start_matches(['-', '+']).split(is_grouping);
    let first = groups.next().unwrap_or_default();
    let is_sound = !whole.contains(is_grouping)
        || (1..=3).contains(&first.len())
            && !first.starts_with('0')
            && groups.all(|group| group.len() == 3);
    if !is_sound || !text.contains(|digit: char| digit.is_ascii_digit()) {
        return None;
    }
    let point = if fraction.is_empty() { "" } else { "." };
    format!("{}{point}{fraction}", whole.replace(is_grouping, ""))
        .parse()
        .ok()
        .filter(|number: &f64| number.is_finite())
}

pub fn is_number(text: &str) -> bool {
    text.len() < 40 && DECIMAL_MARKS.into_iter().any(|mark| parse(text, mark).is_some())
}

/// Seconds from `h:mm:ss` or `m:ss`.
pub fn sexagesimal(text: &str) -> Option<f64> {
    let add = |sum: f64, part: &str| Some(60.0 * sum + part.replace(',', ".").parse::<f64>().ok()?);
    text.split(':').try_fold(0.0, add).filter(|_| text.contains(':'))
}
