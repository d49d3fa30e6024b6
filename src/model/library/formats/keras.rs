//! Keras `.h5` files, as the `utime` package and SLEEPYLAND save them.

use std::collections::BTreeMap;
use std::path::Path;

use hdf5_pure::{File, Group};

use super::{Array, Checkpoint, MAX_FILE_BYTES, ModelProblem, Padding, Traits, Variant, damaged};
use crate::networks::{Card, Design, utime};

pub fn read(path: &Path, card: Card) -> Result<Checkpoint, ModelProblem> {
    let file = File::open(path).map_err(damaged)?;
    // A whole model has its weights in a group; a file of weights has them at the top.
    let layers = file.group("model_weights").unwrap_or_else(|_| file.root());
    let names = layers.groups().map_err(damaged)?;
    let depth = names
        .iter()
        .filter(|name| name.starts_with("encoder_L") && name.ends_with("_conv1"))
        .count();
    let (mut arrays, is_utime) = (BTreeMap::new(), names.iter().any(|name| name == "bottom_conv2"));
    for name in names {
        let own_name =
            if is_utime { rename_utime(&name, depth) } else { rename_layer(&name, depth) }
                .unwrap_or(name.clone());
        let layer = layers.group(&name).map_err(damaged)?;
        // The weights lie one group further down, under the layer's name in TensorFlow.
        for inner in layer.groups().map_err(damaged)? {
            read_weights(&layer.group(&inner).map_err(damaged)?, &own_name, &mut arrays)?;
        }
    }
    if !is_utime {
        return Ok(Checkpoint {
            arrays,
            variant: Variant::USleep(Traits {
                norm_epsilon: 1e-3,
                classifier_elu: true,
                padding: Padding::Start,
            }),
            card,
        });
    }
    let renamed = |(name, array): (String, Array)| {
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
    let (settings, mut card) = (&config["config"], card);
    design.dilation =
        settings["dilation"].as_u64().map_or(design.dilation, |dilation| dilation as usize);
    match settings["activation"].as_str() {
        Some(name @ ("elu" | "relu")) => design.elu = name == "elu",
        Some(_) => {
            return Err(ModelProblem::Unsupported("its activation is neither ReLU nor ELU".into()));
        }
        None => card.origin += ", which does not state its activation",
    }
    Ok(Checkpoint { arrays, variant: Variant::Other(Design::UTime(design)), card })
}

/// With the defaults of the package's version that has these layers.
fn utime_design(arrays: &BTreeMap<String, Array>, depth: usize) -> Option<utime::Design> {
    let shape = |layer: String| {
        <[usize; 3]>::try_from(arrays.get(&format!("{layer}.weight"))?.shape.as_slice()).ok()
    };
    let ([_, inputs, taps], has_hidden) =
        (shape("encoder.0.0.conv".into())?, arrays.contains_key("hidden.weight"));
    Some(utime::Design {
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

fn rename_utime(name: &str, depth: usize) -> Option<String> {
    let (level, part) = match name.split('_').collect::<Vec<_>>().as_slice() {
        ["encoder", level, part] => (format!("encoder.{}", level.strip_prefix('L')?), *part),
        ["bottom", part] => (format!("encoder.{depth}"), *part),
        ["upsample", level, part] => (format!("decoder.{}", level.strip_prefix('L')?), *part),
        ["sequence", "conv", "out"] => return Some("output".into()),
        _ => return rename_layer(name, depth),
    };
    let (kind, number) = part
        .strip_prefix("BN")
        .map(|number| ("norm", number))
        .or(part.strip_prefix("conv").map(|number| ("conv", number)))?;
    Some(format!("{level}.{}.{kind}", number.parse::<usize>().ok()?.checked_sub(1)?))
}

fn rename_layer(name: &str, depth: usize) -> Option<String> {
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

fn read_weights(
    group: &Group,
    layer: &str,
    arrays: &mut BTreeMap<String, Array>,
) -> Result<(), ModelProblem> {
    for name in group.datasets().map_err(damaged)? {
        let dataset = group.dataset(&name).map_err(damaged)?;
        let shape = dataset.shape().map_err(damaged)?;
        let held = arrays.values().map(|array| 4 * array.values.len() as u64).sum::<u64>();
        if shape.iter().fold(4_u64, |bytes, &size| bytes.saturating_mul(size))
            > MAX_FILE_BYTES.saturating_sub(held)
        {
            return Err(ModelProblem::TooLarge);
        }
        let array = Array {
            shape: shape.iter().map(|&size| size as usize).collect(),
            values: dataset.read_f32().map_err(damaged)?,
        };
        let (part, array) = match name.split(':').next().unwrap_or_default() {
            "kernel" => ("weight", output_first(array)),
            part => (part.trim_start_matches("moving_"), array),
        };
        arrays.insert(format!("{layer}.{part}"), array);
    }
    Ok(())
}

/// From `[tap, 1, input, output]`. Any other shape is left for the network to refuse.
fn output_first(kernel: Array) -> Array {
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
    Array { shape: vec![outputs, inputs, taps], values }
}
