//! Tensors kept from one training step for the next. Fresh memory would cost a quarter of a step.

use std::cell::RefCell;
use std::collections::HashMap;

use burn::backend::flex::FlexTensor;
use burn::tensor::TensorData;

#[derive(Default)]
struct Shelf {
    /// No more come back than went out, so the shelf does not grow with tensors made elsewhere.
    lent: usize,
    tensors: Vec<FlexTensor>,
}

thread_local! {
    static SHELVES: RefCell<HashMap<Vec<usize>, Shelf>> = RefCell::default();
}

/// With whatever was left in it.
pub fn take(shape: [usize; 3]) -> FlexTensor {
    let kept = SHELVES.with_borrow_mut(|shelves| {
        let shelf = shelves.entry(shape.into()).or_default();
        shelf.lent += 1;
        shelf.tensors.pop()
    });
    kept.unwrap_or_else(|| {
        FlexTensor::from_data(TensorData::new(vec![0.0_f32; shape.iter().product()], shape))
    })
}

/// Keeps it, unless something else still holds it.
pub fn give_back(tensor: FlexTensor) {
    let is_whole =
        tensor.is_contiguous() && tensor.storage::<f32>().len() == tensor.layout().num_elements();
    SHELVES.with_borrow_mut(|shelves| {
        if let Some(shelf) = shelves.get_mut(&tensor.layout().shape().to_vec())
            && shelf.lent > 0
            && is_whole
            && tensor.is_unique()
        {
            shelf.lent -= 1;
            shelf.tensors.push(tensor);
        }
    });
}
