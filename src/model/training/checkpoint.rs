//! All that a run needs to go on exactly where it stopped, as one safetensors file.

use std::collections::HashMap;
use std::path::Path;

use anyhow::{Context, ensure};
use hypnolens_core::files;
use hypnolens_core::scoring::figure;
use safetensors::tensor::TensorView;
use safetensors::{Dtype, SafeTensors};
use serde::{Deserialize, Serialize};

use super::optimizer::Memory;

const KEY: &str = "hypnolens-training";
const VERSION: u32 = 1;

/// A point of the learning curve. Its figures are on the validation nights.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Check {
    pub step: usize,
    /// The mean since the check before.
    pub training_loss: Option<f64>,
    pub loss: Option<f64>,
    pub kappa: Option<f64>,
    pub macro_f1: Option<f64>,
    /// Of a detector.
    #[serde(default)]
    pub auprc: Option<f64>,
    #[serde(default)]
    pub auroc: Option<f64>,
}

impl Check {
    /// `None` with no validation nights.
    pub fn figures(&self) -> Option<String> {
        let detected = self
            .auprc
            .map(|_| format!("AUPRC {} and AUROC {}", figure(self.auprc), figure(self.auroc)));
        detected.or(self
            .loss
            .map(|_| format!("Kappa {} and mean F1 {}", figure(self.kappa), figure(self.macro_f1))))
    }
}

#[derive(Clone)]
pub struct Checkpoint {
    /// A hash of the recipe, the nights and the first weights.
    pub job: String,
    pub curve: Vec<Check>,
    pub weights: Vec<f32>,
    pub average: Vec<f32>,
    /// The average at the check whose model is kept.
    pub kept: Vec<f32>,
    pub memory: Memory<Vec<f32>>,
}

#[derive(Serialize, Deserialize)]
struct Description {
    version: u32,
    job: String,
    curve: Vec<Check>,
    times: Vec<Option<usize>>,
}

impl Checkpoint {
    pub fn save(&self, path: &Path) -> anyhow::Result<()> {
        let mut arrays = vec![
            ("weights".to_owned(), &self.weights),
            ("average".into(), &self.average),
            ("kept".into(), &self.kept),
        ];
        for (place, slot) in self.memory.iter().enumerate() {
            let moments = slot.iter().flat_map(|(_, moments)| moments).enumerate();
            arrays
                .extend(moments.map(|(order, moment)| (format!("moment.{place}.{order}"), moment)));
        }
        let times = self.memory.iter().map(|slot| Some(slot.as_ref()?.0)).collect();
        let description = Description {
            version: VERSION,
            job: self.job.clone(),
            curve: self.curve.clone(),
            times,
        };
        let mut views = Vec::new();
        for (name, values) in arrays {
            views.push((
                name,
                TensorView::new(Dtype::F32, vec![values.len()], bytemuck::cast_slice(values))?,
            ));
        }
        let bytes = safetensors::serialize(
            views,
            Some(HashMap::from([(KEY.into(), serde_json::to_string(&description)?)])),
        )?;
        files::write_whole(path, |out| out.write_all(&bytes))
            .with_context(|| format!("cannot write {}", path.display()))
    }

    pub fn load(path: &Path) -> anyhow::Result<Self> {
        let read = || {
            let bytes = std::fs::read(path)?;
            let (_, header) = SafeTensors::read_metadata(&bytes)?;
            let text = header
                .metadata()
                .as_ref()
                .and_then(|metadata| metadata.get(KEY))
                .context("it is no checkpoint")?;
            let Description { version, job, curve, times } = serde_json::from_str(text)?;
            ensure!(version <= VERSION, "a newer hypnolens wrote it");
            let tensors = SafeTensors::deserialize(&bytes)?;
            let array = |name: &str| -> anyhow::Result<Vec<f32>> {
                Ok(tensors
                    .tensor(name)?
                    .data()
                    .as_chunks()
                    .0
                    .iter()
                    .map(|&float| f32::from_ne_bytes(float))
                    .collect())
            };
            let mut memory = Vec::new();
            for (place, time) in times.into_iter().enumerate() {
                let moment = |order: usize| array(&format!("moment.{place}.{order}"));
                memory.push(
                    time.map(|time| anyhow::Ok((time, [moment(0)?, moment(1)?]))).transpose()?,
                );
            }
            Ok(Self {
                job,
                curve,
                weights: array("weights")?,
                average: array("average")?,
                kept: array("kept")?,
                memory,
            })
        };
        read()
            .with_context(|| format!("cannot go on from {}; --restart begins anew", path.display()))
    }
}
