//! PyTorch state dicts of the U-Sleep written at Aarhus University. No code in them is run.

use std::collections::BTreeMap;
use std::path::Path;

use pytorch_reader::{DType, PytorchReader};

use super::{Array, Checkpoint, Fault, MAX_FILE_BYTES, Padding, Traits, Variant, damaged, floats};
use crate::model::networks::Card;

const FIRST_WEIGHT: &str = "encoder.blocks.0.0.layers.1.weight";

pub fn read(path: &Path, card: Card) -> Result<Checkpoint, Fault> {
    let tensors = PytorchReader::new(path).map_err(damaged)?.into_tensors();
    if tensors.values().fold(0_u64, |bytes, tensor| bytes.saturating_add(tensor.byte_len() as u64))
        > MAX_FILE_BYTES
    {
        return Err(Fault::TooLarge);
    }
    // Training frameworks put the network under a prefix, with other state beside it.
    let prefix =
        tensors.keys().filter_map(|name| name.strip_suffix(FIRST_WEIGHT)).min().unwrap_or_default();
    let names =
        || tensors.iter().filter_map(|(name, tensor)| Some((name.strip_prefix(prefix)?, tensor)));
    let depth = names()
        .filter(|(name, _)| {
            name.starts_with("encoder.blocks.") && name.ends_with(".layers.1.weight")
        })
        .count();
    let mut arrays = BTreeMap::new();
    for (name, tensor) in names().filter(|(name, _)| !name.ends_with("num_batches_tracked")) {
        if tensor.dtype() != DType::F32 {
            return Err(Fault::Unsupported(format!(
                "{name} is {:?}, not 32-bit floats",
                tensor.dtype()
            )));
        }
        let array = Array {
            shape: tensor.shape().to_vec(),
            values: floats(&tensor.read().map_err(damaged)?),
        };
        arrays.insert(rename(name, depth).unwrap_or_else(|| name.to_owned()), array);
    }
    Ok(Checkpoint {
        arrays,
        variant: Variant::USleep(Traits {
            norm_epsilon: 1e-5,
            classifier_elu: false,
            padding: Padding::End,
        }),
        card,
    })
}

fn rename(name: &str, depth: usize) -> Option<String> {
    let words: Vec<_> = name.split('.').collect();
    let (block, rest) = match words.as_slice() {
        ["encoder", "blocks", level, "0", "layers", rest @ ..] => {
            (format!("encoder.{level}"), rest)
        }
        ["encoder", "bottom", "0", "layers", rest @ ..] => (format!("encoder.{depth}"), rest),
        ["decoder", "upsamples", index, "1", "layers", rest @ ..] => {
            (format!("upsample.{index}"), rest)
        }
        ["decoder", "blocks", index, "0", "layers", rest @ ..] => (format!("merge.{index}"), rest),
        ["dense", "dense", "0", part] => return Some(format!("dense.{part}")),
        ["classifier", "layers", "0", part] => return Some(format!("hidden.{part}")),
        ["classifier", "layers", "1", part] => return Some(format!("output.{part}")),
        _ => return None,
    };
    let part = match rest {
        ["1", part] => part,
        ["3", "weight"] => "gamma",
        ["3", "bias"] => "beta",
        ["3", "running_mean"] => "mean",
        ["3", "running_var"] => "variance",
        _ => return None,
    };
    Some(format!("{block}.{part}"))
}
