//! The state from which a training run resumes exactly where it stopped, as one safetensors file.

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Context, bail, ensure};
use hypnolens_core::files;
use hypnolens_core::scoring::format_agreement;
use hypnolens_core::warning::{NeedsAnswer, Remedy};
use safetensors::tensor::TensorView;
use safetensors::{Dtype, SafeTensors};
use serde::{Deserialize, Serialize};

use super::optimizer::{OptimizerState, ParameterState};
use super::{Recipe, TrainingJob, weights};
use crate::ModelCard;
use crate::networks::parameters;

/// The key of the [`CheckpointHeader`] in the file's metadata.
const HEADER_KEY: &str = "hypnolens-training";
const FORMAT_VERSION: u32 = 1;

/// One point of the learning curve. Its field names are the columns of the curve's CSV file.
///
/// All figures but `training_loss` are measured on the validation nights.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ValidationCheck {
    pub step: usize,
    /// The mean loss of the steps since the previous check.
    pub training_loss: Option<f64>,
    pub loss: Option<f64>,
    pub kappa: Option<f64>,
    pub macro_f1: Option<f64>,
    /// An arousal detector's area under the precision-recall curve.
    #[serde(default)]
    pub auprc: Option<f64>,
    /// An arousal detector's area under the ROC curve.
    #[serde(default)]
    pub auroc: Option<f64>,
}

impl ValidationCheck {
    /// The main figures in words, or `None` if there are no validation nights.
    pub fn summary(&self) -> Option<String> {
        if self.auprc.is_some() {
            Some(format!(
                "AUPRC {} and AUROC {}",
                format_agreement(self.auprc),
                format_agreement(self.auroc)
            ))
        } else if self.loss.is_some() {
            Some(format!(
                "Kappa {} and mean F1 {}",
                format_agreement(self.kappa),
                format_agreement(self.macro_f1)
            ))
        } else {
            None
        }
    }

    /// The figure that early stopping minimises: a detector's negated AUPRC, or else the loss.
    pub(super) fn cost(&self) -> Option<f64> {
        self.auprc.map(|auprc| -auprc).or(self.loss)
    }
}

/// The whole state of a training run.
#[derive(Clone)]
pub(super) struct Checkpoint {
    /// A hash of the recipe, the nights and the initial weights, which identifies the run.
    job_digest: String,
    /// The learning curve so far.
    pub curve: Vec<ValidationCheck>,
    /// The weights after the latest step.
    pub weights: Vec<f32>,
    /// The running mean of the weights, which is what is validated.
    pub average: Vec<f32>,
    /// What `average` was at the check whose model is kept.
    pub kept: Vec<f32>,
    pub optimizer: OptimizerState<Vec<f32>>,
}

/// The part of a checkpoint that is stored as JSON, beside its arrays.
#[derive(Serialize, Deserialize)]
struct CheckpointHeader {
    version: u32,
    #[serde(rename = "job")]
    job_digest: String,
    curve: Vec<ValidationCheck>,
    /// How often the optimizer has updated each parameter.
    #[serde(rename = "times")]
    update_counts: Vec<Option<usize>>,
}

impl Checkpoint {
    /// Loads the job's checkpoint file if it exists, and otherwise makes the state before any step.
    pub fn resume_or_start(job: &TrainingJob) -> anyhow::Result<Self> {
        let initial_weights = match &job.base_model {
            Some(model) => parameters::flatten(&model.network),
            None => weights::initial_weights(&job.design(), job.recipe.seed),
        };
        let job_digest = digest_job(job, &initial_weights)?;
        let Some(path) = job.checkpoint.as_ref().filter(|path| path.exists()) else {
            return Ok(Self {
                job_digest,
                curve: Vec::new(),
                average: initial_weights.clone(),
                kept: initial_weights.clone(),
                weights: initial_weights,
                optimizer: Vec::new(),
            });
        };

        let stored = Self::load(path)
            .with_context(|| needs_restart(format!("cannot resume from {}", path.display())))?;
        let fits_network = [&stored.weights, &stored.average, &stored.kept]
            .iter()
            .all(|weights| weights.len() == initial_weights.len());
        if stored.job_digest != job_digest || !fits_network {
            bail!(needs_restart(format!(
                "{} belongs to a run with another recipe or other nights",
                path.display()
            )));
        }
        Ok(stored)
    }

    pub fn last_checked_step(&self) -> usize {
        self.curve.last().map_or(0, |check| check.step)
    }

    pub fn save(&self, path: &Path) -> anyhow::Result<()> {
        let mut arrays = vec![
            ("weights".to_owned(), &self.weights),
            ("average".to_owned(), &self.average),
            ("kept".to_owned(), &self.kept),
        ];
        let mut update_counts = Vec::new();
        for (index, parameter) in self.optimizer.iter().enumerate() {
            update_counts.push(parameter.as_ref().map(|parameter| parameter.updates));
            if let Some(parameter) = parameter {
                arrays.push((moment_name(index, 0), &parameter.first_moment));
                arrays.push((moment_name(index, 1), &parameter.second_moment));
            }
        }
        let mut views = Vec::new();
        for (name, values) in arrays {
            let bytes = bytemuck::cast_slice(values);
            views.push((name, TensorView::new(Dtype::F32, vec![values.len()], bytes)?));
        }
        let header = CheckpointHeader {
            version: FORMAT_VERSION,
            job_digest: self.job_digest.clone(),
            curve: self.curve.clone(),
            update_counts,
        };
        let metadata = HashMap::from([(HEADER_KEY.into(), serde_json::to_string(&header)?)]);
        let bytes = safetensors::serialize(views, Some(metadata))?;
        files::write_atomically(path, |out| out.write_all(&bytes))
            .with_context(|| format!("cannot write {}", path.display()))
    }

    fn load(path: &Path) -> anyhow::Result<Self> {
        let bytes = std::fs::read(path)?;
        let (_, contents) = SafeTensors::read_metadata(&bytes)?;
        let json = contents.metadata().as_ref().and_then(|metadata| metadata.get(HEADER_KEY));
        let header: CheckpointHeader =
            serde_json::from_str(json.context("it is not a training checkpoint")?)?;
        ensure!(header.version <= FORMAT_VERSION, "a newer hypnolens wrote it");

        let tensors = SafeTensors::deserialize(&bytes)?;
        let mut optimizer = Vec::new();
        for (index, updates) in header.update_counts.into_iter().enumerate() {
            optimizer.push(match updates {
                Some(updates) => Some(ParameterState {
                    updates,
                    first_moment: read_array(&tensors, &moment_name(index, 0))?,
                    second_moment: read_array(&tensors, &moment_name(index, 1))?,
                }),
                None => None,
            });
        }
        Ok(Self {
            job_digest: header.job_digest,
            curve: header.curve,
            weights: read_array(&tensors, "weights")?,
            average: read_array(&tensors, "average")?,
            kept: read_array(&tensors, "kept")?,
            optimizer,
        })
    }
}

fn needs_restart(problem: String) -> NeedsAnswer {
    NeedsAnswer { problem, remedy: Remedy::RestartTraining }
}

/// The stored name of a parameter's first (0) or second (1) moment.
fn moment_name(parameter_index: usize, moment_index: usize) -> String {
    format!("moment.{parameter_index}.{moment_index}")
}

fn read_array(tensors: &SafeTensors, name: &str) -> anyhow::Result<Vec<f32>> {
    let (floats, _) = tensors.tensor(name)?.data().as_chunks();
    Ok(floats.iter().map(|&bytes| f32::from_ne_bytes(bytes)).collect())
}

/// Hashes all that decides the course of a run. Files count by their content and not by their
/// path, so that a run can resume after they were moved.
fn digest_job(job: &TrainingJob, initial_weights: &[f32]) -> anyhow::Result<String> {
    let nights: Vec<Vec<_>> = (job.sets.iter().chain([&job.validation]))
        .map(|set| set.iter().map(|night| (&night.fingerprint, &night.labels)).collect())
        .collect();
    let mut set_shares = Vec::new();
    for set in &job.recipe.data {
        set_shares.push(set.weight);
        let optional_shares = [set.lightened_share, set.teacher_share];
        set_shares.extend(optional_shares.into_iter().filter(Option::is_some));
    }
    let teacher_digest =
        job.teacher.as_ref().map(|model| digest_weights(&parameters::flatten(&model.network)));
    let recipe_without_paths = Recipe {
        data: Vec::new(),
        validation: Vec::new(),
        card: ModelCard::default(),
        teacher: teacher_digest.map(Into::into),
        ..job.recipe.clone()
    };
    let identity = (recipe_without_paths, set_shares, nights, digest_weights(initial_weights));
    Ok(files::digest(&serde_json::to_vec(&identity)?))
}

fn digest_weights(weights: &[f32]) -> String {
    files::digest(bytemuck::cast_slice(weights))
}
