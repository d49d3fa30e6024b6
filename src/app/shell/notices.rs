//! What the window has to tell its user, and for how long.

use crate::command::Command;

/// The others wait their turn.
const MAX_SHOWN: usize = 3;
const MAX_PASSED: usize = 40;
const LETTERS_PER_SECOND: f64 = 15.0;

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
        Self::new(Level::Error, sentence(error))
    }

    pub fn offering(mut self, label: &'static str, commands: Vec<Command>) -> Self {
        self.offers.push((label, commands));
        self
    }
}

/// Those on show, those that wait, and those that have passed. Each is known by its text.
pub struct Notices {
    /// With the time at which each passes, by the window's clock, once it is on show.
    current: Vec<(Notice, Option<f64>)>,
    /// The latest last.
    pub passed: Vec<Notice>,
    /// How long the shortest notice shows, in seconds.
    pub least_seconds: f64,
}

impl Default for Notices {
    fn default() -> Self {
        Self { current: Vec::new(), passed: Vec::new(), least_seconds: 4.0 }
    }
}

impl Notices {
    pub fn add(&mut self, notice: Notice) {
        self.take(&notice.text);
        self.current.push((notice, None));
        // An answer to a key cannot wait. Among equals, the latest comes first.
        self.current.sort_by_key(|(notice, _)| (notice.level == Level::Hint, notice.level));
    }

    pub fn shown(&self) -> impl Iterator<Item = &Notice> {
        self.current.iter().rev().take(MAX_SHOWN).map(|(notice, _)| notice)
    }

    pub fn has(&self, text: &str) -> bool {
        self.current
            .iter()
            .map(|(notice, _)| notice)
            .chain(&self.passed)
            .any(|own| own.text == text)
    }

    pub fn take(&mut self, text: &str) -> Option<Notice> {
        let current = self.current.extract_if(.., |(notice, _)| notice.text == text).last();
        let passed = self.passed.extract_if(.., |notice| notice.text == text).last();
        current.map(|(notice, _)| notice).or(passed)
    }

    pub fn dismiss(&mut self, text: &str) {
        let notice = self.take(text);
        self.passed.extend(notice.filter(|notice| notice.level != Level::Hint));
        self.passed.drain(..self.passed.len().saturating_sub(MAX_PASSED));
    }

    pub fn drop_hints(&mut self) {
        self.current.retain(|(notice, _)| notice.level != Level::Hint);
    }

    pub fn clear(&mut self) {
        self.current.clear();
        self.passed.clear();
    }

    /// Lets those pass whose time is up, unless they are `held`. Gives when the next is due.
    pub fn age(&mut self, now: f64, is_held: bool) -> Option<f64> {
        let is_over = |(_, due): &&(_, Option<f64>)| !is_held && due.is_some_and(|due| due <= now);
        let over = self.current.iter().filter(is_over).map(|(notice, _)| notice.text.clone());
        Vec::from_iter(over).iter().for_each(|text| self.dismiss(text));
        for (place, (notice, due)) in self.current.iter_mut().rev().enumerate() {
            let seconds = self.least_seconds * if notice.offers.is_empty() { 1.0 } else { 3.0 }
                + notice.text.len() as f64 / LETTERS_PER_SECOND;
            let is_running = place < MAX_SHOWN && notice.level != Level::Error && !is_held;
            *due = is_running.then(|| due.unwrap_or(now + seconds));
        }
        self.current.iter().filter_map(|(_, due)| *due).reduce(f64::min)
    }
}

/// An error's text with a capital and a full stop.
pub fn sentence(error: impl std::fmt::Display) -> String {
    let text = error.to_string();
    match text
        .strip_prefix("cannot")
        .map(|rest| format!("Cannot{rest}"))
        .or_else(|| Some(format!("Will{}", text.strip_prefix("will")?)))
    {
        Some(capitalised) => format!("{capitalised}."),
        // It begins with a name, which stays as it is.
        None => format!("{text}."),
    }
}
