//! Downloads published models into the library, and switches to them.

use hypnolens_model::library::{DownloadError, Library, ModelSource};
use hypnolens_model::published::{self, Catalogue};

use super::long_task::ProgressReporter;
use super::{ModelCommand, ModelManager};
use crate::command::Command;
use crate::shell::Shell;
use crate::shell::notices::{Level, Notice};

/// The label of the button that downloads the recommended models.
pub const GET_RECOMMENDED: &str = "Get the recommended models";

/// A group of published models that are downloaded together.
#[derive(Clone, Copy, PartialEq)]
pub enum DownloadSet {
    /// The models under the MIT licence that are offered to every user.
    Recommended,
    /// SLEEPYLAND's U-Sleep models, which are for non-commercial research only.
    Sleepyland,
}

impl DownloadSet {
    /// The names of the set's models in the catalogue.
    pub fn names(self) -> &'static [&'static str] {
        match self {
            Self::Recommended => &published::RECOMMENDED,
            Self::Sleepyland => &published::SLEEPYLAND,
        }
    }

    /// The models to stage with after downloading this set. `None` if the download gave none.
    fn models_to_use(self, library: &Library) -> Option<Vec<ModelSource>> {
        match self {
            Self::Recommended => {
                Some(library.recommended()).filter(|models| *models != [ModelSource::Starter])
            }
            Self::Sleepyland => library.find(published::EEG_AND_EOG).map(|weights| vec![weights]),
        }
    }
}

impl ModelManager {
    /// The names of a set's models that were not in the library when it was last listed.
    pub(super) fn not_downloaded(&self, set: DownloadSet) -> Vec<&str> {
        let names = self.catalogue.named(set.names()).map(|model| model.card.name.as_str());
        names.filter(|name| !self.listed.iter().any(|listed| listed.name == *name)).collect()
    }

    pub(super) fn describe_recommended(&self) -> String {
        format!(
            "Two published models, RobustSleepNet and a full-size U-Sleep, were trained on many \
             real cohorts. Both are free, under the MIT licence. The download is {}, from GitHub.",
            self.catalogue.download_size(&self.not_downloaded(DownloadSet::Recommended))
        )
    }

    /// Offers the recommended models to a user of the starter model, unless that was done before.
    pub(super) fn offer_recommended_once(&self, shell: &mut Shell) {
        if !shell.settings.was_offered_models
            && self.chosen == [ModelSource::Starter]
            && !self.not_downloaded(DownloadSet::Recommended).is_empty()
        {
            shell.change_settings(|settings| settings.was_offered_models = true);
            let download = ModelCommand::Download(DownloadSet::Recommended);
            let notice = Notice::new(Level::Info, self.describe_recommended());
            shell.show(notice.with_button(GET_RECOMMENDED, vec![download.into()]));
        }
    }

    pub(super) fn start_download(&mut self, set: DownloadSet, shell: &mut Shell) {
        // The offer is withdrawn, if it is still showing.
        shell.notices.take(&self.describe_recommended());
        let library = self.library.clone();
        let catalogue = self.catalogue.clone();
        self.start_long_task("Downloading the models", shell, move |reporter| {
            Ok(download(set, &catalogue, &library, reporter))
        });
    }
}

/// Downloads the set's models that the library lacks. One that fails does not stop the others.
fn download(
    set: DownloadSet,
    catalogue: &Catalogue,
    library: &Library,
    reporter: &ProgressReporter,
) -> Vec<Command> {
    let missing: Vec<_> = catalogue
        .named(set.names())
        .filter(|model| library.find(&model.card.name).is_none())
        .collect();
    let mut commands = Vec::new();
    for (index, model) in missing.iter().enumerate() {
        let report_progress = |fraction_of_model: f32| {
            let fraction = (index as f32 + fraction_of_model) / missing.len() as f32;
            reporter.report(format!("Downloading {}", model.card.name), fraction)
        };
        match catalogue.download(model, library, report_progress) {
            Ok(_) => {}
            Err(DownloadError::Cancelled) => return Vec::new(),
            Err(error) => commands.push(Notice::error(error).into()),
        }
    }
    if let Some(models) = set.models_to_use(library) {
        commands.push(ModelCommand::Use(models).into());
    }
    commands
}
