//! Aligned buffers that use huge pages when they are large. With small pages, the page faults
//! alone would take a fifth of the time to stage a night.

use std::io;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use bytemuck::Pod;
use memmap2::MmapMut;

const HUGE_PAGE_BYTES: usize = 2 << 20;

#[derive(Clone, Copy, Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
struct CacheLine([u8; 64]);

/// A slice of fixed length that begins on a cache line, so that no vector load straddles two.
pub struct AlignedBuffer<T> {
    allocation: Allocation,
    length: usize,
    element: PhantomData<T>,
}

enum Allocation {
    Heap(Vec<CacheLine>),
    Mapped(MmapMut),
}

impl<T: Pod> AlignedBuffer<T> {
    /// Allocates `length` zeros, or fails if the system refuses that much memory.
    pub fn try_zeroed(length: usize) -> io::Result<Self> {
        let bytes = length.saturating_mul(size_of::<T>()).min(isize::MAX as usize);
        let allocation = if bytes < HUGE_PAGE_BYTES {
            Allocation::Heap(bytemuck::zeroed_vec(bytes.div_ceil(size_of::<CacheLine>())))
        } else {
            let map = MmapMut::map_anon(bytes.next_multiple_of(HUGE_PAGE_BYTES))?;
            #[cfg(target_os = "linux")]
            {
                // A short tail is not worth a huge page. Where the advice is refused, small pages do.
                let huge = (bytes - HUGE_PAGE_BYTES / 4).next_multiple_of(HUGE_PAGE_BYTES);
                map.advise_range(memmap2::Advice::HugePage, 0, huge).ok();
            }
            Allocation::Mapped(map)
        };
        Ok(Self { allocation, length, element: PhantomData })
    }

    /// Allocates `length` zeros, and panics if the system refuses that much memory.
    pub fn zeroed(length: usize) -> Self {
        Self::try_zeroed(length).expect("out of memory")
    }
}

impl<T> Default for AlignedBuffer<T> {
    fn default() -> Self {
        Self { allocation: Allocation::Heap(Vec::new()), length: 0, element: PhantomData }
    }
}

impl<T: Pod> Deref for AlignedBuffer<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        let all = match &self.allocation {
            Allocation::Heap(lines) => bytemuck::cast_slice(lines),
            Allocation::Mapped(map) => bytemuck::cast_slice(map),
        };
        &all[..self.length]
    }
}

impl<T: Pod> DerefMut for AlignedBuffer<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        let all = match &mut self.allocation {
            Allocation::Heap(lines) => bytemuck::cast_slice_mut(lines),
            Allocation::Mapped(map) => bytemuck::cast_slice_mut(map),
        };
        &mut all[..self.length]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_buffer_of_any_size_is_zeros_on_a_cache_line_or_an_error() {
        for length in [0, 3, HUGE_PAGE_BYTES + 5] {
            let buffer = AlignedBuffer::<f32>::zeroed(length);
            assert!(buffer.len() == length && buffer.iter().all(|&value| value == 0.0));
            assert_eq!(buffer.as_ptr().align_offset(64), 0);
        }
        assert!(AlignedBuffer::<f32>::try_zeroed(usize::MAX).is_err());
    }
}
