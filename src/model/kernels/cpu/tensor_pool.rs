//! Keeps tensors from one training step for reuse in the next. Allocating fresh memory would cost
//! a quarter of a step.

use std::cell::RefCell;
use std::collections::HashMap;

use burn::backend::flex::FlexTensor;
use burn::tensor::TensorData;

/// The free tensors of one shape.
#[derive(Default)]
struct TensorPool {
    free: Vec<FlexTensor>,
    /// The number of tensors that are in use. No more than these are accepted back, so that the
    /// pool does not grow with tensors that were made elsewhere.
    lent: usize,
}

thread_local! {
    static POOLS_BY_SHAPE: RefCell<HashMap<Vec<usize>, TensorPool>> = RefCell::default();
}

/// Returns a tensor of this shape. It may hold stale values.
pub fn take(shape: [usize; 3]) -> FlexTensor {
    let reused = POOLS_BY_SHAPE.with_borrow_mut(|pools| {
        let pool = pools.entry(shape.into()).or_default();
        pool.lent += 1;
        pool.free.pop()
    });
    reused.unwrap_or_else(|| {
        FlexTensor::from_data(TensorData::new(vec![0.0_f32; shape.iter().product()], shape))
    })
}

/// Keeps a tensor for reuse, unless it is a view or something else still holds its memory.
pub fn recycle(tensor: FlexTensor) {
    let fills_its_storage =
        tensor.is_contiguous() && tensor.storage::<f32>().len() == tensor.layout().num_elements();
    POOLS_BY_SHAPE.with_borrow_mut(|pools| {
        if let Some(pool) = pools.get_mut(&tensor.layout().shape().to_vec())
            && pool.lent > 0
            && fills_its_storage
            && tensor.is_unique()
        {
            pool.lent -= 1;
            pool.free.push(tensor);
        }
    });
}
