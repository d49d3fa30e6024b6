//! `hypnolens simulate` writes a simulated night and its stages.

use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use hypnolens_core::recording::Recording;
use hypnolens_core::{files, simulation};

use super::terminal::print_message;

const EPOCHS_PER_HOUR: f64 = 120.0;
const MAX_EPOCHS: f64 = 24.0 * EPOCHS_PER_HOUR;

/// The arguments of `hypnolens simulate`.
#[derive(clap::Args)]
pub struct SimulateArgs {
    /// An .edf file. Its stages go to NIGHT.stages.txt
    #[arg(short, long, value_name = "NIGHT")]
    output: PathBuf,
    /// From one epoch to 24 hours
    #[arg(long = "hours", value_name = "H", default_value = "8", value_parser = parse_hours_as_epochs)]
    epochs: usize,
    /// The same seed gives the same night
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Brief arousals to add in each hour of calm sleep. The course of the night stays as it is
    #[arg(long, value_name = "N", default_value_t = 0)]
    extra_arousals: u8,
}

fn parse_hours_as_epochs(text: &str) -> Result<usize, &'static str> {
    let epochs = text.parse::<f64>().map(|hours| (hours * EPOCHS_PER_HOUR).round());
    match epochs {
        Ok(epochs) if (1.0..=MAX_EPOCHS).contains(&epochs) => Ok(epochs as usize),
        _ => Err("expected hours, from 0.01 to 24"),
    }
}

impl SimulateArgs {
    pub fn run(self) -> anyhow::Result<()> {
        let output = self.output.display();
        ensure!(
            files::extension_of(&self.output) == "edf",
            "cannot write {output}: the name must end in .edf"
        );
        protect_real_data(&self.output)?;
        let extra_arousals = self.extra_arousals.into();
        let stages_path =
            simulation::night::write(&self.output, self.epochs, self.seed, extra_arousals)
                .with_context(|| format!("cannot write {output}"))?;
        print_message(format_args!(
            "Wrote the simulated night {output} and its stages, {}",
            stages_path.display()
        ));
        Ok(())
    }
}

/// Fails if the night or its stages would replace anything but an earlier simulated night.
fn protect_real_data(output: &Path) -> anyhow::Result<()> {
    if Recording::open(output).is_ok_and(|recording| recording.is_simulated()) {
        return Ok(());
    }
    for path in [output.to_owned(), simulation::night::stages_path(output)] {
        ensure!(
            !path.exists(),
            "will not write over {}: it does not belong to a simulated night. Choose another name",
            path.display()
        );
    }
    Ok(())
}
