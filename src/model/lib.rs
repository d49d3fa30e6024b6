//! The neural networks that stage sleep and detect arousals, and all that runs and trains them.
//!
//! - [`networks`] defines each network as a burn module.
//! - [`kernels`] runs U-Sleep and RobustSleepNet faster than burn's own operators do.
//! - [`staging`] turns a recording into probabilities.
//! - [`library`] finds, downloads, reads and writes model files.
//! - [`training`] trains a network on scored nights.
//!
//! Each of these modules uses only the ones above it.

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
    EPOCH_SAMPLES, Model, ModelCard, ModelTask, Network, NetworkDesign, NetworkInterface,
    SAMPLE_RATE,
};
pub use self::staging::{
    ArousalDetection, ChannelSelection, Ensemble, OutputRate, StageError, StagingEvent,
};
