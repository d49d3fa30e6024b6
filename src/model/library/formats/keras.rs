//! Keras `.h5` files, as the `utime` package and SLEEPYLAND save them.

use std::collections::BTreeMap;
use std::path::Path;

use hdf5_pure::{File, Group};

use super::{
    MAX_FILE_BYTES, ModelContents, ModelProblem, NetworkVariant, Padding, USleepSettings,
    WeightArray, damaged,
};
use crate::networks::{ModelCard, NetworkDesign, utime};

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
    let renamed = |(name, array): (String, WeightArray)| {
        (name.replace(".mean", ".running_mean").replace(".variance", ".running_var"), array)
    };
    let arrays = arrays.into_iter().map(renamed).collect();
    let mut design = utime_design(&arrays, depth)
        .ok_or_else(|| ModelProblem::Unsupported("its layers do not have U-Time's names".into()))?;
    // Only a whole model says what its weights do not show.
    let config = file.root().attrs().ok().and_then(|attributes| {
        serde_json::from_str(attributes.get("model_config")?.as_str()?).ok()
    });
    let config: serde_json::Value = config.unwrap_or_default();
    let settings = &config["config"];
    design.dilation =
        settings["dilation"].as_u64().map_or(design.dilation, |dilation| dilation as usize);
    match settings["activation"].as_str() {
        Some(name @ ("elu" | "relu")) => design.elu = name == "elu",
        Some(_) => {
            return Err(ModelProblem::Unsupported("its activation is neither ReLU nor ELU".into()));
        }
        None => card.origin += ", which does not state its activation",
    }
    Ok(ModelContents { arrays, variant: NetworkVariant::Other(NetworkDesign::UTime(design)), card })
}

/// Works out a U-Time's design from its arrays. What they do not show gets the default of the
/// version of `utime` that has these layers.
fn utime_design(
    arrays: &BTreeMap<String, WeightArray>,
    depth: usize,
) -> Option<utime::UTimeDesign> {
    let shape = |layer: String| {
        <[usize; 3]>::try_from(arrays.get(&format!("{layer}.weight"))?.shape.as_slice()).ok()
    };
    let [_, inputs, taps] = shape("encoder.0.0.conv".into())?;
    let has_hidden = arrays.contains_key("hidden.weight");
    Some(utime::UTimeDesign {
        inputs,
        filters: (0..=depth)
            .map(|level| Some(shape(format!("encoder.{level}.0.conv"))?[0]))
            .collect::<Option<_>>()?,
        pools: (0..depth)
            .rev()
            .map(|level| Some(shape(format!("decoder.{level}.0.conv"))?[2]))
            .collect::<Option<_>>()?,
        taps,
        dilation: 2,
        dense_channels: shape("dense".into())?[0],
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
    let (kind, number) = part
        .strip_prefix("BN")
        .map(|number| ("norm", number))
        .or(part.strip_prefix("conv").map(|number| ("conv", number)))?;
    Some(format!("{level}.{}.{kind}", number.parse::<usize>().ok()?.checked_sub(1)?))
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
        let bytes_so_far = arrays.values().map(|array| 4 * array.values.len() as u64).sum::<u64>();
        if shape.iter().fold(4_u64, |bytes, &size| bytes.saturating_mul(size))
            > MAX_FILE_BYTES.saturating_sub(bytes_so_far)
        {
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
            for (tap, value) in
                values[(output * inputs + input) * taps..][..taps].iter_mut().enumerate()
            {
                *value = kernel.values[(tap * inputs + input) * outputs + output];
            }
        }
    }
    WeightArray { shape: vec![outputs, inputs, taps], values }
}
