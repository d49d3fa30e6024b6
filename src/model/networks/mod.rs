//! The neural networks, behind one interface.
//!
//! To add a network, write a module that implements [`NetworkDefinition`], and add a row to the
//! table below.

mod cnn_gru;
mod definition;
mod detector;
mod interface;
pub mod layers;
mod model;
pub mod parameters;
pub mod robust;
mod table;
#[cfg(test)]
pub(super) mod tests;
pub mod usleep;
pub mod utime;

pub use self::definition::{Loss, NetworkDefinition, RecurrentLayer, RequestedSizes};
pub use self::interface::{
    CLIP_IQRS, EPOCH_SAMPLES, InputFormat, ModelTask, NetworkInterface, Preparation, SAMPLE_RATE,
};
pub use self::model::{Model, ModelCard};

// A row's name, in kebab case, is stored in model files and recipes, so it cannot change.
table::networks! {
    // A U-Sleep file stores no design, because the shapes of its weights give its sizes.
    #[serde(skip)]
    USleep(usleep::USleep),
    UTime(utime::UTime),
    CnnGru(cnn_gru::CnnGru),
    Arousal(detector::ArousalDetector),
    RobustSleepNet(robust::RobustSleepNet),
}

impl Network {
    /// Returns the network if it is a U-Sleep.
    pub fn as_usleep(&self) -> Option<&usleep::USleep> {
        if let Self::USleep(network) = self { Some(network) } else { None }
    }

    /// Returns the network if it is a RobustSleepNet.
    pub fn as_robust_sleep_net(&self) -> Option<&robust::RobustSleepNet> {
        if let Self::RobustSleepNet(network) = self { Some(network) } else { None }
    }
}
