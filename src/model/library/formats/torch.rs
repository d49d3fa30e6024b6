//! PyTorch state dicts of two implementations of U-Sleep: Aarhus University's and dslaborg's.
//! No code in them is run.

use std::collections::BTreeMap;
use std::path::Path;

use pytorch_reader::{DType, PytorchReader};

use super::{
    MAX_FILE_BYTES, ModelContents, ModelProblem, NetworkVariant, Padding, USleepSettings,
    WeightArray, damaged, decode_floats,
};
use crate::networks::ModelCard;

/// How one implementation names its layers.
struct NamingScheme {
    /// Returns the name of the encoder's kernel at a level.
    encoder_kernel: fn(usize) -> String,
    /// Translates the words of a layer's name into our name, given the network's depth.
    rename_layer: fn(&[&str], usize) -> Option<String>,
    classifier_elu: bool,
    padding: Padding,
}

const SCHEMES: [NamingScheme; 2] = [
    NamingScheme {
        encoder_kernel: |level| format!("encoder.blocks.{level}.0.layers.1.weight"),
        rename_layer: rename_aarhus_layer,
        classifier_elu: false,
        padding: Padding::End,
    },
    NamingScheme {
        encoder_kernel: |level| format!("encoders.{level}.enc.0.weight"),
        rename_layer: rename_dslaborg_layer,
        classifier_elu: true,
        padding: Padding::Start,
    },
];
/// Marks a translated layer as a block's batch norm, whose tensors must be renamed too.
const NORM_SUFFIX: &str = ".norm";

/// A file's tensors, by their names in the file.
type StateDict = BTreeMap<String, pytorch_reader::Tensor>;

/// Reads a U-Sleep whose layers are named by one of the [`SCHEMES`].
pub fn read(path: &Path, card: ModelCard) -> Result<ModelContents, ModelProblem> {
    let tensors = read_tensors(path)?;
    let (scheme, prefix) = detect_scheme(&tensors)?;
    let has_level =
        |level| tensors.contains_key(&format!("{prefix}{}", (scheme.encoder_kernel)(level)));
    let depth = (0..).take_while(|&level| has_level(level)).count();
    let mut arrays = BTreeMap::new();
    for (name, tensor) in &tensors {
        if let Some(name) = name.strip_prefix(prefix) {
            let our_name = rename_tensor(name, scheme, depth).unwrap_or_else(|| name.to_owned());
            arrays.insert(our_name, read_array(name, tensor)?);
        }
    }
    let &NamingScheme { classifier_elu, padding, .. } = scheme;
    let variant =
        NetworkVariant::USleep(USleepSettings { norm_epsilon: 1e-5, classifier_elu, padding });
    Ok(ModelContents { arrays, variant, card })
}

/// Finds the naming scheme that the tensors follow, and the prefix of the network's tensors.
/// Training frameworks put the network under a prefix, with other state beside it.
fn detect_scheme(tensors: &StateDict) -> Result<(&'static NamingScheme, &str), ModelProblem> {
    for scheme in &SCHEMES {
        let first_kernel = (scheme.encoder_kernel)(0);
        let prefixes = tensors.keys().filter_map(|name| name.strip_suffix(&first_kernel));
        if let Some(prefix) = prefixes.min() {
            return Ok((scheme, prefix));
        }
    }
    Err(ModelProblem::Unsupported(
        "its layers have neither Aarhus University's names nor dslaborg's".into(),
    ))
}

/// Reads every tensor of a state dict, and keeps the names that they have in the file.
pub fn read_arrays(path: &Path) -> Result<BTreeMap<String, WeightArray>, ModelProblem> {
    read_tensors(path)?
        .iter()
        .map(|(name, tensor)| Ok((name.clone(), read_array(name, tensor)?)))
        .collect()
}

/// Opens a state dict within the size limit, and leaves out the batch norms' step counters.
fn read_tensors(path: &Path) -> Result<StateDict, ModelProblem> {
    let tensors = PytorchReader::new(path).map_err(damaged)?.into_tensors();
    let total_bytes =
        tensors.values().map(|tensor| tensor.byte_len() as u64).fold(0, u64::saturating_add);
    if total_bytes > MAX_FILE_BYTES {
        return Err(ModelProblem::TooLarge);
    }
    Ok(tensors.into_iter().filter(|(name, _)| !name.ends_with("num_batches_tracked")).collect())
}

fn read_array(name: &str, tensor: &pytorch_reader::Tensor) -> Result<WeightArray, ModelProblem> {
    if tensor.dtype() != DType::F32 {
        return Err(ModelProblem::Unsupported(format!(
            "{name} is {:?}, not 32-bit floats",
            tensor.dtype()
        )));
    }
    Ok(WeightArray {
        shape: tensor.shape().to_vec(),
        values: decode_floats(&tensor.read().map_err(damaged)?),
    })
}

/// Translates a tensor's name into ours.
fn rename_tensor(name: &str, scheme: &NamingScheme, depth: usize) -> Option<String> {
    let words: Vec<_> = name.split('.').collect();
    let (&part, layer) = words.split_last()?;
    let layer = (scheme.rename_layer)(layer, depth)?;
    let Some(block) = layer.strip_suffix(NORM_SUFFIX) else {
        return Some(format!("{layer}.{part}"));
    };
    let part = match part {
        "weight" => "gamma",
        "bias" => "beta",
        "running_mean" => "mean",
        "running_var" => "variance",
        _ => return None,
    };
    Some(format!("{block}.{part}"))
}

/// Names the layer at `position` in a block whose convolution is at `first_position`. An ELU comes
/// between the convolution and the norm.
fn layer_in_block(block: String, position: &str, first_position: usize) -> Option<String> {
    match position.parse::<usize>().ok()?.checked_sub(first_position)? {
        0 => Some(block),
        2 => Some(block + NORM_SUFFIX),
        _ => None,
    }
}

/// Translates Aarhus University's name for a layer into ours.
fn rename_aarhus_layer(words: &[&str], depth: usize) -> Option<String> {
    let (block, position) = match words {
        ["encoder", "blocks", level, "0", "layers", position] => {
            (format!("encoder.{level}"), position)
        }
        ["encoder", "bottom", "0", "layers", position] => (format!("encoder.{depth}"), position),
        ["decoder", "upsamples", index, "1", "layers", position] => {
            (format!("upsample.{index}"), position)
        }
        ["decoder", "blocks", index, "0", "layers", position] => {
            (format!("merge.{index}"), position)
        }
        ["dense", "dense", "0"] => return Some("dense".into()),
        ["classifier", "layers", "0"] => return Some("hidden".into()),
        ["classifier", "layers", "1"] => return Some("output".into()),
        _ => return None,
    };
    layer_in_block(block, position, 1)
}

/// Translates dslaborg's name for a layer into ours.
fn rename_dslaborg_layer(words: &[&str], depth: usize) -> Option<String> {
    match words {
        ["encoders", level, "enc", position] => {
            layer_in_block(format!("encoder.{level}"), position, 0)
        }
        ["connector", position] => layer_in_block(format!("encoder.{depth}"), position, 0),
        ["decoders", index, "dec1", position] => {
            layer_in_block(format!("upsample.{index}"), position, 1)
        }
        ["decoders", index, "dec2", position] => {
            layer_in_block(format!("merge.{index}"), position, 0)
        }
        ["segment_classifier", "segment_classifier", "0"] => Some("dense".into()),
        ["segment_classifier", "segment_classifier", "3"] => Some("hidden".into()),
        ["segment_classifier", "segment_classifier", "5"] => Some("output".into()),
        _ => None,
    }
}
