//! The networks' sizes, and the small U-Sleep on which the later parts are tested.

use burn::module::{Module, Param, RunningState};
use burn::tensor::activation::softmax;
use burn::tensor::{Device, Tensor, TensorData};

use super::parameters::{self, values};
use super::usleep::{Architecture, Burn, Padding, USleep};
use super::{Card, Definition, Design, EPOCH_SAMPLES, Model, Network, utime};

/// Values between -1 and 1 that are the same in every run.
pub fn scattered(count: usize, seed: usize) -> Vec<f32> {
    (0..count)
        .map(|index| (((index + 1) * (index + 7919 * seed + 13) % 2003) as f32 - 1001.0) / 1001.0)
        .collect()
}

/// A small network with odd widths, some negative norm scales, and outputs that differ from epoch to epoch.
pub fn small_network(filters: &[usize], inputs: usize, taps: usize, device: &Device) -> USleep {
    let design =
        Architecture { inputs, filters: filters.to_vec(), taps, ..Architecture::full_size() };
    let mut network = USleep::init(&design, device);
    let mut seed = 0;
    let mut next = |shape: &[usize], scale: f32, offset: f32| {
        seed += 1;
        TensorData::new(
            scattered(shape.iter().product(), seed)
                .iter()
                .map(|value| value * scale + offset)
                .collect(),
            shape.to_vec(),
        )
    };
    let decoder =
        network.decoder.iter_mut().flat_map(|level| [&mut level.upsample, &mut level.merge]);
    let mut convs =
        vec![(&mut network.dense, 2.0), (&mut network.hidden, 8.0), (&mut network.output, 4.0)];
    for block in network.encoder.iter_mut().chain(decoder) {
        let shape = [block.conv.weight.dims()[0]];
        block.norm.gamma = Param::from_data(next(&shape, 1.5, 0.3), device);
        block.norm.beta = Param::from_data(next(&shape, 0.3, 0.0), device);
        block.norm.running_mean =
            RunningState::new(Tensor::from_data(next(&shape, 0.3, 0.0), device));
        block.norm.running_var =
            RunningState::new(Tensor::from_data(next(&shape, 0.4, 0.8), device));
        convs.push((&mut block.conv, 2.0));
    }
    for (conv, gain) in convs {
        let shape = conv.weight.dims();
        conv.weight = Param::from_data(
            next(&shape, gain / ((shape[1] * shape[2]) as f32).sqrt(), 0.0),
            device,
        );
        conv.bias = Some(Param::from_data(next(&shape[..1], 0.2, 0.0), device));
    }
    network
}

pub fn small_model(inputs: usize, taps: usize) -> Model {
    Model {
        card: Card::default(),
        network: Network::USleep(small_network(
            &[3, 5, 7, 13, 9, 4, 6, 8, 5, 17],
            inputs,
            taps,
            &Device::flex(),
        )),
    }
}

pub fn padded(mut model: Model, padding: Padding) -> Model {
    let Network::USleep(network) = &mut model.network else { panic!() };
    network.padding = padding;
    model
}

/// The burn module on the whole night at once, with stock operators.
pub fn by_module(
    network: &USleep,
    signals: &[Vec<f32>],
    segment: usize,
    device: &Device,
) -> Vec<f32> {
    let padded = match network.padding {
        Padding::End => signals[0].len().next_multiple_of(1 << network.depth()),
        Padding::Start => signals[0].len() / EPOCH_SAMPLES * EPOCH_SAMPLES,
    };
    let input: Vec<f32> = signals
        .iter()
        .flat_map(|signal| signal.iter().copied().chain(std::iter::repeat(0.0)).take(padded))
        .collect();
    let network = network.clone().to_device(device);
    let scores = network.dense_scores(
        Tensor::from_data(TensorData::new(input, [1, signals.len(), padded]), device),
        Burn,
    );
    let whole_epochs = scores.narrow(2, 0, signals[0].len() / EPOCH_SAMPLES * EPOCH_SAMPLES);
    values(softmax(network.classify(whole_epochs, segment), 1).swap_dims(1, 2))
}

#[test]
fn u_time_has_the_papers_size() {
    let (design, mut count) = (Design::UTime(utime::Design::of_paper(1, 16)), 0);
    parameters::visit(&design.init(&Device::flex()), |name, _, values| {
        count += if name.contains("running") { 0 } else { values.len() }
    });
    assert!((1_150_000..1_250_000).contains(&count), "{count}");
}
