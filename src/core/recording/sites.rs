//! The electrodes that a label names.

/// Words that say nothing of where an electrode is.
pub const FILLERS: &[&str] = &["eeg", "ref", "pol", "le", "ar", "psg"];
const SCALP_ROWS: &[&str] =
    &["fp", "af", "f", "ft", "fc", "t", "c", "tp", "cp", "p", "po", "o", "i"];

/// An electrode's name as it is written. Other names for the same place are equal.
#[derive(Clone, Debug)]
pub struct Site(pub String);

/// "EEG F4-Cz" is F4 against Cz, and "C3-Ref" is C3 against a reference that is not named.
#[derive(Clone, Debug, PartialEq)]
pub struct Sites {
    pub active: Site,
    pub reference: Option<Site>,
}

impl Site {
    pub fn named(name: &str) -> Self {
        let site = Self(name.into());
        if site.is_mastoid() { Self(name.to_uppercase()) } else { site }
    }

    fn place(&self) -> String {
        match self.0.to_lowercase().as_str() {
            "a1" => "m1".into(),
            "a2" => "m2".into(),
            "loc" => "e1".into(),
            "roc" => "e2".into(),
            place => place.into(),
        }
    }

    pub fn is_mastoid(&self) -> bool {
        matches!(self.place().as_str(), "m1" | "m2")
    }

    pub fn is_eye(&self) -> bool {
        matches!(self.place().as_str(), "e1" | "e2")
    }

    /// A place of the 10-10 system, such as Fp1, C4 or Oz.
    pub fn is_scalp(&self) -> bool {
        let is_column = |column: &str| column == "z" || matches!(column.parse(), Ok(1..=10_u8));
        let place = self.place();
        SCALP_ROWS.iter().any(|row| place.strip_prefix(row).is_some_and(is_column))
    }

    fn is_known(&self) -> bool {
        self.is_scalp() || self.is_mastoid() || self.is_eye()
    }

    /// The opposite one. The midline and both eyes go against M2.
    pub fn usual_mastoid(&self) -> Self {
        let is_right = self.is_scalp() && self.0.ends_with(['0', '2', '4', '6', '8']);
        Self::named(if is_right { "M1" } else { "M2" })
    }
}

impl PartialEq for Site {
    fn eq(&self, other: &Self) -> bool {
        self.place() == other.place()
    }
}

impl Sites {
    /// `None` unless the label is one electrode, alone or against one other.
    pub fn of(label: &str) -> Option<Self> {
        let is_filler =
            |word: &str| FILLERS.iter().chain(&["eog"]).any(|own| own.eq_ignore_ascii_case(word));
        let mut named = words(label).filter(|word| !is_filler(word)).map(Site::named);
        let (active, reference, None) = (named.next()?, named.next(), named.next()) else {
            return None;
        };
        // A reference such as CLE or AVG is no place, and is told by the dash before it.
        let is_reference = |site: &Site| {
            site.is_known()
                || ['-', ':'].iter().any(|dash| label.contains(&format!("{dash}{}", site.0)))
        };
        (active.is_known() && reference.as_ref().is_none_or(is_reference))
            .then_some(Self { active, reference })
    }

    pub fn is_against_scalp(&self) -> bool {
        self.reference.as_ref().is_some_and(Site::is_scalp)
    }

    pub fn is_against_mastoid(&self) -> bool {
        self.reference.as_ref().is_some_and(Site::is_mastoid)
    }
}

/// A label's words, with `C3A2` parted into `C3` and `A2`, and `FpzCz` into `Fpz` and `Cz`.
pub fn words(label: &str) -> impl Iterator<Item = &str> {
    let whole = label.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    whole.flat_map(|word| {
        let mut cuts = (2..word.len().min(6)).filter_map(|at| word.split_at_checked(at));
        let is_site = |name: &str| Site::named(name).is_known();
        let parted = cuts.find(|(active, reference)| is_site(active) && is_site(reference));
        parted.map_or(vec![word], |(active, reference)| vec![active, reference])
    })
}

/// Such as "F4-M1". A reference that all share cancels, and is left out.
pub fn derivation_name(source: &str, references: &[String]) -> String {
    let shared = Sites::of(source).and_then(|sites| sites.reference);
    let cancels = references
        .iter()
        .all(|label| Sites::of(label).is_some_and(|sites| sites.reference == shared));
    name_with(source, references, |sites| cancels || sites.reference.is_none(), without_fillers)
}

/// The name under which montages of version 1 know a derivation.
pub fn former_derivation_name(source: &str, references: &[String]) -> String {
    name_with(source, references, |sites| sites.reference.is_none(), |label| label)
}

/// "chin R" for "EMG chin R-ref".
fn without_fillers(label: &str) -> &str {
    let named = label
        .split_once(' ')
        .filter(|(kind, _)| ["EEG", "EOG", "EMG", "ECG", "POL"].contains(kind));
    let named = named
        .map(|(_, rest)| rest)
        .filter(|rest| rest.contains(char::is_alphabetic))
        .unwrap_or(label);
    named
        .rsplit_once('-')
        .filter(|(_, end)| end.eq_ignore_ascii_case("ref"))
        .map_or(named, |(own, _)| own)
}

fn name_with(
    source: &str,
    references: &[String],
    is_short: impl Fn(&Sites) -> bool,
    otherwise: fn(&str) -> &str,
) -> String {
    let short = |label: &str| {
        Sites::of(label)
            .filter(&is_short)
            .map_or(otherwise(label).to_owned(), |sites| sites.active.0)
    };
    let against: Vec<_> = references.iter().map(|label| short(label)).collect();
    match against.as_slice() {
        [] => source.to_owned(),
        [reference] => format!("{}-{reference}", short(source)),
        all => format!("{}-({})", short(source), all.join("+")),
    }
}
