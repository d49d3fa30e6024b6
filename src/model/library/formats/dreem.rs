//! RobustSleepNet's files as Dreem publishes them: each a tar with one member's PyTorch state dict.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use hypnolens_core::files;

use super::{
    MAX_FILE_BYTES, ModelContents, ModelProblem, NetworkVariant, WeightArray, damaged, torch,
};
use crate::networks::{ModelCard, NetworkDesign, robust};

const STATE_FILE: &str = "state.torch";

/// Whether a file is a tar archive, which has "ustar" at byte 257.
pub fn is_archive(path: &Path) -> bool {
    files::first_bytes(path, 262).is_ok_and(|start| start.get(257..) == Some(b"ustar"))
}

pub fn read(path: &Path, card: ModelCard) -> Result<ModelContents, ModelProblem> {
    // The reader of state dicts needs a file of its own.
    let mut state = tempfile::NamedTempFile::new()?;
    let mut archive = tar::Archive::new(File::open(path)?);
    let is_state = |entry: &io::Result<tar::Entry<File>>| {
        entry
            .as_ref()
            .map_or(true, |entry| entry.path().is_ok_and(|path| path.ends_with(STATE_FILE)))
    };
    let entry = archive.entries().map_err(damaged)?.find(is_state);
    let entry = entry
        .ok_or_else(|| ModelProblem::Unsupported(format!("the archive has no {STATE_FILE}")))?;
    io::copy(&mut entry.map_err(damaged)?.take(MAX_FILE_BYTES), &mut state)?;

    let mut arrays = BTreeMap::new();
    for (name, array) in torch::read_arrays(state.path())? {
        match convert_tensor(&name, &array) {
            Some(parts) => arrays
                .extend(parts.into_iter().map(|(name, part)| (format!("members.0.{name}"), part))),
            None => arrays.extend([(name, array)]),
        }
    }
    let variant =
        NetworkVariant::Other(NetworkDesign::RobustSleepNet(robust::RobustSleepNetDesign {
            members: 1,
        }));
    Ok(ModelContents { arrays, variant, card })
}

/// Gives one of Dreem's tensors our name and layout. A GRU's tensor becomes one for each gate.
/// Returns `None` for an unknown name.
fn convert_tensor(name: &str, array: &WeightArray) -> Option<Vec<(String, WeightArray)>> {
    let words: Vec<_> = name.split('.').collect();
    let attention = |layer: &str| match layer {
        "context_matrix" => Some("context"),
        "context_vector" => Some("score"),
        _ => None,
    };
    let (&part, layer) = words.split_last()?;
    let layer = match layer {
        ["encoder_eeg", "encoder", "gru"] => return split_into_gates("frame_gru", part, array),
        ["sequence_encoder", "encoder", index, "gru"] => {
            return split_into_gates(&format!("sequence.{index}.gru"), part, array);
        }
        ["encoder_eeg", "encoder", "filter_reduction"] => "bands".into(),
        ["encoder_eeg", "encoder", "channel_attention", index, layer] => {
            format!("channel_attention.{}.{}", index.strip_prefix("attention_")?, attention(layer)?)
        }
        ["reducer_eeg", "reduction"] => "reduction".into(),
        ["reducer_eeg", "attention", layer] => format!("frame_attention.{}", attention(layer)?),
        ["sequence_encoder", "encoder", index, "residual_connection"] => {
            format!("sequence.{index}.residual")
        }
        ["classifier"] => "classifier".into(),
        _ => return None,
    };
    Some(vec![(format!("{layer}.{part}"), transposed(&array.shape, &array.values))])
}

/// Splits a GRU tensor such as `weight_ih_l0`, in which PyTorch stacks the three gates.
fn split_into_gates(
    gru: &str,
    part: &str,
    array: &WeightArray,
) -> Option<Vec<(String, WeightArray)>> {
    let (direction, kind, side) = match part.split('_').collect::<Vec<_>>()[..] {
        [kind, side, "l0"] => ("forward", kind, side),
        [kind, side, "l0", "reverse"] => ("reverse", kind, side),
        _ => return None,
    };
    let side = if side == "ih" { "input" } else { "hidden" };
    let mut shape = array.shape.clone();
    *shape.first_mut().filter(|rows| **rows % 3 == 0)? /= 3;
    let thirds = array.values.chunks((array.values.len() / 3).max(1));
    let named = ["reset", "update", "new"].into_iter().zip(thirds).map(|(gate, values)| {
        (
            format!("{gru}.{direction}.{gate}_gate.{side}_transform.{kind}"),
            transposed(&shape, values),
        )
    });
    Some(named.collect())
}

/// PyTorch's matrices are `[output, input]`, and burn's the other way round.
fn transposed(shape: &[usize], values: &[f32]) -> WeightArray {
    match *shape {
        [outputs, inputs] if outputs * inputs == values.len() => WeightArray {
            shape: vec![inputs, outputs],
            values: (0..values.len())
                .map(|index| values[index % outputs * inputs + index / outputs])
                .collect(),
        },
        _ => WeightArray { shape: shape.into(), values: values.into() },
    }
}
