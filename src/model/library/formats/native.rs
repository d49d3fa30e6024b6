//! Our own format: safetensors, with a version, the network's variant and its card as metadata.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, Write};

use burn::nn::conv::Conv1d;
use burn::tensor::Tensor;
use safetensors::tensor::TensorView;
use safetensors::{Dtype, SafeTensors};
use serde_json::{Value, json};

use super::{
    KERAS_ORIGIN, ModelContents, ModelProblem, NetworkVariant, Padding, USleepSettings,
    WeightArray, damaged, decode_floats, named_blocks, named_head,
};
use crate::library::published;
use crate::networks::parameters::{self, tensor_values};
use crate::networks::usleep::USleep;
use crate::networks::{Model, ModelCard, Network};

const METADATA_KEY: &str = "hypnolens";
const FORMAT_VERSION: u64 = 2;
const USLEEP_ARCHITECTURE: &str = "u-sleep";

/// Parses the bytes of a model file.
pub fn read(bytes: &[u8]) -> Result<ModelContents, ModelProblem> {
    let description = read_description(bytes)?;
    let card: ModelCard = serde_json::from_value(description["card"].clone()).map_err(damaged)?;
    let variant = if description["architecture"].as_str() == Some(USLEEP_ARCHITECTURE) {
        NetworkVariant::USleep(usleep_settings(&description, &card)?)
    } else {
        let design = serde_json::from_value(description)
            .map_err(|error| ModelProblem::Unsupported(error.to_string()))?;
        NetworkVariant::Other(design)
    };
    Ok(ModelContents { arrays: read_arrays(bytes)?, variant, card })
}

/// Reads the JSON that describes the model, and refuses a format that is newer than ours.
fn read_description(bytes: &[u8]) -> Result<Value, ModelProblem> {
    let (_, header) = SafeTensors::read_metadata(bytes).map_err(damaged)?;
    let Some(text) = header.metadata().as_ref().and_then(|metadata| metadata.get(METADATA_KEY))
    else {
        return Err(ModelProblem::Unsupported("it has no hypnolens model card".into()));
    };
    let description: Value = serde_json::from_str(text).map_err(damaged)?;
    match description["version"].as_u64() {
        Some(version) if version > FORMAT_VERSION => Err(ModelProblem::Newer(version)),
        _ => Ok(description),
    }
}

fn usleep_settings(description: &Value, card: &ModelCard) -> Result<USleepSettings, ModelProblem> {
    let incomplete = || damaged("its description is incomplete");
    let norm_epsilon = description["norm_epsilon"].as_f64().ok_or_else(incomplete)?;
    let classifier_elu = description["classifier_elu"].as_bool().ok_or_else(incomplete)?;
    let padding = match description.get("padding") {
        Some(padding) => serde_json::from_value(padding.clone()).map_err(damaged)?,
        None => padding_in_format_1(card),
    };
    Ok(USleepSettings { norm_epsilon, classifier_elu, padding })
}

fn read_arrays(bytes: &[u8]) -> Result<BTreeMap<String, WeightArray>, ModelProblem> {
    let mut arrays = BTreeMap::new();
    for (name, view) in SafeTensors::deserialize(bytes).map_err(damaged)?.tensors() {
        if view.dtype() != Dtype::F32 {
            return Err(ModelProblem::Unsupported(format!(
                "{name} is {}, not 32-bit floats",
                view.dtype()
            )));
        }
        arrays.insert(
            name,
            WeightArray { shape: view.shape().to_vec(), values: decode_floats(view.data()) },
        );
    }
    Ok(arrays)
}

/// Format 1 does not state the padding, but its card shows whether the weights came from Keras.
fn padding_in_format_1(card: &ModelCard) -> Padding {
    let is_keras = card.origin.starts_with(&format!("{KERAS_ORIGIN} file "))
        || card.origin == published::SLEEPYLAND_ORIGIN;
    if is_keras { Padding::Start } else { Padding::End }
}

/// Writes a model with its card, in the current version of the format.
pub fn write(model: &Model, out: &mut dyn Write) -> io::Result<()> {
    let description = serde_json::to_string(&describe(model))?;
    let metadata = HashMap::from([(METADATA_KEY.to_owned(), description)]);
    let tensors = stored_tensors(&model.network);
    let mut views = Vec::new();
    for tensor in &tensors {
        let view = TensorView::new(Dtype::F32, tensor.shape.clone(), &tensor.bytes);
        views.push((&tensor.name, view.map_err(io::Error::other)?));
    }
    out.write_all(&safetensors::serialize(views, Some(metadata)).map_err(io::Error::other)?)
}

/// Builds the JSON that describes a model: its design, the format's version and its card.
fn describe(model: &Model) -> Value {
    let mut description = match &model.network {
        Network::USleep(network) => json!({
            "architecture": USLEEP_ARCHITECTURE,
            "norm_epsilon": network.encoder[0].norm.epsilon,
            "classifier_elu": network.classifier_elu,
            "padding": network.padding,
        }),
        other => json!(other.design()),
    };
    description["version"] = json!(FORMAT_VERSION);
    description["card"] = json!(model.card);
    description
}

/// A tensor as it is written to the file.
struct StoredTensor {
    name: String,
    shape: Vec<usize>,
    bytes: Vec<u8>,
}

impl StoredTensor {
    fn new(name: String, shape: Vec<usize>, values: Vec<f32>) -> Self {
        Self { name, shape, bytes: values.into_iter().flat_map(f32::to_le_bytes).collect() }
    }

    fn from_layer<const D: usize>(layer: &str, part: &str, tensor: Tensor<D>) -> Self {
        Self::new(format!("{layer}.{part}"), tensor.dims().to_vec(), tensor_values(tensor))
    }
}

/// Lists every parameter of a network under the name by which it is stored.
fn stored_tensors(network: &Network) -> Vec<StoredTensor> {
    if let Network::USleep(usleep) = network {
        return usleep_tensors(usleep);
    }
    let mut tensors = Vec::new();
    parameters::for_each_parameter(network, |name, shape, values| {
        tensors.push(StoredTensor::new(name, shape, values))
    });
    tensors
}

fn usleep_tensors(network: &USleep) -> Vec<StoredTensor> {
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
        tensors.extend(parts.map(|(part, tensor)| StoredTensor::from_layer(&name, part, tensor)));
        tensors.extend(convolution_tensors(&name, &block.conv));
    }
    for (name, conv) in named_head(&mut network) {
        tensors.extend(convolution_tensors(name, conv));
    }
    tensors
}

fn convolution_tensors(layer: &str, conv: &Conv1d) -> Vec<StoredTensor> {
    let mut tensors = Vec::new();
    if let Some(bias) = &conv.bias {
        tensors.push(StoredTensor::from_layer(layer, "bias", bias.val()));
    }
    tensors.push(StoredTensor::from_layer(layer, "weight", conv.weight.val()));
    tensors
}
