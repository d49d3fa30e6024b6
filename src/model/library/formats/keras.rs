//! Keras `.h5` files, as the `utime` package and SLEEPYLAND save them.

use std::collections::BTreeMap;
use std::path::Path;

use hdf5_pure::{File, Group};

use super::{
    KernelShape, MAX_FILE_BYTES, ModelContents, ModelProblem, NetworkVariant, Padding,
    USleepSettings, WeightArray, damaged,
};
use crate::networks::{ModelCard, NetworkDesign, utime};

const BYTES_PER_FLOAT: u64 = 4;

/// Reads a U-Sleep or a U-Time, which are told apart by the names of their layers.
pub fn read(path: &Path, card: ModelCard) -> Result<ModelContents, ModelProblem> {
    let file = File::open(path).map_err(damaged)?;
    // A whole model has its weights in a group; a file of weights has them at the top.
    let layers = file.group("model_weights").unwrap_or_else(|_| file.root());
    let names = layers.groups().map_err(damaged)?;
    let depth = names
        .iter()
        .filter(|name| name.starts_with("encoder_L") && name.ends_with("_conv1"))
        .count();
    let is_utime = names.iter().any(|name| name == "bottom_conv2");
    let rename = if is_utime { rename_utime_layer } else { rename_usleep_layer };
    let mut arrays = BTreeMap::new();
    for name in names {
        let our_name = rename(&name, depth).unwrap_or(name.clone());
        let layer = layers.group(&name).map_err(damaged)?;
        // The weights are one group further down, under the layer's name in TensorFlow.
        for inner in layer.groups().map_err(damaged)? {
            read_weights(&layer.group(&inner).map_err(damaged)?, &our_name, &mut arrays)?;
        }
    }
    if is_utime {
        return utime_contents(&file, arrays, depth, card);
    }
    let settings =
        USleepSettings { norm_epsilon: 1e-3, classifier_elu: true, padding: Padding::Start };
    Ok(ModelContents { arrays, variant: NetworkVariant::USleep(settings), card })
}

/// Completes the reading of a U-Time, whose design comes from its arrays and the file's settings.
fn utime_contents(
    file: &File,
    arrays: BTreeMap<String, WeightArray>,
    depth: usize,
    mut card: ModelCard,
) -> Result<ModelContents, ModelProblem> {
    let arrays =
        arrays.into_iter().map(|(name, array)| (with_burn_norm_names(&name), array)).collect();
    let mut design = utime_design(&arrays, depth)
        .ok_or_else(|| ModelProblem::Unsupported("its layers do not have U-Time's names".into()))?;
    let config = model_config(file).unwrap_or_default();
    let settings = &config["config"];
    if let Some(dilation) = settings["dilation"].as_u64() {
        design.dilation = dilation as usize;
    }
    match settings["activation"].as_str() {
        Some(name @ ("elu" | "relu")) => design.elu = name == "elu",
        Some(_) => {
            return Err(ModelProblem::Unsupported("its activation is neither ReLU nor ELU".into()));
        }
        None => card.origin += ", which does not state its activation",
    }
    Ok(ModelContents { arrays, variant: NetworkVariant::Other(NetworkDesign::UTime(design)), card })
}

/// Gives a batch norm's statistics the names of burn's fields, by which a U-Time is filled.
fn with_burn_norm_names(name: &str) -> String {
    name.replace(".mean", ".running_mean").replace(".variance", ".running_var")
}

/// Reads the settings that the weights do not show. Only a file of a whole model has them.
fn model_config(file: &File) -> Option<serde_json::Value> {
    let attributes = file.root().attrs().ok()?;
    serde_json::from_str(attributes.get("model_config")?.as_str()?).ok()
}

/// Works out a U-Time's design from its arrays. What they do not show gets the default of the
/// version of `utime` that has these layers.
fn utime_design(
    arrays: &BTreeMap<String, WeightArray>,
    depth: usize,
) -> Option<utime::UTimeDesign> {
    let first_layer = KernelShape::find(arrays, "encoder.0.0.conv")?;
    let mut filters = Vec::new();
    for level in 0..=depth {
        filters.push(KernelShape::find(arrays, &format!("encoder.{level}.0.conv"))?.outputs);
    }
    // A decoder level's first kernel is as long as the pooling that it undoes.
    let mut pools = Vec::new();
    for level in (0..depth).rev() {
        pools.push(KernelShape::find(arrays, &format!("decoder.{level}.0.conv"))?.taps);
    }
    let has_hidden = arrays.contains_key("hidden.weight");
    Some(utime::UTimeDesign {
        inputs: first_layer.inputs,
        filters,
        pools,
        taps: first_layer.taps,
        dilation: 2,
        dense_channels: KernelShape::find(arrays, "dense")?.outputs,
        elu: has_hidden,
        has_hidden,
    })
}

/// Translates Keras' name for a layer of U-Time into ours.
fn rename_utime_layer(name: &str, depth: usize) -> Option<String> {
    let (level, part) = match name.split('_').collect::<Vec<_>>().as_slice() {
        ["encoder", level, part] => (format!("encoder.{}", level.strip_prefix('L')?), *part),
        ["bottom", part] => (format!("encoder.{depth}"), *part),
        ["upsample", level, part] => (format!("decoder.{}", level.strip_prefix('L')?), *part),
        ["sequence", "conv", "out"] => return Some("output".into()),
        _ => return rename_usleep_layer(name, depth),
    };
    let (kind, number) = match part.strip_prefix("BN") {
        Some(number) => ("norm", number),
        None => ("conv", part.strip_prefix("conv")?),
    };
    // Keras' names count from 1, and ours from 0.
    let index = number.parse::<usize>().ok()?.checked_sub(1)?;
    Some(format!("{level}.{index}.{kind}"))
}

/// Translates Keras' name for a layer of U-Sleep into ours.
fn rename_usleep_layer(name: &str, depth: usize) -> Option<String> {
    Some(match name.split('_').collect::<Vec<_>>().as_slice() {
        ["encoder", level, "conv1" | "BN1"] => format!("encoder.{}", level.strip_prefix('L')?),
        ["bottom", "conv1" | "BN1"] => format!("encoder.{depth}"),
        ["upsample", level, "conv1" | "BN1"] => format!("upsample.{}", level.strip_prefix('L')?),
        ["upsample", level, "conv2" | "BN2"] => format!("merge.{}", level.strip_prefix('L')?),
        ["dense", "classifier", "out"] => "dense".into(),
        ["sequence", "conv", "out", "1"] => "hidden".into(),
        ["sequence", "conv", "out", "2"] => "output".into(),
        _ => return None,
    })
}

/// Adds one layer's weights to `arrays`, unless that would exceed the size limit.
fn read_weights(
    group: &Group,
    layer: &str,
    arrays: &mut BTreeMap<String, WeightArray>,
) -> Result<(), ModelProblem> {
    for name in group.datasets().map_err(damaged)? {
        let dataset = group.dataset(&name).map_err(damaged)?;
        let shape = dataset.shape().map_err(damaged)?;
        let floats_so_far: u64 = arrays.values().map(|array| array.values.len() as u64).sum();
        let bytes_left = MAX_FILE_BYTES.saturating_sub(BYTES_PER_FLOAT * floats_so_far);
        let bytes_needed =
            shape.iter().fold(BYTES_PER_FLOAT, |bytes, &size| bytes.saturating_mul(size));
        if bytes_needed > bytes_left {
            return Err(ModelProblem::TooLarge);
        }
        let array = WeightArray {
            shape: shape.iter().map(|&size| size as usize).collect(),
            values: dataset.read_f32().map_err(damaged)?,
        };
        let (part, array) = match name.split(':').next().unwrap_or_default() {
            "kernel" => ("weight", transpose_kernel(array)),
            part => (part.trim_start_matches("moving_"), array),
        };
        arrays.insert(format!("{layer}.{part}"), array);
    }
    Ok(())
}

/// Reorders a kernel from `[tap, 1, input, output]` to `[output, input, tap]`. Any other shape is
/// left for the network to refuse.
fn transpose_kernel(kernel: WeightArray) -> WeightArray {
    let &[taps, 1, inputs, outputs] = kernel.shape.as_slice() else { return kernel };
    if kernel.values.len() != taps * inputs * outputs {
        return kernel;
    }
    let mut values = vec![0.0; kernel.values.len()];
    for input in 0..inputs {
        for output in 0..outputs {
            let filter = &mut values[(output * inputs + input) * taps..][..taps];
            for (tap, value) in filter.iter_mut().enumerate() {
                *value = kernel.values[(tap * inputs + input) * outputs + output];
            }
        }
    }
    WeightArray { shape: vec![outputs, inputs, taps], values }
}
