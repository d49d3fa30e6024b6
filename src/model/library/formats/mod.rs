//! Reads and writes model files. Each format is read into named arrays, from whose shapes the
//! network is built.

mod dreem;
mod keras;
mod native;
mod torch;

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use burn::module::{Param, RunningState};
use burn::nn::conv::Conv1d;
use burn::tensor::{Device, Tensor, TensorData};
use hypnolens_core::files;
use hypnolens_core::memory::AlignedBuffer;

use crate::networks::layers::ConvBlock;
use crate::networks::robust::RobustSleepNet;
use crate::networks::usleep::{Padding, USleep, USleepDesign};
use crate::networks::{
    Model, ModelCard, ModelTask, Network, NetworkDefinition, NetworkDesign, parameters,
};

/// Extensions that model files commonly have. Files are recognised by their content.
pub const EXTENSIONS: [&str; 7] =
    ["safetensors", "h5", "hdf5", "ckpt", "pt", "pth", ARCHIVE_EXTENSION];
/// The extension of RobustSleepNet's files, although they are uncompressed tar archives.
pub(super) const ARCHIVE_EXTENSION: &str = "gz";
/// What the origin on the card of an imported Keras file begins with.
const KERAS_ORIGIN: &str = "Keras";
const MAX_FILE_BYTES: u64 = 200 << 20;
/// The most levels that a U-Sleep may have. Each level doubles the stretch of signal that one
/// output depends on.
const MAX_DEPTH: usize = 16;

/// Why a model could not be found, loaded or saved.
#[derive(Debug, thiserror::Error)]
pub enum ModelError {
    #[error("cannot load the model {}: {problem}", path.display())]
    Load { path: PathBuf, problem: ModelProblem },
    #[error("cannot save the model as {}: {cause}", path.display())]
    Save { path: PathBuf, cause: std::io::Error },
    #[error(
        "there is no model file \"{name}\", and the library has no model of that name. It has: {}", installed.join(", ")
    )]
    Unknown { name: String, installed: Vec<String> },
}

/// What is wrong with a model file.
#[derive(Debug, thiserror::Error)]
pub enum ModelProblem {
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error(
        "it is not a hypnolens model (.safetensors), a Keras .h5 file, a PyTorch state dict or a file of RobustSleepNet"
    )]
    Unrecognised,
    #[error("only RobustSleepNet is made of several files, from 1 to 64, whose names end in .gz")]
    NotRobustFiles,
    #[error("it is larger than any model (the limit is 200 MB)")]
    TooLarge,
    #[error("the file is damaged ({0}). Copy or download it again")]
    Damaged(String),
    #[error("it was written by a newer hypnolens (format {0}). Update the program")]
    Newer(u64),
    #[error("it is not a network that this program knows: {0}")]
    Unsupported(String),
}

/// Whether a file has the extension of a model. Any kind of file can end in .gz, so the content of
/// such a file is checked too.
pub fn is_model_file(path: &Path) -> bool {
    match files::extension_of(path).as_str() {
        ARCHIVE_EXTENSION => dreem::is_archive(path),
        extension => EXTENSIONS.contains(&extension),
    }
}

/// Reports a parser's error as a damaged file.
fn damaged(error: impl std::fmt::Display) -> ModelProblem {
    ModelProblem::Damaged(error.to_string())
}

/// The values of one parameter, in row-major order.
struct WeightArray {
    shape: Vec<usize>,
    values: Vec<f32>,
}

/// The sizes of a convolution's weights.
struct KernelShape {
    outputs: usize,
    inputs: usize,
    taps: usize,
}

impl KernelShape {
    /// Looks up the shape of a layer's weights. Returns `None` if there is no such convolution.
    fn find(arrays: &BTreeMap<String, WeightArray>, layer: &str) -> Option<Self> {
        match arrays.get(&format!("{layer}.weight"))?.shape[..] {
            [outputs, inputs, taps] => Some(Self { outputs, inputs, taps }),
            _ => None,
        }
    }
}

/// The content of a model file, with its arrays under our names, such as `encoder.0.weight`.
/// Kernels are laid out as `[output, input, tap]`.
struct ModelContents {
    arrays: BTreeMap<String, WeightArray>,
    variant: NetworkVariant,
    card: ModelCard,
}

/// The kind of network that a file holds.
enum NetworkVariant {
    /// A U-Sleep, whose sizes are read from the shapes of its arrays.
    USleep(USleepSettings),
    Other(NetworkDesign),
}

/// The settings of a U-Sleep that its weights do not show.
#[derive(Clone, Copy)]
struct USleepSettings {
    norm_epsilon: f64,
    classifier_elu: bool,
    padding: Padding,
}

impl Model {
    /// Loads a model file of any known format, or a folder of RobustSleepNet's files.
    pub fn load(path: &Path) -> Result<Self, ModelError> {
        let failed = |problem| ModelError::Load { path: path.to_owned(), problem };
        if !path.is_dir() {
            return read_any_format(path).and_then(ModelContents::build).map_err(failed);
        }
        let member_paths = robust_files_in(path).map_err(|cause| failed(cause.into()))?;
        let card = ModelCard {
            name: files::name_of(path),
            origin: format!(
                "{} RobustSleepNet files in {}",
                member_paths.len(),
                files::name_of(path)
            ),
            ..ModelCard::default()
        };
        let members =
            member_paths.iter().map(|path| Self::load(path)).collect::<Result<Vec<_>, _>>()?;
        Self::combine(members, card).map_err(failed)
    }

    /// Makes one model with this card, from a single model or from several RobustSleepNets.
    pub(super) fn combine(mut models: Vec<Self>, card: ModelCard) -> Result<Self, ModelProblem> {
        if models.len() == 1 {
            return Ok(Self { card, ..models.remove(0) });
        }
        let mut members = Vec::new();
        for model in &models {
            let robust = model.network.as_robust_sleep_net().ok_or(ModelProblem::NotRobustFiles)?;
            members.extend(robust.members.iter().cloned());
        }
        let network = Network::RobustSleepNet(RobustSleepNet { members });
        if !network.design().has_valid_sizes() {
            return Err(ModelProblem::NotRobustFiles);
        }
        Ok(Self { card, network })
    }

    /// Reads our own format. `path` names it in errors.
    pub(super) fn from_bytes(bytes: &[u8], path: &Path) -> Result<Self, ModelError> {
        native::read(bytes)
            .and_then(ModelContents::build)
            .map_err(|problem| ModelError::Load { path: path.to_owned(), problem })
    }

    /// Saves in our own format.
    pub fn save(&self, path: &Path) -> Result<(), ModelError> {
        files::write_atomically(path, |out| native::write(self, out))
            .map_err(|cause| ModelError::Save { path: path.to_owned(), cause })
    }
}

/// Lists RobustSleepNet's files in a folder and in its subfolders, which is how they are published.
pub(super) fn robust_files_in(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let mut paths = files::list_files(folder)?;
    for entry in std::fs::read_dir(folder)? {
        paths.extend(files::list_files(&entry?.path()).unwrap_or_default());
    }
    paths.retain(|path| files::extension_of(path) == ARCHIVE_EXTENSION);
    paths.sort();
    Ok(paths)
}

/// Returns a file's size in bytes, and refuses one that is too large to be a model.
fn check_size(path: &Path) -> Result<usize, ModelProblem> {
    let bytes = path.metadata()?.len();
    if bytes > MAX_FILE_BYTES { Err(ModelProblem::TooLarge) } else { Ok(bytes as usize) }
}

/// Reads a whole file, unless it is too large to be a model.
pub(super) fn read_bytes(path: &Path) -> Result<AlignedBuffer<u8>, ModelProblem> {
    let mut bytes = AlignedBuffer::try_zeroed(check_size(path)?)?;
    File::open(path)?.read_exact(&mut bytes)?;
    Ok(bytes)
}

/// Recognises the format by the first bytes, and reads the file.
fn read_any_format(path: &Path) -> Result<ModelContents, ModelProblem> {
    check_size(path)?;
    let card = |format: &str| ModelCard {
        name: files::stem_of(path),
        origin: format!("{format} file {}", files::name_of(path)),
        ..ModelCard::default()
    };
    let first_bytes = files::first_bytes(path, 9)?;
    if dreem::is_archive(path) {
        return dreem::read(path, card("RobustSleepNet"));
    }
    match first_bytes.as_slice() {
        [0x89, b'H', b'D', b'F', ..] => keras::read(path, card(KERAS_ORIGIN)),
        // A safetensors file starts with the length of its header in 8 bytes, and then the JSON.
        [_, _, _, _, 0, 0, 0, 0, b'{'] => native::read(&read_bytes(path)?),
        // PyTorch saves a zip archive, or in older versions a pickle.
        [b'P', b'K', ..] | [0x80, ..] => torch::read(path, card("PyTorch")),
        _ => Err(ModelProblem::Unrecognised),
    }
}

impl ModelContents {
    /// Builds the model. Every array must be used, and every parameter must have an array.
    fn build(mut self) -> Result<Model, ModelProblem> {
        let network = match &self.variant {
            &NetworkVariant::USleep(settings) => Network::USleep(self.build_usleep(settings)?),
            NetworkVariant::Other(design) => self.build_from_design(&design.clone())?,
        };
        if let Some(name) = self.arrays.keys().next() {
            return Err(ModelProblem::Unsupported(format!(
                "it has weights that do not belong to this kind of network, such as {name}"
            )));
        }
        let interface = network.design().interface();
        let named_channels = self.card.channels.len();
        let has_fixed_channels =
            named_channels > 0 || interface.inputs > 2 || interface.task == ModelTask::Arousals;
        if has_fixed_channels && named_channels != interface.inputs {
            return Err(ModelProblem::Unsupported(format!(
                "it takes {} channels, not an EEG and perhaps an EOG, and does not name them",
                interface.inputs
            )));
        }
        Ok(Model { card: self.card, network })
    }

    /// Builds a network whose design the file states, and fills its parameters by name.
    fn build_from_design(&mut self, design: &NetworkDesign) -> Result<Network, ModelProblem> {
        if !design.has_valid_sizes() {
            return Err(ModelProblem::Unsupported("its sizes are out of range".into()));
        }
        let mut first_problem = None;
        let values_for = |name: &str, shape: &[usize]| match self.take_values(name, shape) {
            Ok(values) => Some(values),
            Err(problem) => {
                first_problem.get_or_insert(problem);
                None
            }
        };
        let network = parameters::build_by_name(design, &Device::flex(), values_for);
        match first_problem {
            Some(problem) => Err(problem),
            None => Ok(network),
        }
    }

    /// Builds a U-Sleep of the size that the arrays show, and fills its layers.
    fn build_usleep(&mut self, settings: USleepSettings) -> Result<USleep, ModelProblem> {
        let mut network = USleep::init(&self.infer_usleep_design(settings)?, &Device::flex());
        for (name, block) in named_blocks(&mut network) {
            self.fill_conv(&name, &mut block.conv)?;
            let shape = [block.conv.weight.dims()[0]];
            let mut take = |part: &str| self.take_tensor(&format!("{name}.{part}"), shape);
            block.norm.gamma = Param::from_tensor(take("gamma")?);
            block.norm.beta = Param::from_tensor(take("beta")?);
            block.norm.running_mean = RunningState::new(take("mean")?);
            block.norm.running_var = RunningState::new(take("variance")?);
        }
        for (name, conv) in named_head(&mut network) {
            self.fill_conv(name, conv)?;
        }
        Ok(network)
    }

    /// Works out a U-Sleep's sizes from the shapes of its arrays.
    fn infer_usleep_design(&self, settings: USleepSettings) -> Result<USleepDesign, ModelProblem> {
        let USleepSettings { norm_epsilon, classifier_elu, padding } = settings;
        let encoder: Vec<_> = (0..)
            .map_while(|level| KernelShape::find(&self.arrays, &format!("encoder.{level}")))
            .collect();
        let unsupported = |what: String| Err(ModelProblem::Unsupported(what));
        let dense = KernelShape::find(&self.arrays, "dense");
        let (Some(first_level), Some(dense)) = (encoder.first(), dense) else {
            return unsupported("its layers do not have U-Sleep's names".into());
        };
        if !(2..=MAX_DEPTH + 1).contains(&encoder.len()) {
            return unsupported(format!(
                "its depth is {}, outside 1 to {MAX_DEPTH}",
                encoder.len() - 1
            ));
        }
        if self.arrays.values().any(|array| array.values.is_empty())
            || !(norm_epsilon > 0.0 && norm_epsilon.is_finite())
        {
            return Err(damaged("a layer is empty, or the norm's epsilon is not positive"));
        }
        let filters = encoder.iter().map(|kernel| kernel.outputs).collect();
        Ok(USleepDesign {
            inputs: first_level.inputs,
            filters,
            taps: first_level.taps,
            dense_channels: dense.outputs,
            norm_epsilon,
            classifier_elu,
            padding,
        })
    }

    /// Moves the weight and the bias of the layer called `name` into `conv`.
    fn fill_conv(&mut self, name: &str, conv: &mut Conv1d) -> Result<(), ModelProblem> {
        let shape: [usize; 3] = conv.weight.lazy_shape().dims();
        conv.weight = Param::from_tensor(self.take_tensor(&format!("{name}.weight"), shape)?);
        conv.bias =
            Some(Param::from_tensor(self.take_tensor(&format!("{name}.bias"), [shape[0]])?));
        Ok(())
    }

    fn take_tensor<const D: usize>(
        &mut self,
        name: &str,
        shape: [usize; D],
    ) -> Result<Tensor<D>, ModelProblem> {
        let values = self.take_values(name, &shape)?;
        Ok(Tensor::from_data(TensorData::new(values, shape), &Device::flex()))
    }

    /// Removes an array, and checks that it has this shape and only finite values. A variance
    /// must not be negative.
    fn take_values(&mut self, name: &str, shape: &[usize]) -> Result<Vec<f32>, ModelProblem> {
        let array = self
            .arrays
            .remove(name)
            .ok_or_else(|| ModelProblem::Unsupported(format!("it lacks {name}")))?;
        if array.shape != shape || array.values.len() != shape.iter().product::<usize>() {
            return Err(ModelProblem::Unsupported(format!(
                "{name} has the shape {:?}, not {shape:?}",
                array.shape
            )));
        }
        let is_variance = name.ends_with("variance") || name.ends_with("running_var");
        let valid_range = if is_variance { 0.0..=f32::MAX } else { f32::MIN..=f32::MAX };
        // Unlike `all`, this does not stop early, so that it can be vectorised.
        let is_valid =
            array.values.iter().fold(true, |valid, value| valid & valid_range.contains(value));
        if !is_valid {
            return Err(damaged(format!("{name} holds impossible values")));
        }
        Ok(array.values)
    }
}

/// A U-Sleep's blocks, each with the name under which it is stored.
fn named_blocks(network: &mut USleep) -> Vec<(String, &mut ConvBlock)> {
    let mut blocks = Vec::new();
    for (level, block) in network.encoder.iter_mut().enumerate() {
        blocks.push((format!("encoder.{level}"), block));
    }
    for (index, level) in network.decoder.iter_mut().enumerate() {
        blocks.push((format!("upsample.{index}"), &mut level.upsample));
        blocks.push((format!("merge.{index}"), &mut level.merge));
    }
    blocks
}

/// The convolutions of a U-Sleep's classifier, each with the name under which it is stored.
fn named_head(network: &mut USleep) -> [(&'static str, &mut Conv1d); 3] {
    [
        ("dense", &mut network.dense),
        ("hidden", &mut network.hidden),
        ("output", &mut network.output),
    ]
}

/// Decodes little-endian 32-bit floats.
fn decode_floats(bytes: &[u8]) -> Vec<f32> {
    bytes.as_chunks().0.iter().map(|&float| f32::from_le_bytes(float)).collect()
}
