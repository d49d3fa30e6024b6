//! A network's numbers as plain lists: all in one, or each under its name.

use std::ops::Deref;

use burn::backend::Flex;
use burn::backend::flex::FlexTensor;
use burn::module::{Module, ModuleMapper, ModuleVisitor, Param};
use burn::tensor::{Device, Tensor, TensorData};

use super::{Design, Network};

/// Where a visit is, such as `encoder.0.conv.weight`.
#[derive(Default)]
struct Trail(Vec<String>);

impl Trail {
    /// Without the network's own kind.
    fn name(&self) -> String {
        self.0[1..].join(".")
    }
}

/// Hands `take` the name, shape and values of every parameter and running statistic.
pub fn visit(network: &Network, take: impl FnMut(String, Vec<usize>, Vec<f32>)) {
    struct Visit<F>(Trail, F);
    impl<F: FnMut(String, Vec<usize>, Vec<f32>)> ModuleVisitor for Visit<F> {
        fn enter_module(&mut self, name: &str, _: &str) {
            self.0.0.push(name.into());
        }
        fn exit_module(&mut self, _: &str, _: &str) {
            self.0.0.pop();
        }
        fn visit_float<const D: usize>(&mut self, parameter: &Param<Tensor<D>>) {
            self.1(self.0.name(), parameter.val().dims().into(), values(parameter.val()));
        }
    }
    network.valid().visit(&mut Visit(Trail::default(), take));
}

/// A network of its own, with what `give` has for each name and shape. Where it has nothing, the random start stays.
pub fn fill(
    design: &Design,
    device: &Device,
    give: impl FnMut(&str, &[usize]) -> Option<Vec<f32>>,
) -> Network {
    struct Fill<'a, F>(Trail, &'a Device, F);
    impl<F: FnMut(&str, &[usize]) -> Option<Vec<f32>>> ModuleMapper for Fill<'_, F> {
        fn enter_module(&mut self, name: &str, _: &str) {
            self.0.0.push(name.into());
        }
        fn exit_module(&mut self, _: &str, _: &str) {
            self.0.0.pop();
        }
        fn map_float<const D: usize>(&mut self, parameter: Param<Tensor<D>>) -> Param<Tensor<D>> {
            let shape = parameter.lazy_shape().dims::<D>();
            let given = self.2(&self.0.name(), &shape);
            given.map_or(parameter, |values| {
                Param::from_tensor(Tensor::from_data(TensorData::new(values, shape), self.1))
            })
        }
    }
    design.init(device).map(&mut Fill(Trail::default(), device, give))
}

pub fn flatten(network: &Network) -> Vec<f32> {
    let mut all = Vec::new();
    visit(network, |_, _, values| all.extend(values));
    all
}

/// From what [`flatten`] gave for this design.
pub fn build(design: &Design, mut weights: &[f32], device: &Device) -> Network {
    fill(design, device, |_, shape| {
        weights.split_off(..shape.iter().product()).map(<[f32]>::to_vec)
    })
}

/// As [`values`] gives them, but shared with a tensor that is on the CPU, and not copied.
pub struct Shared(FlexTensor);

impl Shared {
    pub fn of<const D: usize>(tensor: Tensor<D>) -> Self {
        match tensor.clone().try_into_primitive::<Flex>() {
            Ok(own) => Self(own.to_contiguous()),
            Err(_) => values(tensor).into(),
        }
    }
}

impl From<Vec<f32>> for Shared {
    fn from(values: Vec<f32>) -> Self {
        let shape = [values.len()];
        Self(FlexTensor::from_data(TensorData::new(values, shape)))
    }
}

impl Deref for Shared {
    type Target = [f32];

    fn deref(&self) -> &[f32] {
        self.0.as_slice().expect("the tensor was made contiguous")
    }
}

/// A tensor's values in row-major order.
pub fn values<const D: usize>(tensor: Tensor<D>) -> Vec<f32> {
    tensor.into_data().try_into_vec_as().expect("the network's tensors hold floats")
}
