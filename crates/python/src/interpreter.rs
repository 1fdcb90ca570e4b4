//! Calling Python from a run: users' functions, progress reports and the look for Ctrl-C.
//!
//! Compiled code cannot unwind. So an exception waits in an inbox for the [`watching`] call that is under way, which
//! an ensemble's threads share with their caller.

use std::cell::RefCell;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use pyo3::exceptions::PySystemExit;
use pyo3::prelude::*;

/// How often a run looks for signals and reports its progress. Each look may wait 5 ms for the GIL.
pub const PAUSE_INTERVAL: Duration = Duration::from_millis(50);
/// How long an exit waits for calls that are under way.
const EXIT_PATIENCE: Duration = Duration::from_secs(1);

/// The first exception of a call from Python, and the thread that made the call.
pub struct Inbox {
    raised: Mutex<Option<PyErr>>,
    caller: ThreadId,
}

thread_local!(static INBOX: RefCell<Option<Arc<Inbox>>> = const { RefCell::new(None) });
/// The thread that is shutting Python down. Any other could crash it by asking for the GIL.
static EXITING: OnceLock<ThreadId> = OnceLock::new();
static CALLS_UNDER_WAY: AtomicUsize = AtomicUsize::new(0);

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Something from a module of the Python package.
pub fn helper<'py>(py: Python<'py>, module: &str, name: &str) -> PyResult<Bound<'py, PyAny>> {
    py.import(format!("jetstep.{module}"))?.getattr(name)
}

/// Does work that may [`attempt`] calls, and raises the first exception of those.
pub fn watching<R>(work: impl FnOnce() -> PyResult<R>) -> PyResult<R> {
    let outer = INBOX.take();
    let result = work();
    INBOX.replace(outer).and_then(|inbox| lock(&inbox.raised).take()).map_or(result, Err)
}

fn inbox() -> Arc<Inbox> {
    let new = || Arc::new(Inbox { raised: Mutex::new(None), caller: thread::current().id() });
    INBOX.with_borrow_mut(|inbox| inbox.get_or_insert_with(new).clone())
}

/// A function that makes another thread share this one's inbox.
pub fn share_inbox() -> impl Fn() + Send + Sync + 'static {
    let shared = inbox();
    move || INBOX.set(Some(shared.clone()))
}

/// Calls Python, unless an earlier call has raised something.
pub fn attempt<R>(call: impl FnOnce(Python) -> PyResult<R>) -> Option<R> {
    attempt_or(call, || Err(PySystemExit::new_err(())))
}

fn attempt_or<R>(
    call: impl FnOnce(Python) -> PyResult<R>,
    at_exit: impl FnOnce() -> PyResult<R>,
) -> Option<R> {
    let inbox = inbox();
    if lock(&inbox.raised).is_some() {
        return None;
    }
    CALLS_UNDER_WAY.fetch_add(1, SeqCst);
    let is_shut_out = EXITING.get().is_some_and(|&exiting| exiting != inbox.caller);
    let result = if is_shut_out { at_exit() } else { Python::attach(call) };
    CALLS_UNDER_WAY.fetch_sub(1, SeqCst);
    result.map_err(|error| _ = lock(&inbox.raised).get_or_insert(error)).ok()
}

/// Looks for Ctrl-C, and tells `progress` the fraction done. Stops the run if anything has been raised.
pub fn pause(progress: Option<&Py<PyAny>>, fraction: f64) -> ControlFlow<()> {
    let report = |py: Python| {
        py.check_signals()?;
        progress.map_or(Ok(()), |progress| progress.call1(py, (fraction,)).map(drop))
    };
    attempt_or(report, || Ok(())).map_or(ControlFlow::Break(()), ControlFlow::Continue)
}

/// For `atexit`: keeps the runs of daemon threads away from Python from now on.
#[pyfunction]
pub fn prepare_exit(py: Python) {
    _ = EXITING.set(thread::current().id());
    let began = Instant::now();
    py.detach(|| {
        while CALLS_UNDER_WAY.load(SeqCst) > 0 && began.elapsed() < EXIT_PATIENCE {
            thread::sleep(Duration::from_millis(1));
        }
    });
}
