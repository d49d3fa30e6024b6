//! Getting published models, and putting them to work.

use hypnolens_model::library::{DownloadError, Library, Weights};
use hypnolens_model::published::{self, Catalogue};

use super::{ModelCommand, Models, Reporter};
use crate::command::Command;
use crate::shell::Shell;
use crate::shell::notices::{Level, Notice, sentence};

pub const GET_RECOMMENDED: &str = "Get the recommended models";

#[derive(Clone, Copy, PartialEq)]
pub enum Set {
    Recommended,
    Sleepyland,
}

impl Set {
    pub fn names(self) -> &'static [&'static str] {
        match self {
            Self::Recommended => &published::RECOMMENDED,
            Self::Sleepyland => &published::SLEEPYLAND,
        }
    }
}

impl Models {
    /// The names of those that can be downloaded and are not in the library, as it was last listed.
    pub fn missing(&self, set: Set) -> Vec<&str> {
        let names = self.catalogue.named(set.names()).map(|model| model.card.name.as_str());
        names.filter(|name| !self.listed.iter().any(|listed| listed.name == *name)).collect()
    }

    pub(super) fn describe_recommended(&self) -> String {
        format!(
            "Two published models, RobustSleepNet and a full-size U-Sleep, have learnt from many real cohorts. Both are free, under the MIT licence. The download is {}, from GitHub.",
            self.catalogue.size_of(&self.missing(Set::Recommended))
        )
    }

    /// At one start only, and only to someone who stages with the starter model.
    pub(super) fn offer(&self, shell: &mut Shell) {
        if !shell.settings.was_offered_models
            && self.chosen == [Weights::Starter]
            && !self.missing(Set::Recommended).is_empty()
        {
            shell.change_settings(|settings| settings.was_offered_models = true);
            let get = vec![ModelCommand::Download(Set::Recommended).into()];
            let notice = Notice::new(Level::Info, self.describe_recommended());
            shell.show(notice.offering(GET_RECOMMENDED, get));
        }
    }

    pub(super) fn download(&mut self, set: Set, shell: &mut Shell) {
        let (library, catalogue) = (self.library.clone(), self.catalogue.clone());
        shell.notices.take(&self.describe_recommended());
        self.start_long_task(shell, move |reporter| {
            Ok(download(set, &catalogue, &library, reporter))
        });
    }
}

/// One that fails does not hold up the others.
fn download(
    set: Set,
    catalogue: &Catalogue,
    library: &Library,
    reporter: &Reporter,
) -> Vec<Command> {
    let wanted =
        catalogue.named(set.names()).filter(|model| library.find(&model.card.name).is_none());
    let (wanted, mut commands) = (Vec::from_iter(wanted), Vec::<Command>::new());
    for (index, model) in wanted.iter().enumerate() {
        let report = |share: f32| {
            let text = format!("Downloading {}", model.card.name);
            reporter.set(Some((text, (index as f32 + share) / wanted.len() as f32)))
        };
        match catalogue.download(model, library, report) {
            Ok(_) => {}
            Err(DownloadError::Cancelled) => return Vec::new(),
            Err(error) => commands.push(Notice::new(Level::Error, sentence(error)).into()),
        }
    }
    let chosen = match set {
        Set::Recommended => Some(library.recommended()).filter(|own| *own != [Weights::Starter]),
        Set::Sleepyland => library.find(published::PAIR).map(|own| vec![own]),
    };
    commands.extend(chosen.map(|chosen| ModelCommand::Use(chosen).into()));
    commands
}
