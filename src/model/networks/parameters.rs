//! Reads and writes a network's parameters as plain lists of numbers, either by name or all in one.

use std::ops::Deref;

use burn::backend::Flex;
use burn::backend::flex::FlexTensor;
use burn::module::{Module, ModuleMapper, ModuleVisitor, Param};
use burn::tensor::{Device, Tensor, TensorData};

use super::{Network, NetworkDesign};

/// The names of the modules that lead to the parameter being visited.
#[derive(Default)]
struct ModulePath {
    names: Vec<String>,
}

impl ModulePath {
    /// Returns a name such as `encoder.0.conv.weight`. The variant of [`Network`] is left out.
    fn parameter_name(&self) -> String {
        self.names[1..].join(".")
    }
}

/// Calls `on_parameter` with the name, shape and values of every parameter and running statistic.
pub fn for_each_parameter(
    network: &Network,
    on_parameter: impl FnMut(String, Vec<usize>, Vec<f32>),
) {
    network.valid().visit(&mut ParameterReader { path: ModulePath::default(), on_parameter });
}

struct ParameterReader<F> {
    path: ModulePath,
    on_parameter: F,
}

impl<F: FnMut(String, Vec<usize>, Vec<f32>)> ModuleVisitor for ParameterReader<F> {
    fn enter_module(&mut self, name: &str, _: &str) {
        self.path.names.push(name.into());
    }

    fn exit_module(&mut self, _: &str, _: &str) {
        self.path.names.pop();
    }

    fn visit_float<const D: usize>(&mut self, parameter: &Param<Tensor<D>>) {
        let tensor = parameter.val();
        (self.on_parameter)(
            self.path.parameter_name(),
            tensor.dims().into(),
            tensor_values(tensor),
        );
    }
}

/// Builds a new network with the values that `lookup` returns for each parameter's name and shape.
/// Where it returns `None`, the parameter keeps its random initial values.
pub fn build_by_name(
    design: &NetworkDesign,
    device: &Device,
    lookup: impl FnMut(&str, &[usize]) -> Option<Vec<f32>>,
) -> Network {
    design.init(device).map(&mut ParameterWriter { path: ModulePath::default(), device, lookup })
}

struct ParameterWriter<'a, F> {
    path: ModulePath,
    device: &'a Device,
    lookup: F,
}

impl<F: FnMut(&str, &[usize]) -> Option<Vec<f32>>> ModuleMapper for ParameterWriter<'_, F> {
    fn enter_module(&mut self, name: &str, _: &str) {
        self.path.names.push(name.into());
    }

    fn exit_module(&mut self, _: &str, _: &str) {
        self.path.names.pop();
    }

    fn map_float<const D: usize>(&mut self, parameter: Param<Tensor<D>>) -> Param<Tensor<D>> {
        let shape = parameter.lazy_shape().dims::<D>();
        match (self.lookup)(&self.path.parameter_name(), &shape) {
            Some(values) => {
                Param::from_tensor(Tensor::from_data(TensorData::new(values, shape), self.device))
            }
            None => parameter,
        }
    }
}

/// Returns the values of all parameters and running statistics in one list.
pub fn flatten(network: &Network) -> Vec<f32> {
    let mut weights = Vec::new();
    for_each_parameter(network, |_, _, values| weights.extend(values));
    weights
}

/// Builds a new network from the list that [`flatten`] returned for this design.
pub fn unflatten(design: &NetworkDesign, mut weights: &[f32], device: &Device) -> Network {
    build_by_name(design, device, |_, shape| {
        weights.split_off(..shape.iter().product()).map(<[f32]>::to_vec)
    })
}

/// Copies a tensor's values in row-major order.
pub fn tensor_values<const D: usize>(tensor: Tensor<D>) -> Vec<f32> {
    tensor.into_data().try_into_vec_as().expect("the network's tensors hold floats")
}

/// A tensor's values in row-major order. For a tensor on the CPU they are shared, not copied.
pub struct SharedValues(FlexTensor);

impl SharedValues {
    pub fn from_tensor<const D: usize>(tensor: Tensor<D>) -> Self {
        match tensor.clone().try_into_primitive::<Flex>() {
            Ok(on_cpu) => Self(on_cpu.to_contiguous()),
            Err(_) => tensor_values(tensor).into(),
        }
    }
}

impl From<Vec<f32>> for SharedValues {
    fn from(values: Vec<f32>) -> Self {
        let shape = [values.len()];
        Self(FlexTensor::from_data(TensorData::new(values, shape)))
    }
}

impl Deref for SharedValues {
    type Target = [f32];

    fn deref(&self) -> &[f32] {
        self.0.as_slice().expect("the tensor was made contiguous")
    }
}
