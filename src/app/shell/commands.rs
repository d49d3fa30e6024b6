//! How a feature asks for something to be done, without knowing who does it.

use std::any::Any;
use std::path::PathBuf;

/// Each feature has a type for what it can be asked to do. The root hands each to its owner.
pub trait Request: Any + Send {
    /// Whether it is meant for the recording that is being opened, as a key pressed meanwhile is.
    fn waits_for_night(&self) -> bool {
        false
    }
}

/// Any request. Panels, workers and notices give these.
pub struct Command(Box<dyn Request>);

impl<T: Request> From<T> for Command {
    fn from(request: T) -> Self {
        Self(Box::new(request))
    }
}

impl Command {
    pub fn waits_for_night(&self) -> bool {
        self.0.waits_for_night()
    }

    pub fn peek<T: Request>(&self) -> Option<&T> {
        (&*self.0 as &dyn Any).downcast_ref()
    }

    pub fn into_any(self) -> Box<dyn Any> {
        self.0
    }
}

/// The commands that a frame's panels have given.
#[derive(Default)]
pub struct Commands(pub Vec<Command>);

impl Commands {
    pub fn give(&mut self, command: impl Into<Command>) {
        self.0.push(command.into());
    }
}

pub struct CloseDialog;

impl Request for CloseDialog {}

/// A recording, or a folder of them.
pub struct Open(pub PathBuf);

impl Request for Open {
    fn waits_for_night(&self) -> bool {
        true
    }
}
