//! Tunes mimalloc, which the command allocates with.

use libmimalloc_sys::{mi_option_set, mi_option_t, mi_option_use_numa_nodes};

/// `libmimalloc-sys` has no name for it. In mimalloc 2 and 3 alike, it is the option before this one.
const PURGE_DELAY: mi_option_t = mi_option_use_numa_nodes - 1;

/// Rounds use most pages again within so many milliseconds. With none, a third of their time goes to page faults.
const KEPT_FOR: std::ffi::c_long = 50;

/// Freed pages are otherwise kept for reuse much longer, and count against the process's memory.
///
/// # Safety
///
/// No other thread may be running: mimalloc's options are not synchronized.
pub(super) unsafe fn return_freed_pages_soon() {
    // SAFETY: the caller has the only thread, and the option takes any number of milliseconds.
    unsafe { mi_option_set(PURGE_DELAY, KEPT_FOR) }
}
