//! `hypnolens models`

use std::io::{IsTerminal, Write};
use std::ops::ControlFlow;
use std::path::PathBuf;

use anyhow::ensure;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::{print_table, tell};
use crate::files;
use crate::model::library::Weights;
use crate::model::published::{self, Catalogue};
use crate::model::{Network, Task};
use crate::settings::Settings;

#[derive(clap::Subcommand)]
pub enum Models {
    /// List the models in the library, and those that can be downloaded
    List,
    /// Show a model's card: its training data, terms, accuracy and inputs
    Show { name: PathBuf },
    /// Download a published model
    Get {
        #[arg(value_parser = [published::PAIR, published::EEG_ONLY, published::EOG_ONLY, "all"])]
        name: String,
        /// You have read the terms, which this command prints, and accept them
        #[arg(long)]
        accept_terms: bool,
        /// Download from another server that has the same files
        #[arg(long, value_name = "URL")]
        mirror: Option<String>,
    },
    /// Add a Keras, PyTorch or hypnolens model file to the library
    Import {
        file: PathBuf,
        /// The name to give to --model from now on [default: the file's]
        #[arg(long)]
        name: Option<String>,
        /// The U-Time weights in this Keras file were trained with ReLU, not the default ELU
        #[arg(long)]
        relu: bool,
    },
    /// Stage with this model from now on, here and in the window
    Use { name: PathBuf },
}

impl Models {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        let (library, mut catalogue) = (super::library(), Catalogue::default());
        match self {
            Self::List => {
                let row = |weights: Weights| match weights.load() {
                    Ok(model) => {
                        let depth =
                            model.network.usleep().map(|network| network.depth().to_string());
                        [
                            model.card.name.clone(),
                            model.interface().name.into(),
                            model.interface().inputs.to_string(),
                            depth.unwrap_or_default(),
                            model.card.origin,
                        ]
                    }
                    Err(error) => [
                        files::stem_of(&weights.path().unwrap_or_default()),
                        String::new(),
                        String::new(),
                        String::new(),
                        error.to_string(),
                    ],
                };
                print_table(
                    out,
                    ["Name", "Network", "Inputs", "Depth", "Origin"],
                    library.all().into_iter().map(row),
                )?;
                let mut names: Vec<_> = catalogue.models.iter().map(|model| model.name).collect();
                names.retain(|name| library.find(name).is_none());
                if !names.is_empty() {
                    writeln!(out, "\n`hypnolens models get NAME` downloads {}.", names.join(", "))?;
                }
            }
            Self::Show { name } => {
                let model = library.locate(&name)?.load()?;
                print_table(
                    out,
                    ["Name", &model.card.name],
                    model.facts().map(|(title, text)| [title.into(), text]),
                )?;
            }
            Self::Get { name, accept_terms, mirror } => {
                tell(format_args!("{}", published::TERMS));
                ensure!(
                    accept_terms || asks_and_accepts()?,
                    "nothing was downloaded. To accept these terms, add --accept-terms"
                );
                catalogue.address = mirror.unwrap_or(catalogue.address);
                for model in
                    catalogue.models.iter().filter(|model| name == "all" || name == model.name)
                {
                    if library.find(model.name).is_none() {
                        let style =
                            ProgressStyle::with_template("{bar:30} {bytes}/{total_bytes} {eta}")?;
                        let bar = ProgressBar::new(0)
                            .with_style(style)
                            .with_finish(ProgressFinish::AndClear);
                        catalogue.download(model, &library, |done, total| {
                            bar.set_length(total.unwrap_or(done));
                            bar.set_position(done);
                            ControlFlow::Continue(())
                        })?;
                    }
                    writeln!(
                        out,
                        "{0} is in the library. `hypnolens models use {0}` makes it the default.",
                        model.name
                    )?;
                }
            }
            Self::Import { file, name, relu } => {
                let mut model = catalogue.load(&file)?;
                model.card.name = name.unwrap_or(model.card.name);
                match &mut model.network {
                    Network::UTime(network) => network.elu &= !relu,
                    _ => ensure!(!relu, "--relu is for U-Time, which {} is not", file.display()),
                }
                let path = library.add(&model)?;
                writeln!(out, "Imported \"{}\" as {}", model.card.name, path.display())?;
            }
            Self::Use { name } => {
                let weights = library.locate(&name)?;
                let model = weights.load()?;
                ensure!(
                    model.interface().task == Task::Stages,
                    "{} gives no stages. Name it with --model when you want arousals",
                    model.card.name
                );
                let (name, path) =
                    (model.card.name, weights.path().map(std::path::absolute).transpose()?);
                Settings::update(&files::data_folder(), |settings| settings.model = path)?;
                writeln!(out, "Nights are now staged with {name}.")?;
            }
        }
        Ok(())
    }
}

fn asks_and_accepts() -> std::io::Result<bool> {
    let mut answer = String::new();
    if std::io::stdin().is_terminal() {
        tell(format_args!("Type yes to accept these terms."));
        std::io::stdin().read_line(&mut answer)?;
    }
    Ok(answer.trim().eq_ignore_ascii_case("yes"))
}
