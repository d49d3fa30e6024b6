//! `hypnolens models`

use std::io::{IsTerminal, Write};
use std::ops::ControlFlow;
use std::path::PathBuf;

use anyhow::ensure;
use hypnolens_core::files;
use hypnolens_model::library::{DownloadError, Library, Weights, load_all};
use hypnolens_model::published::{self, Catalogue, Published};
use hypnolens_model::{Network, Task};
use hypnolens_settings::Settings;

use super::worker::progress_bar;
use super::{print_table, tell};

#[derive(clap::Subcommand)]
pub enum Models {
    /// List the models in the library, and those that can be downloaded
    List,
    /// Show a model's card: its training data, terms, accuracy and inputs
    Show { name: PathBuf },
    /// Download a published model
    Get {
        /// A name that `models list` gives; "recommended", which then stage together; or "sleepyland" for its three
        #[arg(value_parser = name_to_get)]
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

impl Models {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        let (library, catalogue) = (super::library(), Catalogue::default());
        match self {
            Self::List => {
                let row = |weights: Weights| match weights.load() {
                    Ok(model) => {
                        let depth =
                            model.network.usleep().map(|network| network.depth().to_string());
                        [
                            model.card.name.clone(),
                            model.interface().name.into(),
                            if model.interface().takes_all {
                                "any".into()
                            } else {
                                model.interface().inputs.to_string()
                            },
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
                let mut names: Vec<_> =
                    catalogue.models.iter().map(|model| &*model.card.name).collect();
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
                let names = match name.as_str() {
                    RECOMMENDED => &published::RECOMMENDED[..],
                    SLEEPYLAND | ALL => &published::SLEEPYLAND,
                    own => &[own],
                };
                let catalogue = catalogue.mirrored(mirror.as_deref());
                if catalogue.named(names).any(Published::needs_consent) {
                    tell(format_args!("{}", published::TERMS));
                    ensure!(
                        accept_terms || asks_and_accepts()?,
                        "nothing was downloaded. To accept these terms, add --accept-terms"
                    );
                }
                let mut failures = Vec::new();
                for model in catalogue.named(names) {
                    let own = &model.card.name;
                    match get(&catalogue, model, &library)? {
                        Ok(()) if name == RECOMMENDED => {
                            writeln!(out, "{own} is in the library. {}", model.card.terms)?
                        }
                        Ok(()) => writeln!(
                            out,
                            "{own} is in the library. `hypnolens models use {own}` makes it the default."
                        )?,
                        Err(error) => failures.push(error.to_string()),
                    }
                }
                if name == RECOMMENDED && failures.len() < names.len() {
                    choose(&library.recommended(), out)?;
                }
                ensure!(failures.is_empty(), failures.join("\nerror: "));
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
            Self::Use { names } => choose(&library.locate_all(&names)?, out)?,
        }
        Ok(())
    }
}

const RECOMMENDED: &str = "recommended";
const SLEEPYLAND: &str = "sleepyland";
/// The older word for SLEEPYLAND's models.
const ALL: &str = "all";

fn name_to_get(name: &str) -> Result<String, String> {
    let models = Catalogue::default().models.into_iter().map(|model| model.card.name);
    let names: Vec<_> =
        [RECOMMENDED, SLEEPYLAND].map(String::from).into_iter().chain(models).collect();
    match name == ALL || names.iter().any(|own| own == name) {
        true => Ok(name.to_owned()),
        false => Err(format!("expected one of {}", names.join(", "))),
    }
}

fn get(
    catalogue: &Catalogue,
    model: &Published,
    library: &Library,
) -> anyhow::Result<Result<(), DownloadError>> {
    if library.find(&model.card.name).is_some() {
        return Ok(Ok(()));
    }
    let bar = progress_bar(1000)?.with_message(model.card.name.clone());
    let show = |share: f32| {
        bar.set_position((1000.0 * share) as u64);
        ControlFlow::Continue(())
    };
    Ok(catalogue.download(model, library, show).map(drop))
}

fn choose(weights: &[Weights], out: &mut dyn Write) -> anyhow::Result<()> {
    let models = load_all(weights)?;
    for model in &models {
        ensure!(
            model.interface().task == Task::Stages,
            "{} gives no stages. Name it with --model when you want arousals",
            model.card.name
        );
    }
    let absolute = |own: &Weights| own.path().map_or(Ok(own.name_or_path()), std::path::absolute);
    let paths = weights.iter().map(absolute).collect::<Result<_, _>>()?;
    Settings::update(&files::data_folder(), |settings| settings.models = paths)?;
    let names: Vec<_> = models.into_iter().map(|model| model.card.name).collect();
    Ok(writeln!(out, "Nights are now staged with {}.", names.join(" + "))?)
}

fn asks_and_accepts() -> std::io::Result<bool> {
    let mut answer = String::new();
    if std::io::stdin().is_terminal() {
        tell(format_args!("Type yes to accept these terms."));
        std::io::stdin().read_line(&mut answer)?;
    }
    Ok(answer.trim().eq_ignore_ascii_case("yes"))
}
