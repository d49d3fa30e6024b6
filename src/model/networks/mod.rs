//! The networks behind one interface. Each has a file that implements [`Definition`], and a row
//! in the table below.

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
    // Its files have its sizes in their weights' shapes, and hold no `Design`.
    #[serde(skip)]
    USleep(usleep::USleep),
    UTime(utime::UTime),
    CnnGru(cnn_gru::CnnGru),
    Arousal(detector::Detector),
    RobustSleepNet(robust::RobustSleepNet),
}

impl Network {
    pub fn usleep(&self) -> Option<&usleep::USleep> {
        if let Self::USleep(network) = self { Some(network) } else { None }
    }

    pub fn robust(&self) -> Option<&robust::RobustSleepNet> {
        if let Self::RobustSleepNet(network) = self { Some(network) } else { None }
    }
}
