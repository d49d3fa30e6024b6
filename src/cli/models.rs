//! `hypnolens models` lists, downloads, imports and chooses models.

use std::io::{self, IsTerminal, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use anyhow::ensure;
use hypnolens_core::files;
use hypnolens_model::library::{Library, ModelSource, load_all};
use hypnolens_model::published::{self, Catalogue, PublishedModel};
use hypnolens_model::{ModelTask, Network};
use hypnolens_settings::Settings;

use super::model_args::user_library;
use super::terminal::{print_message, print_table, progress_bar};

/// The name by which `models get` downloads the recommended models.
const RECOMMENDED: &str = "recommended";
/// The name by which `models get` downloads SLEEPYLAND's models.
const SLEEPYLAND: &str = "sleepyland";
/// An older name for SLEEPYLAND's models, which is still accepted.
const SLEEPYLAND_ALIAS: &str = "all";

/// The subcommands of `hypnolens models`.
#[derive(clap::Subcommand)]
pub enum ModelsCommand {
    /// List the models in the library, and those that can be downloaded
    List,
    /// Show a model's card: its training data, terms, accuracy and inputs
    Show { name: PathBuf },
    /// Download a published model
    Get {
        /// A name that `models list` gives; "recommended", which then stage together; or "sleepyland" for its three
        #[arg(value_parser = parse_downloadable_name)]
        name: String,
        /// You have read SLEEPYLAND's terms, which this command prints, and accept them
        #[arg(long)]
        accept_terms: bool,
        /// Download from another server that has the same files
        #[arg(long, value_name = "URL")]
        mirror: Option<String>,
    },
    /// Add a Keras, PyTorch or hypnolens model file to the library, or a folder of RobustSleepNet's files
    Import {
        file: PathBuf,
        /// The name to give to --model from now on [default: the file's]
        #[arg(long)]
        name: Option<String>,
        /// The U-Time weights in this Keras file were trained with ReLU, not the default ELU
        #[arg(long)]
        relu: bool,
    },
    /// Stage with this model from now on, or with several together, here and in the window
    Use {
        #[arg(value_name = "NAME", required = true)]
        names: Vec<PathBuf>,
    },
}

fn parse_downloadable_name(name: &str) -> Result<String, String> {
    let mut known_names = vec![RECOMMENDED.to_owned(), SLEEPYLAND.to_owned()];
    known_names.extend(Catalogue::default().models.into_iter().map(|model| model.card.name));
    if name == SLEEPYLAND_ALIAS || known_names.iter().any(|known| known == name) {
        Ok(name.to_owned())
    } else {
        Err(format!("expected one of {}", known_names.join(", ")))
    }
}

impl ModelsCommand {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        let library = user_library();
        match self {
            Self::List => Ok(list_models(out, &library)?),
            Self::Show { name } => show_card(out, &library.locate(&name)?),
            Self::Get { name, accept_terms, mirror } => {
                let catalogue = Catalogue::default().with_mirror(mirror.as_deref());
                download_models(out, &library, &catalogue, &name, accept_terms)
            }
            Self::Import { file, name, relu } => import_model(out, &library, &file, name, relu),
            Self::Use { names } => set_default_models(out, &library.locate_all(&names)?),
        }
    }
}

/// Prints a table of the library, and names the published models that it lacks.
fn list_models(out: &mut dyn Write, library: &Library) -> io::Result<()> {
    let header = ["Name", "Network", "Inputs", "Depth", "Origin"];
    print_table(out, header, library.all().iter().map(library_row))?;

    let published_names = Catalogue::default().models.into_iter().map(|model| model.card.name);
    let missing: Vec<String> =
        published_names.filter(|name| library.find(name).is_none()).collect();
    if !missing.is_empty() {
        writeln!(out, "\n`hypnolens models get NAME` downloads {}.", missing.join(", "))?;
    }
    Ok(())
}

/// A model's row in the table. If it cannot be loaded, the last column says why.
fn library_row(weights: &ModelSource) -> [String; 5] {
    let model = match weights.load() {
        Ok(model) => model,
        Err(error) => {
            let name = files::stem_of(&weights.path().unwrap_or_default());
            return [name, String::new(), String::new(), String::new(), error.to_string()];
        }
    };
    let interface = model.interface();
    let inputs =
        if interface.takes_all_channels { "any".into() } else { interface.inputs.to_string() };
    let depth =
        model.network.as_usleep().map(|usleep| usleep.depth().to_string()).unwrap_or_default();
    [model.card.name, interface.name.into(), inputs, depth, model.card.origin]
}

fn show_card(out: &mut dyn Write, weights: &ModelSource) -> anyhow::Result<()> {
    let model = weights.load()?;
    let rows = model.facts().map(|(title, text)| [title.into(), text]);
    Ok(print_table(out, ["Name", &model.card.name], rows)?)
}

/// Downloads the model or the set of models called `name`. One failure does not stop the rest.
/// The recommended models also become the default.
fn download_models(
    out: &mut dyn Write,
    library: &Library,
    catalogue: &Catalogue,
    name: &str,
    has_accepted_terms: bool,
) -> anyhow::Result<()> {
    let model_names = match name {
        RECOMMENDED => &published::RECOMMENDED[..],
        SLEEPYLAND | SLEEPYLAND_ALIAS => &published::SLEEPYLAND,
        single => &[single],
    };
    if catalogue.named(model_names).any(PublishedModel::needs_consent) {
        print_message(published::SLEEPYLAND_TERMS);
        ensure!(
            has_accepted_terms || ask_to_accept_terms()?,
            "nothing was downloaded. To accept these terms, add --accept-terms"
        );
    }
    let mut failures = Vec::new();
    for model in catalogue.named(model_names) {
        let model_name = &model.card.name;
        match download_if_missing(library, catalogue, model) {
            Ok(()) if name == RECOMMENDED => {
                writeln!(out, "{model_name} is in the library. {}", model.card.terms)?;
            }
            Ok(()) => writeln!(
                out,
                "{model_name} is in the library. `hypnolens models use {model_name}` makes it the default."
            )?,
            Err(error) => failures.push(error.to_string()),
        }
    }
    if name == RECOMMENDED && failures.len() < model_names.len() {
        set_default_models(out, &library.recommended())?;
    }
    ensure!(failures.is_empty(), failures.join("\nerror: "));
    Ok(())
}

/// Asks the user to accept the terms. With no terminal to ask on, the answer is no.
fn ask_to_accept_terms() -> io::Result<bool> {
    if !io::stdin().is_terminal() {
        return Ok(false);
    }
    print_message("Type yes to accept these terms.");
    let mut answer = String::new();
    io::stdin().read_line(&mut answer)?;
    Ok(answer.trim().eq_ignore_ascii_case("yes"))
}

fn download_if_missing(
    library: &Library,
    catalogue: &Catalogue,
    model: &PublishedModel,
) -> anyhow::Result<()> {
    const BAR_STEPS: u64 = 1000;
    if library.find(&model.card.name).is_some() {
        return Ok(());
    }
    let bar = progress_bar(BAR_STEPS)?.with_message(model.card.name.clone());
    catalogue.download(model, library, |share_done| {
        bar.set_position((BAR_STEPS as f32 * share_done) as u64);
        ControlFlow::Continue(())
    })?;
    Ok(())
}

fn import_model(
    out: &mut dyn Write,
    library: &Library,
    file: &Path,
    name: Option<String>,
    uses_relu: bool,
) -> anyhow::Result<()> {
    let mut model = Catalogue::default().load(file)?;
    if let Some(name) = name {
        model.card.name = name;
    }
    match &mut model.network {
        Network::UTime(network) if uses_relu => network.elu = false,
        _ => ensure!(!uses_relu, "--relu is for U-Time, which {} is not", file.display()),
    }
    let path = library.add(&model)?;
    Ok(writeln!(out, "Imported \"{}\" as {}", model.card.name, path.display())?)
}

/// Saves in the user's settings that these models stage nights from now on.
fn set_default_models(out: &mut dyn Write, chosen: &[ModelSource]) -> anyhow::Result<()> {
    let models = load_all(chosen)?;
    for model in &models {
        ensure!(
            model.interface().task == ModelTask::Stages,
            "{} gives no stages. Name it with --model when you want arousals",
            model.card.name
        );
    }
    let entries = chosen.iter().map(settings_entry).collect::<io::Result<_>>()?;
    Settings::update(&files::data_folder(), |settings| settings.models = entries)?;
    let names: Vec<String> = models.into_iter().map(|model| model.card.name).collect();
    Ok(writeln!(out, "Nights are now staged with {}.", names.join(" + "))?)
}

/// How the settings refer to a model: by its absolute path, or by name if it has no file.
fn settings_entry(weights: &ModelSource) -> io::Result<PathBuf> {
    match weights.path() {
        Some(path) => std::path::absolute(path),
        None => Ok(weights.name_or_path()),
    }
}
