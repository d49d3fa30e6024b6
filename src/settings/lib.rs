//! What the program remembers between runs. It is a convenience: no work is kept here.

pub mod crash;
pub mod logging;
pub mod montages;

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::{Path, PathBuf};

use hypnolens_core::files;
use hypnolens_detect::{Detector, HypopnoeaRule};
use serde::{Deserialize, Serialize};

const VERSION: u32 = 3;
const FILE_NAME: &str = "settings.json";
const MAX_RECENT: usize = 8;
/// A chosen key is stored under its menu item's label. These are former labels, each with today's.
const RELABELLED: [(&str, &str); 7] = [
    ("Sign off the night", "Sign off the night…"),
    ("Confirm the model's stage", "Confirm the stage"),
    ("Next candidate", "Next event to review"),
    ("Make the candidate an event", "Confirm the event"),
    ("Reject the candidate", "Reject the event"),
    ("Delete the chosen event", "Delete the selected event"),
    ("Drop the range", "Clear the selection"),
];

/// The user's preferences, as stored in settings.json.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Settings {
    version: u32,
    pub scorer: Option<String>,
    /// Format 1 had only one model. It is moved to `models` on loading.
    #[serde(skip_serializing)]
    model: Option<PathBuf>,
    /// The models that stage together, by name or path. If there are none, the starter model stages.
    pub models: Vec<PathBuf>,
    /// The recommended models are offered only at the first start.
    pub was_offered_models: bool,
    pub hide_starter_line: bool,
    /// The scale of each calibrated screen, under the screen's size in pixels.
    pub pixels_per_mm: BTreeMap<String, f32>,
    pub theme: Theme,
    /// The recordings opened lately, the latest first.
    pub recent: Vec<PathBuf>,
    pub hide_identity: bool,
    /// Whether nights that the scorer has not begun open with the model's stages hidden.
    pub open_blind: bool,
    pub never_stage_ahead: bool,
    /// The detectors that run on each night.
    pub proposed: BTreeSet<Detector>,
    pub hypopnoea_rule: HypopnoeaRule,
    /// The keys that the user has chosen, under their menu items' labels.
    pub keys: BTreeMap<String, String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Theme {
    #[default]
    System,
    Light,
    Dark,
}

#[derive(Debug, thiserror::Error)]
#[error("cannot use the settings in {}: {cause}", path.display())]
pub struct SettingsError {
    path: PathBuf,
    cause: io::Error,
}

impl Settings {
    /// Reads the settings, or gives the defaults if there is no file.
    pub fn load(data_folder: &Path) -> Result<Self, SettingsError> {
        let path = data_folder.join(FILE_NAME);
        Self::read(&path).map_err(|cause| SettingsError { path, cause })
    }

    fn read(path: &Path) -> io::Result<Self> {
        let bytes = match std::fs::read(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Self::default()),
            bytes => bytes?,
        };
        let mut settings: Self = serde_json::from_str(&files::decode_file(&bytes))?;
        if settings.version > VERSION {
            return Err(io::Error::other("a newer hypnolens wrote them"));
        }
        settings.migrate();
        Ok(settings)
    }

    /// Moves what earlier versions stored to where it is kept today.
    fn migrate(&mut self) {
        self.models.extend(self.model.take());
        for (former_label, label) in RELABELLED {
            if let Some(key) = self.keys.remove(former_label) {
                self.keys.insert(label.to_owned(), key);
            }
        }
    }

    /// Changes the settings as they are on disk now, so that two windows do not undo each other.
    /// A file that cannot be read is left as it is.
    pub fn update(data_folder: &Path, change: impl FnOnce(&mut Self)) -> Result<(), SettingsError> {
        let mut settings = Self { version: VERSION, ..Self::load(data_folder)? };
        change(&mut settings);
        let path = data_folder.join(FILE_NAME);
        std::fs::create_dir_all(data_folder)
            .and_then(|()| {
                files::write_atomically(&path, |out| {
                    Ok(serde_json::to_writer_pretty(out, &settings)?)
                })
            })
            .map_err(|cause| SettingsError { path, cause })
    }

    pub fn add_recent(&mut self, path: &Path) {
        // JSON cannot hold a path that is not Unicode.
        if path.to_str().is_some() {
            self.recent.retain(|other| other != path);
            self.recent.insert(0, path.to_owned());
            self.recent.truncate(MAX_RECENT);
        }
    }
}

#[cfg(test)]
mod tests {
    use hypnolens_core::test_support::frozen;

    use super::*;

    #[test]
    fn settings_of_format_1_load_completely() {
        let expected = Settings {
            version: 1,
            scorer: Some("scorer-a".into()),
            models: vec!["/models/net.h5".into()],
            theme: Theme::Dark,
            recent: vec!["/nights/b.edf".into(), "/nights/a.edf".into()],
            ..Settings::default()
        };
        assert_eq!(Settings::load(&frozen("")).unwrap(), expected);
    }

    #[test]
    fn settings_of_format_2_load_completely_and_are_written_as_they_were() {
        let folder = tempfile::tempdir().unwrap();
        let settings = Settings::load(&frozen("settings-2")).unwrap();
        assert_eq!(
            settings.models,
            ["starter", "/models/robustsleepnet.safetensors"].map(PathBuf::from)
        );
        assert!(settings.was_offered_models && settings.theme == Theme::Light);
        Settings::update(folder.path(), |stored| *stored = settings.clone()).unwrap();
        assert_eq!(Settings::load(folder.path()).unwrap(), settings);
    }

    #[test]
    fn settings_of_format_3_load_completely() {
        let expected = Settings {
            version: 3,
            scorer: Some("scorer-a".into()),
            was_offered_models: true,
            hide_starter_line: true,
            pixels_per_mm: [("1920x1080".into(), 3.625)].into(),
            theme: Theme::Dark,
            never_stage_ahead: true,
            keys: [("Confirm the stage".into(), "C".into())].into(),
            ..Settings::default()
        };
        assert_eq!(Settings::load(&frozen("settings-3")).unwrap(), expected);
        let proposed = [Detector::Breathing, Detector::SlowWave].into();
        let hypopnoea_rule = HypopnoeaRule::Four;
        assert_eq!(
            Settings::load(&frozen("settings-3-proposals")).unwrap(),
            Settings { proposed, hypopnoea_rule, ..expected }
        );
    }

    #[test]
    fn a_key_chosen_under_an_actions_former_label_still_works() {
        let folder = tempfile::tempdir().unwrap();
        let former = r#"{"version": 2, "keys": {"Next candidate": "J"}}"#;
        std::fs::write(folder.path().join(FILE_NAME), former).unwrap();
        assert_eq!(Settings::load(folder.path()).unwrap().keys["Next event to review"], "J");
    }

    #[test]
    fn settings_of_a_newer_program_are_not_written_over() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(FILE_NAME);
        std::fs::write(&path, r#"{"version": 99}"#).unwrap();
        assert!(Settings::update(folder.path(), |settings| settings.theme = Theme::Dark).is_err());
        assert_eq!(std::fs::read_to_string(path).unwrap(), r#"{"version": 99}"#);
    }
}
