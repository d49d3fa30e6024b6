//! The networks, the kernels that run them, the way from a recording to probabilities, and the
//! library of model files. Each part uses only those before it in this sentence.

pub mod benchmark;
pub mod graphics;
pub mod kernels;
pub mod library;
pub mod networks;
pub mod staging;
#[cfg(any(test, feature = "test-support"))]
pub mod test_server;
pub mod training;

pub use self::kernels::engine::DeviceChoice;
pub use self::library::{EXTENSIONS, is_model_file, published};
pub use self::networks::{
    Card, Design, EPOCH_SAMPLES, Interface, Model, Network, SAMPLE_RATE, Task,
};
pub use self::staging::{ChannelSelection, Detection, Ensemble, Rate, StageError, StagingEvent};
