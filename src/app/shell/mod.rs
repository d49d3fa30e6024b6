//! What every feature builds on: commands, keys, menus, notices, the theme and background work.

mod action_table;
pub mod actions;
pub mod blocks;
pub mod calibration;
pub mod cards;
pub mod commands;
pub mod drawing;
pub mod jobs;
mod keyboard;
pub mod keys;
pub mod menus;
pub mod notices;
pub mod priority;
pub mod prompts;
pub mod shaders;
#[cfg(test)]
mod tests;
pub mod theme;
pub mod widgets;
pub mod wording;

use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::sync::Weak;

use eframe::egui::{Context, ViewportCommand};
use eframe::wgpu;
use hypnolens_core::files;
use hypnolens_settings::{Settings, Theme};
use rfd::{AsyncFileDialog, FileHandle};

use self::actions::{Action, ActionStatus, FileAction, ShellAction};
use self::jobs::{Jobs, WriteQueue};
use self::keys::KeyMap;
use self::notices::{Level, Notice, Notices};
use crate::command::Command;

pub const TITLE: &str = "hypnolens";

/// The services that every feature uses: the settings, the scorer's name, notices and jobs.
pub struct Shell {
    pub context: Context,
    pub data_folder: PathBuf,
    pub settings: Settings,
    pub scorer: String,
    pub notices: Notices,
    pub jobs: Jobs,
    writes: WriteQueue,
    /// The graphics device that draws the window.
    pub device: Option<wgpu::Device>,
    /// The system's window. A file dialog with no owner can get lost behind it. A strong reference
    /// would keep the window from ever closing.
    pub dialog_owner: Option<Weak<dyn wgpu::DisplayAndWindowHandle>>,
    /// The open recording's path.
    open_path: Option<PathBuf>,
    /// Commands to carry out as soon as the current one is done.
    follow_ups: Vec<Command>,
}

/// What a panel may read while it draws: the [`Shell`], and the status of each action.
pub struct UiContext<'a> {
    pub shell: &'a Shell,
    pub status_of: &'a dyn Fn(Action) -> ActionStatus,
}

impl UiContext<'_> {
    pub fn status(&self, action: Action) -> ActionStatus {
        (self.status_of)(action)
    }
}

impl Deref for UiContext<'_> {
    type Target = Shell;

    fn deref(&self) -> &Shell {
        self.shell
    }
}

/// A change to the preferences or the notices.
pub enum ShellCommand {
    /// Gives each action the key of this name.
    SetKeys(Vec<(Action, &'static str)>),
    ResetKeys,
    SetTheme(Theme),
    Calibrate {
        pixels_per_mm: f32,
    },
    Dismiss {
        text: String,
    },
    /// Presses one of a notice's buttons.
    Accept {
        text: String,
        offer: usize,
    },
}

impl Shell {
    pub fn new(context: &Context, data_folder: PathBuf) -> Self {
        let mut notices = Notices::default();
        let settings = Settings::load(&data_folder)
            .map_err(|error| notices.add(Notice::error(error)))
            .unwrap_or_default();
        KeyMap::install(&settings.keys, context);
        theme::install(context);
        theme::choose(context, settings.theme);
        Self {
            context: context.clone(),
            data_folder,
            settings,
            scorer: String::new(),
            notices,
            jobs: Jobs::new(context.clone()),
            writes: WriteQueue::default(),
            device: None,
            dialog_owner: None,
            open_path: None,
            follow_ups: Vec::new(),
        }
    }

    /// Sets the scorer's name: the one `named`, else the one remembered, else the user's login
    /// name.
    pub fn name_scorer(&mut self, named: Option<String>) {
        self.scorer = named.or(self.settings.scorer.clone()).unwrap_or_else(|| {
            let name = ["USER", "USERNAME"]
                .into_iter()
                .find_map(|key| std::env::var(key).ok().filter(|name| !name.is_empty()))
                .unwrap_or("scorer".into());
            let notice = Notice::new(
                Level::Info,
                format!("Your edits are saved under the name \"{name}\"."),
            );
            self.notices.add(notice.with_button(
                "Use another name",
                vec![Action::File(FileAction::ChangeScorer).into()],
            ));
            name
        });
    }

    /// Has a command carried out right after the current one.
    pub fn follow_up(&mut self, command: impl Into<Command>) {
        self.follow_ups.push(command.into());
    }

    pub fn take_follow_ups(&mut self) -> Vec<Command> {
        std::mem::take(&mut self.follow_ups)
    }

    pub fn status(&self, action: ShellAction) -> ActionStatus {
        match action {
            ShellAction::HideIdentity => ActionStatus::ENABLED.on_if(self.settings.hide_identity),
            ShellAction::OpenBlind => ActionStatus::ENABLED.on_if(self.settings.open_blind),
            ShellAction::Quit | ShellAction::RestartGraphics => ActionStatus::ENABLED,
        }
    }

    pub fn act(&mut self, action: ShellAction) {
        match action {
            ShellAction::Quit => self.context.send_viewport_cmd(ViewportCommand::Close),
            // The window comes back as it does from any lost device.
            ShellAction::RestartGraphics => {
                if let Some(device) = &self.device {
                    device.destroy();
                }
            }
            ShellAction::HideIdentity => {
                let hides = !self.settings.hide_identity;
                self.change_settings(move |settings| settings.hide_identity = hides);
                self.show_title();
            }
            ShellAction::OpenBlind => {
                let is_blind = !self.settings.open_blind;
                self.change_settings(move |settings| settings.open_blind = is_blind);
            }
        }
    }

    pub fn apply(&mut self, command: ShellCommand) {
        match command {
            ShellCommand::SetKeys(keys) => self.change_settings(move |settings| {
                for (action, key) in &keys {
                    settings.keys.retain(|_, other| other != key);
                    settings.keys.insert(action.label().into(), (*key).into());
                }
            }),
            ShellCommand::ResetKeys => self.change_settings(|settings| settings.keys.clear()),
            ShellCommand::SetTheme(theme) => {
                theme::choose(&self.context, theme);
                self.change_settings(move |settings| settings.theme = theme);
            }
            ShellCommand::Calibrate { pixels_per_mm } => {
                let screen = calibration::screen_name(&self.context);
                self.change_settings(move |settings| {
                    settings.pixels_per_mm.insert(screen.clone(), pixels_per_mm);
                });
            }
            ShellCommand::Dismiss { text } => self.notices.dismiss(&text),
            ShellCommand::Accept { text, offer } => {
                if let Some(notice) = self.notices.take(&text)
                    && let Some((_, commands)) = notice.offers.into_iter().nth(offer)
                {
                    self.follow_ups.extend(commands);
                }
            }
        }
    }

    pub fn set_open_path(&mut self, path: Option<PathBuf>) {
        self.open_path = path;
        self.show_title();
    }

    fn show_title(&self) {
        let name = self.open_path.as_ref().map(|path| format!("{} - ", self.display_name(path)));
        self.context.send_viewport_cmd(ViewportCommand::Title(name.unwrap_or_default() + TITLE));
    }

    pub fn show(&mut self, notice: Notice) {
        if notice.level == Level::Error {
            // Its text may name a patient.
            log::error!("an error was shown");
        }
        self.notices.add(notice);
    }

    /// Lets notices expire. They stay while the pointer is over them, or a dialog covers them.
    pub fn expire_notices(&mut self, has_dialog: bool) {
        let now = self.context.input(|input| input.time);
        if let Some(due) =
            self.notices.expire(now, has_dialog || cards::is_pointed_at(&self.context))
        {
            self.context.request_repaint_after_secs((due - now) as f32);
        }
    }

    /// Runs a job that writes a file, after all earlier ones. The program waits for it before it
    /// ends.
    pub fn write_in_background(
        &mut self,
        name: &'static str,
        work: impl FnOnce() -> Vec<Command> + Send + 'static,
    ) {
        self.writes.push(self.jobs.job(name), work);
    }

    /// Changes the settings at once, and on disk in the background.
    pub fn change_settings(&mut self, change: impl Fn(&mut Settings) + Send + 'static) {
        change(&mut self.settings);
        KeyMap::install(&self.settings.keys, &self.context);
        let folder = self.data_folder.clone();
        self.write_in_background("Saving the settings", move || {
            match Settings::update(&folder, change) {
                Ok(()) => Vec::new(),
                Err(error) => vec![Notice::error(error).into()],
            }
        });
    }

    /// A recording's file name, or its alias while identities are hidden.
    pub fn display_name(&self, path: &Path) -> String {
        if self.settings.hide_identity { alias(path) } else { files::name_of(path) }
    }

    /// While identities are hidden, replaces the open recording's folder and name in a text.
    pub fn redact(&self, text: &str) -> String {
        let Some(path) = self.open_path.as_ref().filter(|_| self.settings.hide_identity) else {
            return text.to_owned();
        };

        let folder = files::folder_of(path).join("").to_string_lossy().into_owned();
        text.replace(&folder, "").replace(&files::stem_of(path), &alias(path))
    }

    /// One of the system's file dialogs, owned by the window.
    pub fn system_dialog(&self, title: &str) -> AsyncFileDialog {
        let dialog = AsyncFileDialog::new().set_title(title);
        self.dialog_owner
            .iter()
            .filter_map(Weak::upgrade)
            .fold(dialog, |dialog, owner| dialog.set_parent(&*owner))
    }

    /// A file dialog that lists these extensions, and starts in the folder of the latest recording.
    pub fn file_dialog(&self, title: &str, filter: &str, extensions: &[&str]) -> AsyncFileDialog {
        // Some desktops match letter case, and recorders write .EDF too.
        let extensions: Vec<_> = extensions
            .iter()
            .flat_map(|extension| [extension.to_string(), extension.to_uppercase()])
            .collect();
        let dialog = self
            .system_dialog(title)
            .add_filter(filter, &extensions)
            .add_filter("All files", &["*"]);
        match self.settings.recent.first() {
            Some(latest) => dialog.set_directory(files::folder_of(latest)),
            None => dialog,
        }
    }

    /// Gives the command for what the user picks in a file dialog, if anything.
    pub fn when_picked<T: Into<Command>>(
        &self,
        picked: impl Future<Output = Option<FileHandle>> + Send + 'static,
        command: impl FnOnce(PathBuf) -> T + Send + 'static,
    ) {
        self.jobs.job("The file dialog").run_to_end(|| match pollster::block_on(picked) {
            Some(file) => vec![command(file.path().to_owned()).into()],
            None => Vec::new(),
        });
    }
}

/// A name for a recording that reveals nothing, and is the same every time.
fn alias(path: &Path) -> String {
    format!("recording-{:.6}", files::digest(path.as_os_str().as_encoded_bytes()))
}
