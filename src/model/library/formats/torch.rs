//! PyTorch state dicts of two implementations of U-Sleep: Aarhus University's and dslaborg's.
//! No code in them is run.

use std::collections::BTreeMap;
use std::path::Path;

use pytorch_reader::{DType, PytorchReader};

use super::{
    Array, Checkpoint, MAX_FILE_BYTES, ModelProblem, Padding, Traits, Variant, damaged, floats,
};
use crate::networks::Card;

/// How one implementation names its layers.
struct Layout {
    /// The names of the encoder's kernels begin and end so, with the level between.
    encoder: [&'static str; 2],
    /// Our name for a layer, from the words of theirs and the network's depth.
    layer: fn(&[&str], usize) -> Option<String>,
    classifier_elu: bool,
    padding: Padding,
}

const LAYOUTS: [Layout; 2] = [
    Layout {
        encoder: ["encoder.blocks.", ".0.layers.1.weight"],
        layer: aarhus,
        classifier_elu: false,
        padding: Padding::End,
    },
    Layout {
        encoder: ["encoders.", ".enc.0.weight"],
        layer: dslaborg,
        classifier_elu: true,
        padding: Padding::Start,
    },
];
/// Ends our name for a block's norm, whose tensors have other names than its convolution's.
const NORM: &str = ".norm";

pub fn read(path: &Path, card: Card) -> Result<Checkpoint, ModelProblem> {
    let tensors = tensors(path)?;
    // Training frameworks put the network under a prefix, with other state beside it.
    let prefix_in = |layout: &'static Layout| {
        let first = layout.encoder.join("0");
        Some((
            layout,
            tensors.keys().filter_map(|name| name.strip_suffix(&first)).min()?.to_owned(),
        ))
    };
    let (layout, prefix) = LAYOUTS.iter().find_map(prefix_in).ok_or_else(|| {
        ModelProblem::Unsupported(
            "its layers have neither Aarhus University's names nor dslaborg's".into(),
        )
    })?;
    let [start, end] = layout.encoder;
    let depth =
        (0..).take_while(|level| tensors.contains_key(&format!("{prefix}{start}{level}{end}")));
    let (depth, mut arrays) = (depth.count(), BTreeMap::new());
    for (name, tensor) in &tensors {
        if let Some(name) = name.strip_prefix(&prefix) {
            let own = rename(name, layout, depth).unwrap_or_else(|| name.to_owned());
            arrays.insert(own, array(name, tensor)?);
        }
    }
    let &Layout { classifier_elu, padding, .. } = layout;
    let variant = Variant::USleep(Traits { norm_epsilon: 1e-5, classifier_elu, padding });
    Ok(Checkpoint { arrays, variant, card })
}

/// Every tensor of a state dict, under its own name.
pub fn arrays(path: &Path) -> Result<BTreeMap<String, Array>, ModelProblem> {
    tensors(path)?.iter().map(|(name, tensor)| Ok((name.clone(), array(name, tensor)?))).collect()
}

fn tensors(path: &Path) -> Result<BTreeMap<String, pytorch_reader::Tensor>, ModelProblem> {
    let tensors = PytorchReader::new(path).map_err(damaged)?.into_tensors();
    if tensors.values().fold(0_u64, |bytes, tensor| bytes.saturating_add(tensor.byte_len() as u64))
        > MAX_FILE_BYTES
    {
        return Err(ModelProblem::TooLarge);
    }
    Ok(tensors.into_iter().filter(|(name, _)| !name.ends_with("num_batches_tracked")).collect())
}

fn array(name: &str, tensor: &pytorch_reader::Tensor) -> Result<Array, ModelProblem> {
    if tensor.dtype() != DType::F32 {
        return Err(ModelProblem::Unsupported(format!(
            "{name} is {:?}, not 32-bit floats",
            tensor.dtype()
        )));
    }
    Ok(Array { shape: tensor.shape().to_vec(), values: floats(&tensor.read().map_err(damaged)?) })
}

fn rename(name: &str, layout: &Layout, depth: usize) -> Option<String> {
    let words: Vec<_> = name.split('.').collect();
    let (&part, layer) = words.split_last()?;
    let layer = (layout.layer)(layer, depth)?;
    let Some(block) = layer.strip_suffix(NORM) else { return Some(format!("{layer}.{part}")) };
    let part = match part {
        "weight" => "gamma",
        "bias" => "beta",
        "running_mean" => "mean",
        "running_var" => "variance",
        _ => return None,
    };
    Some(format!("{block}.{part}"))
}

/// The layer at `place` in a block whose convolution is at `first`. An ELU comes before the norm.
fn in_block(block: String, place: &str, first: usize) -> Option<String> {
    match place.parse::<usize>().ok()?.checked_sub(first)? {
        0 => Some(block),
        2 => Some(block + NORM),
        _ => None,
    }
}

fn aarhus(words: &[&str], depth: usize) -> Option<String> {
    let (block, place) = match words {
        ["encoder", "blocks", level, "0", "layers", place] => (format!("encoder.{level}"), place),
        ["encoder", "bottom", "0", "layers", place] => (format!("encoder.{depth}"), place),
        ["decoder", "upsamples", index, "1", "layers", place] => {
            (format!("upsample.{index}"), place)
        }
        ["decoder", "blocks", index, "0", "layers", place] => (format!("merge.{index}"), place),
        ["dense", "dense", "0"] => return Some("dense".into()),
        ["classifier", "layers", "0"] => return Some("hidden".into()),
        ["classifier", "layers", "1"] => return Some("output".into()),
        _ => return None,
    };
    in_block(block, place, 1)
}

fn dslaborg(words: &[&str], depth: usize) -> Option<String> {
    match words {
        ["encoders", level, "enc", place] => in_block(format!("encoder.{level}"), place, 0),
        ["connector", place] => in_block(format!("encoder.{depth}"), place, 0),
        ["decoders", index, "dec1", place] => in_block(format!("upsample.{index}"), place, 1),
        ["decoders", index, "dec2", place] => in_block(format!("merge.{index}"), place, 0),
        ["segment_classifier", "segment_classifier", "0"] => Some("dense".into()),
        ["segment_classifier", "segment_classifier", "3"] => Some("hidden".into()),
        ["segment_classifier", "segment_classifier", "5"] => Some("output".into()),
        _ => None,
    }
}
