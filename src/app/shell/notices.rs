//! What the window has to tell its user.

use super::commands::{Command, Request};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Info,
    /// It looks like `Info`, but is not crowded out by it.
    Reminder,
    Warning,
    Error,
}

/// A line across the top of the window, which can be answered or dismissed.
pub struct Banner {
    pub level: Level,
    pub text: String,
    pub stay: Stay,
    /// A button's label, and what it does.
    pub offer: Option<(&'static str, Vec<Command>)>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Stay {
    UntilDismissed,
    UntilNextAction,
}

impl Request for Banner {}

impl Banner {
    pub fn new(level: Level, text: impl Into<String>) -> Self {
        Self { level, text: text.into(), stay: Stay::UntilDismissed, offer: None }
    }

    /// Says why a key did nothing.
    pub fn hint(text: &str) -> Self {
        Self { stay: Stay::UntilNextAction, ..Self::new(Level::Info, text) }
    }

    pub fn error(error: impl std::fmt::Display) -> Self {
        Self::new(Level::Error, sentence(error))
    }

    pub fn offering(self, label: &'static str, commands: Vec<Command>) -> Self {
        Self { offer: Some((label, commands)), ..self }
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
