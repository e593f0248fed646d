//! Starts a helper thread on another core than its parent's.
//!
//! Under a hypervisor, Linux often queues a new thread behind its parent and leaves the idle core
//! alone for several milliseconds, which is longer than many queries take.

use std::thread::{self, Scope};

/// Without the thread, a query is only slower, so a failure to start it is ignored.
pub fn spawn_helper<'scope, T: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    task: impl FnOnce() -> T + Send + 'scope,
) {
    let leave = leave_this_core();
    let task = move || {
        leave();
        task()
    };
    drop(thread::Builder::new().name("ptpn-helper".into()).spawn_scoped(scope, task));
    // If it is queued here, it needs a moment on this core to leave it.
    thread::yield_now();
}

/// Moves the thread that calls the result off the core of this one. It may come back later.
#[cfg(target_os = "linux")]
fn leave_this_core() -> impl FnOnce() + Send {
    use rustix::thread::{CpuSet, sched_getaffinity, sched_getcpu, sched_setaffinity};

    let core = sched_getcpu();
    move || {
        if sched_getcpu() == core
            && core < CpuSet::MAX_CPU
            && let Ok(allowed) = sched_getaffinity(None)
        {
            let mut others = allowed;
            others.unset(core);
            _ = sched_setaffinity(None, &others).and_then(|()| sched_setaffinity(None, &allowed));
        }
    }
}

#[cfg(not(target_os = "linux"))]
fn leave_this_core() -> impl FnOnce() + Send {
    || ()
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use rustix::thread::sched_getaffinity;

    use super::*;

    #[test]
    fn a_helper_may_use_every_core_that_its_parent_may() {
        let (sender, masks) = std::sync::mpsc::channel();
        for _ in 0..50 {
            let report = || sender.send(sched_getaffinity(None)).unwrap();
            thread::scope(|scope| spawn_helper(scope, report));
            assert_eq!(masks.try_recv(), Ok(sched_getaffinity(None)));
        }
    }
}
