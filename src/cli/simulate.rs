//! `hypnolens simulate`

use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use hypnolens_core::files;
use hypnolens_core::recording::Recording;
use hypnolens_core::simulation;

use super::tell;

#[derive(clap::Args)]
pub struct Simulate {
    /// An .edf file. Its stages go to NIGHT.stages.txt
    #[arg(short, long, value_name = "NIGHT")]
    output: PathBuf,
    /// From one epoch to 24 hours
    #[arg(long, value_name = "H", default_value = "8", value_parser = epochs_in)]
    hours: usize,
    /// The same seed gives the same night
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Brief arousals to add in each hour of calm sleep. The course of the night stays as it is
    #[arg(long, value_name = "N", default_value_t = 0)]
    extra_arousals: u8,
}

fn epochs_in(hours: &str) -> Result<usize, &'static str> {
    let epochs = hours.parse::<f64>().map_or(0.0, |hours| (hours * 120.0).round());
    (1.0..=2880.0)
        .contains(&epochs)
        .then_some(epochs as usize)
        .ok_or("expected hours, from 0.01 to 24")
}

impl Simulate {
    pub fn run(self) -> anyhow::Result<()> {
        let (path, output): (&Path, _) = (&self.output, self.output.display());
        ensure!(
            files::extension_of(path) == "edf",
            "cannot write {output}: the name must end in .edf"
        );
        if !Recording::open(path).is_ok_and(|recording| recording.is_simulated()) {
            for taken in [path.to_owned(), simulation::night::stages_path(path)] {
                ensure!(
                    !taken.exists(),
                    "will not write over {}: it is not of a simulated night. Choose another name",
                    taken.display()
                );
            }
        }
        let stages =
            simulation::night::write(path, self.hours, self.seed, self.extra_arousals.into())
                .with_context(|| format!("cannot write {output}"))?;
        tell(format_args!(
            "Wrote the simulated night {output} and its stages, {}",
            stages.display()
        ));
        Ok(())
    }
}
