//! Keras `.h5` files, as the `utime` package and SLEEPYLAND save them.

use std::collections::BTreeMap;
use std::path::Path;

use hdf5_pure::{File, Group};

use super::{Array, Checkpoint, Fault, MAX_FILE_BYTES, damaged};
use crate::model::Card;

pub fn read(path: &Path, card: Card) -> Result<Checkpoint, Fault> {
    let file = File::open(path).map_err(damaged)?;
    // A whole model has its weights in a group; a file of weights has them at the top.
    let layers = file.group("model_weights").unwrap_or_else(|_| file.root());
    let names = layers.groups().map_err(damaged)?;
    let depth = names
        .iter()
        .filter(|name| name.starts_with("encoder_L") && name.ends_with("_conv1"))
        .count();
    let mut arrays = BTreeMap::new();
    for name in names {
        let own_name = rename_layer(&name, depth).unwrap_or(name.clone());
        let layer = layers.group(&name).map_err(damaged)?;
        // The weights lie one group further down, under the layer's name in TensorFlow.
        for inner in layer.groups().map_err(damaged)? {
            read_weights(&layer.group(&inner).map_err(damaged)?, &own_name, &mut arrays)?;
        }
    }
    Ok(Checkpoint { arrays, norm_epsilon: 1e-3, classifier_elu: true, card })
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
) -> Result<(), Fault> {
    for name in group.datasets().map_err(damaged)? {
        let dataset = group.dataset(&name).map_err(damaged)?;
        let shape = dataset.shape().map_err(damaged)?;
        let held = arrays.values().map(|array| 4 * array.values.len() as u64).sum::<u64>();
        if shape.iter().fold(4_u64, |bytes, &size| bytes.saturating_mul(size))
            > MAX_FILE_BYTES.saturating_sub(held)
        {
            return Err(Fault::TooLarge);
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
