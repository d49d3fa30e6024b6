//! Large buffers on huge pages. First touching them in small pages would take a fifth of a night's staging.

use std::io;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use bytemuck::Pod;
use memmap2::MmapMut;

const HUGE_PAGE: usize = 2 << 20;

#[derive(Clone, Copy, Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
struct CacheLine([u8; 64]);

/// It begins on a cache line, so that whole vectors do not straddle two.
pub struct Buffer<T> {
    room: Room,
    length: usize,
    of: PhantomData<T>,
}

enum Room {
    Small(Vec<CacheLine>),
    Large(MmapMut),
}

impl<T: Pod> Buffer<T> {
    pub fn try_zeroed(length: usize) -> io::Result<Self> {
        let bytes = length.saturating_mul(size_of::<T>()).min(isize::MAX as usize);
        let room = if bytes < HUGE_PAGE {
            Room::Small(bytemuck::zeroed_vec(bytes.div_ceil(size_of::<CacheLine>())))
        } else {
            let map = MmapMut::map_anon(bytes.next_multiple_of(HUGE_PAGE))?;
            #[cfg(target_os = "linux")]
            {
                // A short tail is not worth a huge page. Where the advice is refused, small pages do.
                let huge = (bytes - HUGE_PAGE / 4).next_multiple_of(HUGE_PAGE);
                map.advise_range(memmap2::Advice::HugePage, 0, huge).ok();
            }
            Room::Large(map)
        };
        Ok(Self { room, length, of: PhantomData })
    }

    pub fn zeroed(length: usize) -> Self {
        Self::try_zeroed(length).expect("out of memory")
    }
}

impl<T> Default for Buffer<T> {
    fn default() -> Self {
        Self { room: Room::Small(Vec::new()), length: 0, of: PhantomData }
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        let all = match &self.room {
            Room::Small(lines) => bytemuck::cast_slice(lines),
            Room::Large(map) => bytemuck::cast_slice(map),
        };
        &all[..self.length]
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        let all = match &mut self.room {
            Room::Small(lines) => bytemuck::cast_slice_mut(lines),
            Room::Large(map) => bytemuck::cast_slice_mut(map),
        };
        &mut all[..self.length]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_buffer_of_any_size_is_zeros_on_a_cache_line_or_an_error() {
        for length in [0, 3, HUGE_PAGE + 5] {
            let buffer = Buffer::<f32>::zeroed(length);
            assert!(buffer.len() == length && buffer.iter().all(|&value| value == 0.0));
            assert_eq!(buffer.as_ptr().align_offset(64), 0);
        }
        assert!(Buffer::<f32>::try_zeroed(usize::MAX).is_err());
    }
}
