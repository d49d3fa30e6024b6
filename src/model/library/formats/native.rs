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

pub fn read(bytes: &[u8]) -> Result<ModelContents, ModelProblem> {
    let (_, header) = SafeTensors::read_metadata(bytes).map_err(damaged)?;
    let text = header.metadata().as_ref().and_then(|metadata| metadata.get(METADATA_KEY));
    let text =
        text.ok_or_else(|| ModelProblem::Unsupported("it has no hypnolens model card".into()))?;
    let description: Value = serde_json::from_str(text).map_err(damaged)?;
    if let Some(version) =
        description["version"].as_u64().filter(|&version| version > FORMAT_VERSION)
    {
        return Err(ModelProblem::Newer(version));
    }
    let card: ModelCard = serde_json::from_value(description["card"].clone()).map_err(damaged)?;
    let variant = match description["architecture"].as_str() {
        Some(USLEEP_ARCHITECTURE) => {
            let stated =
                description["norm_epsilon"].as_f64().zip(description["classifier_elu"].as_bool());
            let (norm_epsilon, classifier_elu) =
                stated.ok_or_else(|| damaged("its description is incomplete"))?;
            let padding = match description.get("padding") {
                Some(padding) => serde_json::from_value(padding.clone()).map_err(damaged)?,
                None => padding_in_format_1(&card),
            };
            NetworkVariant::USleep(USleepSettings { norm_epsilon, classifier_elu, padding })
        }
        _ => NetworkVariant::Other(
            serde_json::from_value(description)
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
        arrays.insert(
            name,
            WeightArray { shape: view.shape().to_vec(), values: decode_floats(view.data()) },
        );
    }
    Ok(ModelContents { arrays, variant, card })
}

/// Format 1 does not state the padding, but its card shows whether the weights came from Keras.
fn padding_in_format_1(card: &ModelCard) -> Padding {
    let is_keras = card.origin.starts_with(&format!("{KERAS_ORIGIN} file "))
        || card.origin == published::SLEEPYLAND_ORIGIN;
    if is_keras { Padding::Start } else { Padding::End }
}

pub fn write(model: &Model, out: &mut dyn Write) -> io::Result<()> {
    let (mut description, tensors) = match &model.network {
        Network::USleep(network) => {
            let epsilon = network.encoder[0].norm.epsilon;
            (
                json!({ "architecture": USLEEP_ARCHITECTURE, "norm_epsilon": epsilon, "classifier_elu": network.classifier_elu, "padding": network.padding }),
                usleep_tensors(network),
            )
        }
        other => {
            let mut tensors = Vec::new();
            parameters::for_each_parameter(other, |name, shape, values| {
                tensors.push(StoredTensor::new(name, shape, values))
            });
            (json!(other.design()), tensors)
        }
    };
    description["version"] = json!(FORMAT_VERSION);
    description["card"] = json!(model.card);
    let metadata = HashMap::from([(METADATA_KEY.to_owned(), serde_json::to_string(&description)?)]);
    let mut views = Vec::new();
    for tensor in &tensors {
        let view = TensorView::new(Dtype::F32, tensor.shape.clone(), &tensor.bytes);
        views.push((&tensor.name, view.map_err(io::Error::other)?));
    }
    out.write_all(&safetensors::serialize(views, Some(metadata)).map_err(io::Error::other)?)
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
    tensors.extend(
        named_head(&mut network)
            .into_iter()
            .flat_map(|(name, conv)| convolution_tensors(name, conv)),
    );

    tensors
}

fn convolution_tensors(layer: &str, conv: &Conv1d) -> Vec<StoredTensor> {
    let bias = conv.bias.as_ref().map(|bias| StoredTensor::from_layer(layer, "bias", bias.val()));
    bias.into_iter().chain([StoredTensor::from_layer(layer, "weight", conv.weight.val())]).collect()
}
