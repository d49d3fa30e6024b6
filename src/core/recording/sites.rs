//! Parses the electrode sites that a channel's label names, and builds labels for derivations.

/// Words that say nothing of where an electrode is.
pub const FILLER_WORDS: &[&str] = &["eeg", "ref", "pol", "le", "ar", "psg"];
/// The rows of the 10-10 system, from front to back.
const SCALP_ROWS: &[&str] =
    &["fp", "af", "f", "ft", "fc", "t", "c", "tp", "cp", "p", "po", "o", "i"];

/// An electrode's name as it is written. Different names for one site, such as A1 and M1, are
/// equal.
#[derive(Clone, Debug)]
pub struct Site(pub String);

/// The electrodes in a label. "EEG F4-Cz" is F4 against Cz, and "C3-Ref" is C3 against a reference
/// that is not named.
#[derive(Clone, Debug, PartialEq)]
pub struct Derivation {
    pub active: Site,
    pub reference: Option<Site>,
}

impl Site {
    /// Keeps the name as it is written, except that a mastoid's is put in upper case.
    pub fn new(name: &str) -> Self {
        let site = Self(name.into());
        if site.is_mastoid() { Self(name.to_uppercase()) } else { site }
    }

    fn canonical_name(&self) -> String {
        match self.0.to_lowercase().as_str() {
            "a1" => "m1".into(),
            "a2" => "m2".into(),
            "loc" => "e1".into(),
            "roc" => "e2".into(),
            name => name.into(),
        }
    }

    pub fn is_mastoid(&self) -> bool {
        matches!(self.canonical_name().as_str(), "m1" | "m2")
    }

    pub fn is_eye(&self) -> bool {
        matches!(self.canonical_name().as_str(), "e1" | "e2")
    }

    /// Whether this is a site of the 10-10 system, such as Fp1, C4 or Oz.
    pub fn is_scalp(&self) -> bool {
        let is_column = |column: &str| column == "z" || matches!(column.parse(), Ok(1..=10_u8));
        let canonical_name = self.canonical_name();
        SCALP_ROWS.iter().any(|row| canonical_name.strip_prefix(row).is_some_and(is_column))
    }

    fn is_known(&self) -> bool {
        self.is_scalp() || self.is_mastoid() || self.is_eye()
    }

    /// The mastoid on the opposite side. For the midline and for both eyes it is M2.
    pub fn usual_mastoid(&self) -> Self {
        let is_right = self.is_scalp() && self.0.ends_with(['0', '2', '4', '6', '8']);
        Self::new(if is_right { "M1" } else { "M2" })
    }
}

impl PartialEq for Site {
    fn eq(&self, other: &Self) -> bool {
        self.canonical_name() == other.canonical_name()
    }
}

impl Derivation {
    /// Returns `None` unless the label is one electrode, alone or against one other.
    pub fn parse(label: &str) -> Option<Self> {
        let is_filler = |word: &str| {
            FILLER_WORDS.iter().chain(&["eog"]).any(|filler| filler.eq_ignore_ascii_case(word))
        };
        let mut sites = label_words(label).filter(|word| !is_filler(word)).map(Site::new);
        let active = sites.next()?;
        let reference = sites.next();
        if sites.next().is_some() {
            return None;
        }
        // A reference such as CLE or AVG is no site, and is recognised by the dash before it.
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

/// Splits a label into words. Two sites that are written together, as in `C3A2` or `FpzCz`, become
/// two words.
pub fn label_words(label: &str) -> impl Iterator<Item = &str> {
    let whole_words =
        label.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty());
    whole_words.flat_map(|word| {
        let mut splits = (2..word.len().min(6)).filter_map(|index| word.split_at_checked(index));
        let is_site = |name: &str| Site::new(name).is_known();
        let two_sites = splits.find(|(active, reference)| is_site(active) && is_site(reference));
        two_sites.map_or(vec![word], |(active, reference)| vec![active, reference])
    })
}

/// Names a channel against its references, as in "F4-M1". A recording reference that all of them
/// share cancels, and is left out.
pub fn derivation_name(source: &str, references: &[String]) -> String {
    let shared = Derivation::parse(source).and_then(|sites| sites.reference);
    let cancels = references
        .iter()
        .all(|label| Derivation::parse(label).is_some_and(|sites| sites.reference == shared));
    name_with(source, references, |sites| cancels || sites.reference.is_none(), without_fillers)
}

/// The name under which montages of version 1 know a derivation.
pub fn derivation_name_v1(source: &str, references: &[String]) -> String {
    name_with(source, references, |sites| sites.reference.is_none(), |label| label)
}

/// Removes a leading signal type and a trailing "-ref", so that "EMG chin R-ref" becomes "chin R".
fn without_fillers(label: &str) -> &str {
    let mut name = label;
    if let Some((signal_type, rest)) = name.split_once(' ')
        && ["EEG", "EOG", "EMG", "ECG", "POL"].contains(&signal_type)
        && rest.contains(char::is_alphabetic)
    {
        name = rest;
    }
    match name.rsplit_once('-') {
        Some((electrode, reference)) if reference.eq_ignore_ascii_case("ref") => electrode,
        _ => name,
    }
}

/// Joins the labels into a name. A label for which `only_active` holds is shortened to its active
/// electrode, and any other by `shorten`.
fn name_with(
    source: &str,
    references: &[String],
    only_active: impl Fn(&Derivation) -> bool,
    shorten: fn(&str) -> &str,
) -> String {
    let short_name = |label: &str| {
        Derivation::parse(label)
            .filter(&only_active)
            .map_or(shorten(label).to_owned(), |sites| sites.active.0)
    };
    let against: Vec<_> = references.iter().map(|label| short_name(label)).collect();
    match against.as_slice() {
        [] => source.to_owned(),
        [reference] => format!("{}-{reference}", short_name(source)),
        all => format!("{}-({})", short_name(source), all.join("+")),
    }
}
