//! `hypnolens models`

use std::io::Write;
use std::path::PathBuf;

use super::print_table;
use crate::files;
use crate::model::Model;
use crate::model::library::Library;

#[derive(clap::Subcommand)]
pub enum Models {
    /// List the models in the library
    List,
    /// Add a Keras, PyTorch or hypnolens model file to the library
    Import {
        file: PathBuf,
        /// The name to give to --model from now on [default: the file's]
        #[arg(long)]
        name: Option<String>,
    },
}

impl Models {
    pub fn run(self, out: &mut dyn Write) -> anyhow::Result<()> {
        let library = Library::in_data_folder(&files::data_folder());
        match self {
            Self::List => {
                let row = |path: PathBuf| match Model::load(&path) {
                    Ok(Model { card, network }) => [
                        card.name,
                        network.inputs().to_string(),
                        network.depth().to_string(),
                        card.origin,
                    ],
                    Err(error) => {
                        [files::stem_of(&path), String::new(), String::new(), error.to_string()]
                    }
                };
                print_table(
                    out,
                    ["Name", "Inputs", "Depth", "Origin"],
                    library.files().into_iter().map(row),
                )?;
            }
            Self::Import { file, name } => {
                let mut model = Model::load(&file)?;
                model.card.name = name.unwrap_or(model.card.name);
                let path = library.add(&model)?;
                writeln!(out, "Imported \"{}\" as {}", model.card.name, path.display())?;
            }
        }
        Ok(())
    }
}
