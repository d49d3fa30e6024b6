//! The neural networks, behind one interface.
//!
//! To add a network, write a module that implements [`Definition`], and add a row to the table
//! below.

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

pub use self::definition::{Definition, Loss, Recurrent, Sizes};
pub use self::interface::{CLIP, EPOCH_SAMPLES, Input, Interface, Preparation, SAMPLE_RATE, Task};
pub use self::model::{Card, Model};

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
    // RENAME: as_usleep
    pub fn usleep(&self) -> Option<&usleep::USleep> {
        if let Self::USleep(network) = self { Some(network) } else { None }
    }

    /// Returns the network if it is a RobustSleepNet.
    // RENAME: as_robust_sleep_net
    pub fn robust(&self) -> Option<&robust::RobustSleepNet> {
        if let Self::RobustSleepNet(network) = self { Some(network) } else { None }
    }
}
