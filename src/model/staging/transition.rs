//! TEMPORARY: the old forms of the reads, until all callers use the fallible ones.

use std::ops::Range;

use hypnolens_core::recording::Recording;

use super::prepare::Scale;
use crate::networks::Input;

impl Scale {
    pub fn stretch(&self, recording: &Recording, samples: Range<usize>) -> Vec<f32> {
        self.try_stretch(recording, samples).expect("the recording can be read")
    }

    pub fn stretch_for(
        &self,
        input: Input,
        recording: &Recording,
        samples: Range<usize>,
    ) -> Vec<f32> {
        self.try_stretch_for(input, recording, samples).expect("the recording can be read")
    }
}
