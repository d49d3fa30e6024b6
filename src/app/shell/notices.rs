//! What the window has to tell its user, and for how long.

use crate::command::Command;

/// At most this many notices show at once. The others wait their turn.
const MAX_SHOWN: usize = 3;
const MAX_HISTORY: usize = 40;
/// A slow reader's speed, by which a longer notice shows for longer.
const LETTERS_PER_SECOND: f64 = 15.0;

/// How serious a notice is, from least to most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    /// An answer to a key. It goes with the next key, and is not kept.
    Hint,
    Info,
    /// It looks like `Info`, but is not crowded out by it.
    Reminder,
    Warning,
    /// It stays until it is dismissed.
    Error,
}

/// A message for the user, which may offer buttons.
pub struct Notice {
    pub level: Level,
    pub text: String,
    /// Each button's label, and what it does.
    pub offers: Vec<(&'static str, Vec<Command>)>,
}

impl Notice {
    pub fn new(level: Level, text: impl Into<String>) -> Self {
        Self { level, text: text.into(), offers: Vec::new() }
    }

    pub fn hint(text: impl Into<String>) -> Self {
        Self::new(Level::Hint, text)
    }

    pub fn error(error: impl std::fmt::Display) -> Self {
        Self::new(Level::Error, as_sentence(error))
    }

    /// Adds a button that gives these commands.
    pub fn with_button(mut self, label: &'static str, commands: Vec<Command>) -> Self {
        self.offers.push((label, commands));
        self
    }
}

/// The notices that are showing, waiting or past. Each is identified by its text.
pub struct Notices {
    /// Those that are showing or waiting, the most urgent last.
    current: Vec<CurrentNotice>,
    /// The notices that have expired or were dismissed, the latest last.
    pub history: Vec<Notice>,
    /// How long the shortest notice shows, in seconds.
    pub shortest_seconds: f64,
}

struct CurrentNotice {
    notice: Notice,
    /// In seconds on the window's clock. It is `None` while the notice waits, or if it stays.
    expires_at: Option<f64>,
}

impl Default for Notices {
    fn default() -> Self {
        Self { current: Vec::new(), history: Vec::new(), shortest_seconds: 4.0 }
    }
}

impl Notices {
    pub fn add(&mut self, notice: Notice) {
        self.take(&notice.text);
        self.current.push(CurrentNotice { notice, expires_at: None });
        // An answer to a key cannot wait. Among equals, the latest comes first.
        self.current.sort_by_key(|CurrentNotice { notice, .. }| {
            (notice.level == Level::Hint, notice.level)
        });
    }

    pub fn shown(&self) -> impl Iterator<Item = &Notice> {
        self.current.iter().rev().take(MAX_SHOWN).map(|CurrentNotice { notice, .. }| notice)
    }

    /// Whether a notice with this text is current or in the history.
    pub fn has(&self, text: &str) -> bool {
        self.current
            .iter()
            .map(|CurrentNotice { notice, .. }| notice)
            .chain(&self.history)
            .any(|notice| notice.text == text)
    }

    /// Removes a notice, and keeps no record of it.
    pub fn take(&mut self, text: &str) -> Option<Notice> {
        let current =
            self.current.extract_if(.., |CurrentNotice { notice, .. }| notice.text == text).last();
        let passed = self.history.extract_if(.., |notice| notice.text == text).last();
        current.map(|CurrentNotice { notice, .. }| notice).or(passed)
    }

    /// Moves a notice to the history.
    pub fn dismiss(&mut self, text: &str) {
        let notice = self.take(text);
        self.history.extend(notice.filter(|notice| notice.level != Level::Hint));
        self.history.drain(..self.history.len().saturating_sub(MAX_HISTORY));
    }

    pub fn drop_hints(&mut self) {
        self.current.retain(|CurrentNotice { notice, .. }| notice.level != Level::Hint);
    }

    pub fn clear(&mut self) {
        self.current.clear();
        self.history.clear();
    }

    /// Dismisses the notices whose time is up, unless `is_held`, and gives the time at which the
    /// next expires.
    pub fn expire(&mut self, now: f64, is_held: bool) -> Option<f64> {
        let expired: Vec<String> = self
            .current
            .iter()
            .filter(|current| !is_held && current.expires_at.is_some_and(|time| time <= now))
            .map(|current| current.notice.text.clone())
            .collect();
        for text in expired {
            self.dismiss(&text);
        }
        for (rank, CurrentNotice { notice, expires_at }) in
            self.current.iter_mut().rev().enumerate()
        {
            // A notice with buttons needs time for a decision too.
            let factor = if notice.offers.is_empty() { 1.0 } else { 3.0 };
            let seconds =
                self.shortest_seconds * factor + notice.text.len() as f64 / LETTERS_PER_SECOND;
            let is_counting_down = rank < MAX_SHOWN && notice.level != Level::Error && !is_held;
            *expires_at = is_counting_down.then(|| expires_at.unwrap_or(now + seconds));
        }
        self.current.iter().filter_map(|current| current.expires_at).reduce(f64::min)
    }
}

/// An error's text with a capital and a full stop.
pub fn as_sentence(error: impl std::fmt::Display) -> String {
    let text = error.to_string();
    if let Some(rest) = text.strip_prefix("cannot") {
        format!("Cannot{rest}.")
    } else if let Some(rest) = text.strip_prefix("will") {
        format!("Will{rest}.")
    } else {
        // It begins with a name, which stays as it is.
        format!("{text}.")
    }
}
