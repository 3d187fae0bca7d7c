//! Lists that grow with the input. A failed allocation is an error here, where `Vec` would abort.

use super::error::{ErrorCode, FormatError, Result};

/// Kept free for buffers and messages, whose allocations are not checked.
const HEADROOM_BYTES: usize = 16 << 20;
/// Smaller requests are covered by the headroom.
const MIN_CHECKED_BYTES: usize = 1 << 20;

/// Fails unless `bytes` can be allocated. Call it before a library allocates that much.
pub fn ensure(bytes: usize) -> Result<()> {
    if bytes < MIN_CHECKED_BYTES {
        return Ok(());
    }
    let mut probe = Vec::<u8>::new();
    let outcome = probe.try_reserve_exact(bytes.saturating_add(HEADROOM_BYTES));
    // The compiler may remove an allocation that nothing uses.
    std::hint::black_box(&probe);
    outcome.map_err(|_| exhausted(bytes))
}

fn exhausted(bytes: usize) -> FormatError {
    let message = format!(
        "out of memory while reading: a block of {} MB could not be allocated; allow more \
         memory, or read a part of the data with `crop`",
        bytes.div_ceil(1_000_000)
    );
    FormatError::new(ErrorCode::Memory, message)
}

pub fn try_collect<T>(items: impl ExactSizeIterator<Item = T>) -> Result<Vec<T>> {
    let mut list = Vec::new();
    list.try_extend(items)?;
    Ok(list)
}

pub trait TryGrow<T> {
    /// Makes room for exactly `additional` more items, unless there is room already.
    fn try_fit(&mut self, additional: usize) -> Result<()>;
    fn try_push(&mut self, item: T) -> Result<()>;
    fn try_extend(&mut self, items: impl ExactSizeIterator<Item = T>) -> Result<()>;
    /// Appends copies of `item` until the list has `len` items.
    fn try_pad(&mut self, len: usize, item: T) -> Result<()>
    where
        T: Clone;
    /// Gives back spare room, if there is memory for the copy that this may take.
    fn try_shrink(&mut self);
}

impl<T> TryGrow<T> for Vec<T> {
    fn try_fit(&mut self, additional: usize) -> Result<()> {
        if additional <= self.capacity() - self.len() {
            return Ok(());
        }
        let bytes = self.len().saturating_add(additional).saturating_mul(size_of::<T>());
        ensure(bytes)?;
        self.try_reserve_exact(additional).map_err(|_| exhausted(bytes))
    }

    #[inline(always)]
    fn try_push(&mut self, item: T) -> Result<()> {
        if self.len() == self.capacity() {
            grow(self, 1)?;
        }
        self.push(item);
        Ok(())
    }

    #[inline]
    fn try_extend(&mut self, items: impl ExactSizeIterator<Item = T>) -> Result<()> {
        if items.len() > self.capacity() - self.len() {
            grow(self, items.len())?;
        }
        self.extend(items);
        Ok(())
    }

    #[inline(always)]
    fn try_pad(&mut self, len: usize, item: T) -> Result<()>
    where
        T: Clone,
    {
        if self.len() < len {
            self.try_extend(std::iter::repeat_n(item, len - self.len()))?;
        }
        Ok(())
    }

    fn try_shrink(&mut self) {
        if self.capacity() > self.len() && ensure(size_of_val(self.as_slice())).is_ok() {
            self.shrink_to_fit();
        }
    }
}

/// Doubles the room, or adds an eighth when memory is short.
#[cold]
fn grow<T>(list: &mut Vec<T>, additional: usize) -> Result<()> {
    let len = list.len();
    list.try_fit(additional.max(len).max(4)).or_else(|_| list.try_fit(additional.max(len / 8)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_allocation_is_an_error_and_keeps_the_list() {
        let mut list = vec![1_u64, 2];
        let error = list.try_pad(1 << 58, 0).unwrap_err();
        assert_eq!((error.code(), error.is_bad_input()), ("out_of_memory", false));
        assert_eq!(list, [1, 2]);
    }
}
