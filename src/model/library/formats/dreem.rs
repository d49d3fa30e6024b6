//! RobustSleepNet's files as Dreem publishes them: each a tar with one member's PyTorch state dict.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use hypnolens_core::files;

use super::{Array, Checkpoint, MAX_FILE_BYTES, ModelProblem, Variant, damaged, torch};
use crate::networks::{Card, Design, robust};

const STATE: &str = "state.torch";

pub fn is_archive(path: &Path) -> bool {
    files::first_bytes(path, 262).is_ok_and(|start| start.get(257..) == Some(b"ustar"))
}

pub fn read(path: &Path, card: Card) -> Result<Checkpoint, ModelProblem> {
    // The reader of state dicts needs a file of its own.
    let mut state = tempfile::NamedTempFile::new()?;
    let mut archive = tar::Archive::new(File::open(path)?);
    let is_state = |entry: &io::Result<tar::Entry<File>>| {
        entry.as_ref().map_or(true, |entry| entry.path().is_ok_and(|path| path.ends_with(STATE)))
    };
    let entry = archive.entries().map_err(damaged)?.find(is_state);
    let entry =
        entry.ok_or_else(|| ModelProblem::Unsupported(format!("the archive has no {STATE}")))?;
    io::copy(&mut entry.map_err(damaged)?.take(MAX_FILE_BYTES), &mut state)?;

    let mut arrays = BTreeMap::new();
    for (name, array) in torch::arrays(state.path())? {
        match rename(&name, &array) {
            Some(parts) => arrays
                .extend(parts.into_iter().map(|(name, own)| (format!("members.0.{name}"), own))),
            None => arrays.extend([(name, array)]),
        }
    }
    let variant = Variant::Other(Design::RobustSleepNet(robust::Design { members: 1 }));
    Ok(Checkpoint { arrays, variant, card })
}

/// A GRU's tensor becomes one for each of its gates.
fn rename(name: &str, array: &Array) -> Option<Vec<(String, Array)>> {
    let words: Vec<_> = name.split('.').collect();
    let attention = |layer: &str| match layer {
        "context_matrix" => Some("context"),
        "context_vector" => Some("score"),
        _ => None,
    };
    let (&part, layer) = words.split_last()?;
    let layer = match layer {
        ["encoder_eeg", "encoder", "gru"] => return gates("frame_gru", part, array),
        ["sequence_encoder", "encoder", index, "gru"] => {
            return gates(&format!("sequence.{index}.gru"), part, array);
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

fn gates(gru: &str, part: &str, array: &Array) -> Option<Vec<(String, Array)>> {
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
fn transposed(shape: &[usize], values: &[f32]) -> Array {
    match *shape {
        [outputs, inputs] if outputs * inputs == values.len() => Array {
            shape: vec![inputs, outputs],
            values: (0..values.len())
                .map(|at| values[at % outputs * inputs + at / outputs])
                .collect(),
        },
        _ => Array { shape: shape.into(), values: values.into() },
    }
}
