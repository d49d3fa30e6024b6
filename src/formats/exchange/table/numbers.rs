//! Parses numbers as people write them: a point or a comma for decimals, and marks for thousands.

pub const DECIMAL_MARKS: [char; 2] = ['.', ','];
/// What may group digits by thousands. The two escapes are no-break spaces.
const THOUSANDS_MARKS: &str = ".,' \u{A0}\u{202F}’";

/// Parses a number with the given decimal mark. Any marks of thousands must be in the right places.
pub fn parse(text: &str, decimal_mark: char) -> Option<f64> {
    let is_thousands_mark = |mark: char| mark != decimal_mark && THOUSANDS_MARKS.contains(mark);
    let (whole, fraction) = text.split_once(decimal_mark).unwrap_or((text, ""));
    if whole.contains(is_thousands_mark) {
        let mut groups = whole.trim_start_matches(['-', '+']).split(is_thousands_mark);
        let leading = groups.next()?;
        let is_well_grouped = (1..=3).contains(&leading.len())
            && !leading.starts_with('0')
            && groups.all(|group| group.len() == 3);
        if !is_well_grouped {
            return None;
        }
    }
    if !has_digit(text) {
        return None;
    }
    let point = if fraction.is_empty() { "" } else { "." };
    let digits = whole.replace(is_thousands_mark, "");
    let number: f64 = format!("{digits}{point}{fraction}").parse().ok()?;
    number.is_finite().then_some(number)
}

pub fn has_digit(text: &str) -> bool {
    text.contains(|character: char| character.is_ascii_digit())
}

/// Whether a text is a number with either decimal mark.
pub fn is_number(text: &str) -> bool {
    text.len() < 40 && DECIMAL_MARKS.into_iter().any(|mark| parse(text, mark).is_some())
}

/// Parses `h:mm:ss` or `m:ss` as seconds.
pub fn parse_with_colons(text: &str) -> Option<f64> {
    if !text.contains(':') {
        return None;
    }
    let mut seconds = 0.0;
    for part in text.split(':') {
        seconds = 60.0 * seconds + part.replace(',', ".").parse::<f64>().ok()?;
    }
    Some(seconds)
}
