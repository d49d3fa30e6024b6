//! How a feature asks for something to be done, without knowing who does it.

use std::path::PathBuf;

use crate::command::Command;

/// The commands that a frame's panels have given.
#[derive(Default)]
pub struct Commands(pub Vec<Command>);

impl Commands {
    pub fn give(&mut self, command: impl Into<Command>) {
        self.0.push(command.into());
    }
}

/// Closes whichever dialog is open.
pub struct CloseDialog;

/// Opens a recording, or the work list of a folder.
pub struct Open(pub PathBuf);
