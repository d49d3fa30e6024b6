mod authors;
mod formats;
mod networks;
mod real_nights;

use crate::model::kernels::engine::DeviceChoice;
use crate::model::networks::{Model, Network};
use crate::model::staging::tests::{all_voters, prepared, stage_on_cpu};
use crate::model::staging::{Rate, Stager, Voters};
use crate::recording::Recording;
use crate::test_support::{Edf, Signal, assert_close, frozen, read_npy, real_data};
