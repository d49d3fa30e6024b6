//! RobustSleepNet's files as Dreem publishes them: each a tar with one member's PyTorch state dict.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use hypnolens_core::files;
use tempfile::NamedTempFile;

use super::{
    MAX_FILE_BYTES, ModelContents, ModelProblem, NetworkVariant, WeightArray, damaged, torch,
};
use crate::networks::robust::RobustSleepNetDesign;
use crate::networks::{ModelCard, NetworkDesign};

const STATE_FILE: &str = "state.torch";
/// The gates of a GRU, in the order in which PyTorch stacks them.
const GATES: [&str; 3] = ["reset", "update", "new"];

/// Whether a file is a tar archive, which has "ustar" at byte 257.
pub fn is_archive(path: &Path) -> bool {
    files::first_bytes(path, 262).is_ok_and(|start| start.get(257..) == Some(b"ustar"))
}

/// Reads one archive as a RobustSleepNet with a single member.
pub fn read(path: &Path, card: ModelCard) -> Result<ModelContents, ModelProblem> {
    let state_dict = extract_state_dict(path)?;
    let mut arrays = BTreeMap::new();
    for (name, array) in torch::read_arrays(state_dict.path())? {
        if let Some(converted) = convert_tensor(&name, &array) {
            for (our_name, our_array) in converted {
                arrays.insert(format!("members.0.{our_name}"), our_array);
            }
        } else {
            // An unknown tensor is kept, so that building the model refuses it by name.
            arrays.insert(name, array);
        }
    }
    let design = NetworkDesign::RobustSleepNet(RobustSleepNetDesign { members: 1 });
    Ok(ModelContents { arrays, variant: NetworkVariant::Other(design), card })
}

/// Copies the archive's state dict to a temporary file, as the PyTorch reader takes only a path.
fn extract_state_dict(path: &Path) -> Result<NamedTempFile, ModelProblem> {
    let mut state_dict = NamedTempFile::new()?;
    let mut archive = tar::Archive::new(File::open(path)?);
    for entry in archive.entries().map_err(damaged)? {
        let entry = entry.map_err(damaged)?;
        if entry.path().is_ok_and(|path| path.ends_with(STATE_FILE)) {
            io::copy(&mut entry.take(MAX_FILE_BYTES), &mut state_dict)?;
            return Ok(state_dict);
        }
    }
    Err(ModelProblem::Unsupported(format!("the archive has no {STATE_FILE}")))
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
    let rows = shape.first_mut()?;
    if !rows.is_multiple_of(GATES.len()) {
        return None;
    }
    *rows /= GATES.len();

    let values_per_gate = (array.values.len() / GATES.len()).max(1);
    let mut gates = Vec::new();
    for (gate, values) in GATES.into_iter().zip(array.values.chunks(values_per_gate)) {
        let name = format!("{gru}.{direction}.{gate}_gate.{side}_transform.{kind}");
        gates.push((name, transposed(&shape, values)));
    }
    Some(gates)
}

/// Turns a matrix from PyTorch's `[output, input]` to burn's `[input, output]`. Any other array is
/// copied as it is.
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
