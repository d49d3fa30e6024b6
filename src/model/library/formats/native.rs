//! Our own format: safetensors, with a version, the network's variant and its card as metadata.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, Write};

use burn::nn::conv::Conv1d;
use burn::tensor::Tensor;
use safetensors::tensor::TensorView;
use safetensors::{Dtype, SafeTensors};
use serde_json::{Value, json};

use super::{
    Array, Checkpoint, KERAS, ModelProblem, Padding, Traits, Variant, damaged, floats,
    named_blocks, named_head,
};
use crate::library::published;
use crate::networks::parameters::{self, values};
use crate::networks::usleep::USleep;
use crate::networks::{Card, Model, Network};

const KEY: &str = "hypnolens";
const VERSION: u64 = 2;
const ARCHITECTURE: &str = "u-sleep";

pub fn read(bytes: &[u8]) -> Result<Checkpoint, ModelProblem> {
    let (_, header) = SafeTensors::read_metadata(bytes).map_err(damaged)?;
    let text = header.metadata().as_ref().and_then(|metadata| metadata.get(KEY));
    let text =
        text.ok_or_else(|| ModelProblem::Unsupported("it has no hypnolens model card".into()))?;
    let value: Value = serde_json::from_str(text).map_err(damaged)?;
    if let Some(version) = value["version"].as_u64().filter(|&version| version > VERSION) {
        return Err(ModelProblem::Newer(version));
    }
    let card: Card = serde_json::from_value(value["card"].clone()).map_err(damaged)?;
    let variant = match value["architecture"].as_str() {
        Some(ARCHITECTURE) => {
            let stated = value["norm_epsilon"].as_f64().zip(value["classifier_elu"].as_bool());
            let (norm_epsilon, classifier_elu) =
                stated.ok_or_else(|| damaged("its description is incomplete"))?;
            let padding = match value.get("padding") {
                Some(padding) => serde_json::from_value(padding.clone()).map_err(damaged)?,
                None => padding_in_format_1(&card),
            };
            Variant::USleep(Traits { norm_epsilon, classifier_elu, padding })
        }
        _ => Variant::Other(
            serde_json::from_value(value)
                .map_err(|error| ModelProblem::Unsupported(error.to_string()))?,
        ),
    };
    let mut arrays = BTreeMap::new();
    for (name, view) in SafeTensors::deserialize(bytes).map_err(damaged)?.tensors() {
        if view.dtype() != Dtype::F32 {
            return Err(ModelProblem::Unsupported(format!(
                "{name} is {}, not 32-bit floats",
                view.dtype()
            )));
        }
        arrays.insert(name, Array { shape: view.shape().to_vec(), values: floats(view.data()) });
    }
    Ok(Checkpoint { arrays, variant, card })
}

/// Format 1 does not state it, but its card tells weights that were imported or downloaded from Keras.
fn padding_in_format_1(card: &Card) -> Padding {
    let is_keras =
        card.origin.starts_with(&format!("{KERAS} file ")) || card.origin == published::ORIGIN;
    if is_keras { Padding::Start } else { Padding::End }
}

pub fn write(model: &Model, out: &mut dyn Write) -> io::Result<()> {
    let (mut description, tensors) = match &model.network {
        Network::USleep(network) => {
            let epsilon = network.encoder[0].norm.epsilon;
            (
                json!({ "architecture": ARCHITECTURE, "norm_epsilon": epsilon, "classifier_elu": network.classifier_elu, "padding": network.padding }),
                usleep_entries(network),
            )
        }
        other => {
            let mut tensors = Vec::new();
            parameters::visit(other, |name, shape, values| {
                tensors.push((name, shape, values.into_iter().flat_map(f32::to_le_bytes).collect()))
            });
            (json!(other.design()), tensors)
        }
    };
    (description["version"], description["card"]) = (json!(VERSION), json!(model.card));
    let metadata = HashMap::from([(KEY.to_owned(), serde_json::to_string(&description)?)]);
    let views = tensors
        .iter()
        .map(|(name, shape, bytes)| Ok((name, TensorView::new(Dtype::F32, shape.clone(), bytes)?)));
    let bytes = views
        .collect::<Result<Vec<_>, _>>()
        .and_then(|views| safetensors::serialize(views, Some(metadata)));
    out.write_all(&bytes.map_err(io::Error::other)?)
}

/// A tensor's name, shape and bytes.
type Entry = (String, Vec<usize>, Vec<u8>);

fn usleep_entries(network: &USleep) -> Vec<Entry> {
    let mut network = network.clone();
    let mut tensors = Vec::new();
    for (name, block) in named_blocks(&mut network) {
        let norm = &block.norm;
        let parts = [
            ("gamma", norm.gamma.val()),
            ("beta", norm.beta.val()),
            ("mean", norm.running_mean.value()),
            ("variance", norm.running_var.value()),
        ];
        tensors.extend(parts.map(|(part, tensor)| entry(&name, part, tensor)));
        tensors.extend(conv_entries(&name, &block.conv));
    }
    tensors.extend(
        named_head(&mut network).into_iter().flat_map(|(name, conv)| conv_entries(name, conv)),
    );

    tensors
}

fn entry<const D: usize>(layer: &str, part: &str, tensor: Tensor<D>) -> Entry {
    (
        format!("{layer}.{part}"),
        tensor.dims().to_vec(),
        values(tensor).into_iter().flat_map(f32::to_le_bytes).collect(),
    )
}

fn conv_entries(layer: &str, conv: &Conv1d) -> Vec<Entry> {
    let bias = conv.bias.as_ref().map(|bias| entry(layer, "bias", bias.val()));
    bias.into_iter().chain([entry(layer, "weight", conv.weight.val())]).collect()
}
