//! Locking that outlives a panic.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// For data that is whole between any two statements, and so is sound after a panic too.
pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
