//! Model files. Each format is read into named arrays, from whose shapes the network is built.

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
use hypnolens_core::memory::Buffer;

use crate::networks::layers::Block;
use crate::networks::robust::RobustSleepNet;
use crate::networks::usleep::{Architecture, Padding, USleep};
use crate::networks::{Card, Definition, Design, Model, Network, Task, parameters};

/// Extensions that model files commonly have. Files are recognised by their content.
pub const EXTENSIONS: [&str; 7] = ["safetensors", "h5", "hdf5", "ckpt", "pt", "pth", ARCHIVE];
/// RobustSleepNet's files are named so, though they are plain tar archives.
pub(super) const ARCHIVE: &str = "gz";
/// What the origin on the card of an imported Keras file begins with.
const KERAS: &str = "Keras";
const MAX_FILE_BYTES: u64 = 200 << 20;
/// Each level doubles the stretch of signal that one output depends on.
const MAX_DEPTH: usize = 16;

#[derive(Debug, thiserror::Error)]
pub enum ModelError {
    #[error("cannot load the model {}: {fault}", path.display())]
    Load { path: PathBuf, fault: ModelProblem },
    #[error("cannot save the model as {}: {cause}", path.display())]
    Save { path: PathBuf, cause: std::io::Error },
    #[error(
        "there is no model file \"{0}\", and the library has no model of that name. `hypnolens models list` shows those it has"
    )]
    Unknown(String),
}

#[derive(Debug, thiserror::Error)]
pub enum ModelProblem {
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error(
        "it is not a hypnolens model (.safetensors), a Keras .h5 file, a PyTorch state dict or a file of RobustSleepNet"
    )]
    Unrecognised,
    #[error("only RobustSleepNet is made of several files, from 1 to 64, whose names end in .gz")]
    NoMembers,
    #[error("it is larger than any model (the limit is 200 MB)")]
    TooLarge,
    #[error("the file is damaged ({0}). Copy or download it again")]
    Damaged(String),
    #[error("it was written by a newer hypnolens (format {0}). Update the program")]
    Newer(u64),
    #[error("it is not a network that this program knows: {0}")]
    Unsupported(String),
}

/// By its extension. Any kind of file can be compressed, so an archive is looked into.
pub fn is_model_file(path: &Path) -> bool {
    match files::extension_of(path).as_str() {
        ARCHIVE => dreem::is_archive(path),
        extension => EXTENSIONS.contains(&extension),
    }
}

fn damaged(error: impl std::fmt::Display) -> ModelProblem {
    ModelProblem::Damaged(error.to_string())
}

struct Array {
    shape: Vec<usize>,
    values: Vec<f32>,
}

/// A file's content under our own names, such as `encoder.0.weight`. Kernels are `[output, input, tap]`.
struct Checkpoint {
    arrays: BTreeMap<String, Array>,
    variant: Variant,
    card: Card,
}

enum Variant {
    /// Its sizes are those of its arrays.
    USleep(Traits),
    Other(Design),
}

/// What a U-Sleep's weights do not show.
#[derive(Clone, Copy)]
struct Traits {
    norm_epsilon: f64,
    classifier_elu: bool,
    padding: Padding,
}

impl Model {
    pub fn load(path: &Path) -> Result<Self, ModelError> {
        let failed = |fault| ModelError::Load { path: path.to_owned(), fault };
        if !path.is_dir() {
            return read(path).and_then(Checkpoint::build).map_err(failed);
        }
        let members = members_in(path).map_err(|cause| failed(cause.into()))?;
        let card = Card {
            name: files::name_of(path),
            origin: format!("{} RobustSleepNet files in {}", members.len(), files::name_of(path)),
            ..Card::default()
        };
        let members = members.iter().map(|path| Self::load(path)).collect::<Result<Vec<_>, _>>()?;
        Self::joined(members, card).map_err(failed)
    }

    /// One file's model under this card, or RobustSleepNet's several as one.
    pub(super) fn joined(mut models: Vec<Self>, card: Card) -> Result<Self, ModelProblem> {
        if models.len() == 1 {
            return Ok(Self { card, ..models.remove(0) });
        }
        let networks: Option<Vec<_>> = models.iter().map(|model| model.network.robust()).collect();
        let members = networks.into_iter().flatten().flat_map(|network| network.members.clone());
        let network = Network::RobustSleepNet(RobustSleepNet { members: members.collect() });
        if !network.design().is_sound() {
            return Err(ModelProblem::NoMembers);
        }
        Ok(Self { card, network })
    }

    /// Reads our own format. `path` names it in errors.
    pub(super) fn from_bytes(bytes: &[u8], path: &Path) -> Result<Self, ModelError> {
        native::read(bytes)
            .and_then(Checkpoint::build)
            .map_err(|fault| ModelError::Load { path: path.to_owned(), fault })
    }

    /// Saves in our own format.
    pub fn save(&self, path: &Path) -> Result<(), ModelError> {
        files::write_whole(path, |out| native::write(self, out))
            .map_err(|cause| ModelError::Save { path: path.to_owned(), cause })
    }
}

/// RobustSleepNet's files in a folder, or one in each folder inside it, as they are published.
pub(super) fn members_in(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let mut paths = files::list(folder)?;
    for entry in std::fs::read_dir(folder)? {
        paths.extend(files::list(&entry?.path()).unwrap_or_default());
    }
    paths.retain(|path| files::extension_of(path) == ARCHIVE);
    paths.sort();
    Ok(paths)
}

fn check_size(path: &Path) -> Result<usize, ModelProblem> {
    let bytes = path.metadata()?.len();
    if bytes > MAX_FILE_BYTES { Err(ModelProblem::TooLarge) } else { Ok(bytes as usize) }
}

pub(super) fn bytes_of(path: &Path) -> Result<Buffer<u8>, ModelProblem> {
    let mut bytes = Buffer::try_zeroed(check_size(path)?)?;
    File::open(path)?.read_exact(&mut bytes)?;
    Ok(bytes)
}

fn read(path: &Path) -> Result<Checkpoint, ModelProblem> {
    check_size(path)?;
    let card = |format: &str| Card {
        name: files::stem_of(path),
        origin: format!("{format} file {}", files::name_of(path)),
        ..Card::default()
    };
    match files::first_bytes(path, 9)?.as_slice() {
        _ if dreem::is_archive(path) => dreem::read(path, card("RobustSleepNet")),
        [0x89, b'H', b'D', b'F', ..] => keras::read(path, card(KERAS)),
        [_, _, _, _, 0, 0, 0, 0, b'{'] => native::read(&bytes_of(path)?),
        [b'P', b'K', ..] | [0x80, ..] => torch::read(path, card("PyTorch")),
        _ => Err(ModelProblem::Unrecognised),
    }
}

impl Checkpoint {
    fn build(mut self) -> Result<Model, ModelProblem> {
        let network = match &self.variant {
            &Variant::USleep(traits) => Network::USleep(self.usleep(traits)?),
            Variant::Other(design) => self.other(&design.clone())?,
        };
        if let Some(name) = self.arrays.keys().next() {
            return Err(ModelProblem::Unsupported(format!(
                "it has weights that its kind has not, such as {name}"
            )));
        }
        let (interface, named) = (network.design().interface(), self.card.channels.len());
        if named != interface.inputs
            && (named > 0 || interface.inputs > 2 || interface.task == Task::Arousals)
        {
            return Err(ModelProblem::Unsupported(format!(
                "it takes {} channels, not an EEG and perhaps an EOG, and does not name them",
                interface.inputs
            )));
        }
        Ok(Model { card: self.card, network })
    }

    fn other(&mut self, design: &Design) -> Result<Network, ModelProblem> {
        if !design.is_sound() {
            return Err(ModelProblem::Unsupported("its sizes are out of range".into()));
        }
        let mut fault = None;
        let network = parameters::fill(design, &Device::flex(), |name, shape| {
            self.values(name, shape).map_err(|found| _ = fault.get_or_insert(found)).ok()
        });
        fault.map_or(Ok(network), Err)
    }

    fn usleep(&mut self, traits: Traits) -> Result<USleep, ModelProblem> {
        let mut network = USleep::init(&self.architecture(traits)?, &Device::flex());
        for (name, block) in named_blocks(&mut network) {
            self.fill_conv(&name, &mut block.conv)?;
            let shape = [block.conv.weight.dims()[0]];
            let mut take = |part: &str| self.take(&format!("{name}.{part}"), shape);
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

    fn architecture(&self, traits: Traits) -> Result<Architecture, ModelProblem> {
        let Traits { norm_epsilon, classifier_elu, padding } = traits;
        let kernel = |name: &str| {
            self.arrays
                .get(&format!("{name}.weight"))
                .and_then(|array| <[usize; 3]>::try_from(array.shape.as_slice()).ok())
        };
        let encoder: Vec<_> =
            (0..).map_while(|level| kernel(&format!("encoder.{level}"))).collect();
        let unsupported = |what: String| Err(ModelProblem::Unsupported(what));
        let (Some(&[_, inputs, taps]), Some([dense_channels, ..])) =
            (encoder.first(), kernel("dense"))
        else {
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
        let filters = encoder.iter().map(|[outputs, ..]| *outputs).collect();
        Ok(Architecture {
            inputs,
            filters,
            taps,
            dense_channels,
            norm_epsilon,
            classifier_elu,
            padding,
        })
    }

    fn fill_conv(&mut self, name: &str, conv: &mut Conv1d) -> Result<(), ModelProblem> {
        let shape: [usize; 3] = conv.weight.lazy_shape().dims();
        conv.weight = Param::from_tensor(self.take(&format!("{name}.weight"), shape)?);
        conv.bias = Some(Param::from_tensor(self.take(&format!("{name}.bias"), [shape[0]])?));
        Ok(())
    }

    fn take<const D: usize>(
        &mut self,
        name: &str,
        shape: [usize; D],
    ) -> Result<Tensor<D>, ModelProblem> {
        Ok(Tensor::from_data(TensorData::new(self.values(name, &shape)?, shape), &Device::flex()))
    }

    fn values(&mut self, name: &str, shape: &[usize]) -> Result<Vec<f32>, ModelProblem> {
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
        let lowest = if name.ends_with("variance") || name.ends_with("running_var") {
            0.0
        } else {
            f32::MIN
        };
        if !array
            .values
            .iter()
            .fold(true, |valid, value| valid & (lowest..=f32::MAX).contains(value))
        {
            return Err(damaged(format!("{name} holds impossible values")));
        }
        Ok(array.values)
    }
}

fn named_blocks(network: &mut USleep) -> Vec<(String, &mut Block)> {
    let encoder = network
        .encoder
        .iter_mut()
        .enumerate()
        .map(|(level, block)| (format!("encoder.{level}"), block));
    let decoder = network.decoder.iter_mut().enumerate();
    let decoder = decoder.flat_map(|(index, level)| {
        [
            (format!("upsample.{index}"), &mut level.upsample),
            (format!("merge.{index}"), &mut level.merge),
        ]
    });
    encoder.chain(decoder).collect()
}

fn named_head(network: &mut USleep) -> [(&'static str, &mut Conv1d); 3] {
    [
        ("dense", &mut network.dense),
        ("hidden", &mut network.hidden),
        ("output", &mut network.output),
    ]
}

fn floats(bytes: &[u8]) -> Vec<f32> {
    bytes.as_chunks().0.iter().map(|&float| f32::from_le_bytes(float)).collect()
}
