//! Signals, and streams that block or close.
//!
//! A signal only sets a flag. The job stops at the end of a step, saves, and then ends as the signal asked.

use std::io::{self, ErrorKind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Once};
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::{flag, low_level};

/// The exit status of a job that a signal has stopped, as shells have it for Ctrl-C.
pub const INTERRUPTED: u8 = 130;
/// After a signal, a write to a stream may block for this long before the program ends without it.
const GRACE: Duration = Duration::from_millis(300);

static STOP: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);
/// The last signal that has come; 0 before any.
static CAUGHT: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);
/// Counts up before and after each write to a stream, so it is odd during one.
static WRITES: AtomicUsize = AtomicUsize::new(0);
/// Whether the job has yet to [`catch`] signals, and so has nothing to save.
static IS_STARTING: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| Arc::new(true.into()));

/// Until signals are caught, `TERM` ends the program at once, but with the same status as later.
pub fn prepare() {
    _ = flag::register_conditional_shutdown(SIGTERM, INTERRUPTED.into(), IS_STARTING.clone());
}

/// From now on, signals that would end the program set the flag that this returns.
pub fn catch() -> Arc<AtomicBool> {
    install_handlers();
    IS_STARTING.store(false, Relaxed);
    STOP.clone()
}

#[cfg(unix)]
fn install_handlers() {
    for signal in [SIGINT, SIGTERM].into_iter().chain(warnings()) {
        // A signal that cannot be caught keeps its usual effect.
        _ = flag::register_usize(signal, CAUGHT.clone(), signal as usize);
        _ = flag::register(signal, STOP.clone());
    }
    // A file that passes its size limit then fails to be written, as on a full disk.
    _ = flag::register(libc::SIGXFSZ, Arc::default());
}

/// Asks the console itself, since the C runtime drops a handler each time that it calls it.
#[cfg(windows)]
#[allow(unsafe_code)]
fn install_handlers() {
    use windows_sys::Win32::System::Console::{CTRL_BREAK_EVENT, CTRL_C_EVENT, SetConsoleCtrlHandler};
    extern "system" fn handle(event: u32) -> i32 {
        // Ctrl-Break is the only request that one program can send to another.
        let is_request = matches!(event, CTRL_C_EVENT | CTRL_BREAK_EVENT);
        if is_request {
            CAUGHT.store(SIGINT as usize, Relaxed);
            STOP.store(true, Relaxed);
        }
        is_request.into()
    }
    // SAFETY: the handler has the signature that Windows calls it with, in an ordinary thread.
    unsafe { SetConsoleCtrlHandler(Some(handle), true.into()) };
}

/// Whether a signal has asked the job to stop.
pub fn has_come() -> bool {
    STOP.load(Relaxed)
}

/// The signals that a closing terminal or a batch scheduler sends before a kill, but for any that `nohup` or the like
/// has set to be ignored.
#[cfg(unix)]
#[allow(unsafe_code)]
fn warnings() -> impl Iterator<Item = i32> {
    [libc::SIGHUP, libc::SIGUSR1, libc::SIGUSR2, libc::SIGXCPU].into_iter().filter(|&signal| {
        // SAFETY: all zeros are a valid `sigaction`, and with no new action the call only writes to that.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            libc::sigaction(signal, std::ptr::null(), &mut action) == 0
                && action.sa_sigaction != libc::SIG_IGN
        }
    })
}

/// Ends the program without freeing anything, which for a large system would take a good part of the time to build it.
///
/// After Ctrl-C it ends by that signal, since only then does a shell stop the loop or the script that runs it.
pub fn exit(status: u8) -> ! {
    match CAUGHT.load(Relaxed) as i32 {
        SIGINT => die_by(SIGINT),
        0 | SIGTERM => std::process::exit(status.into()),
        warning => std::process::exit(if status == INTERRUPTED { 128 + warning } else { status.into() }),
    }
}

fn die_by(signal: i32) -> ! {
    // On Windows that would give the status 3, which tells nothing.
    if cfg!(unix) {
        _ = low_level::emulate_default_handler(signal);
    }
    std::process::exit(128 + signal)
}

/// Opens or writes to a pipe or a terminal, in a way that a signal can end even if it blocks.
pub fn may_block<R>(operation: impl FnOnce() -> R) -> R {
    static WATCHDOG: Once = Once::new();
    WATCHDOG.call_once(|| {
        drop(std::thread::Builder::new().name("watchdog".into()).stack_size(1 << 16).spawn(watch_writes))
    });
    WRITES.fetch_add(1, Relaxed);
    let result = operation();
    WRITES.fetch_add(1, Relaxed);
    result
}

fn watch_writes() {
    loop {
        let (writes, was_asked) = (WRITES.load(Relaxed), has_come());
        std::thread::sleep(GRACE);
        if was_asked && writes % 2 == 1 && WRITES.load(Relaxed) == writes {
            exit(INTERRUPTED);
        }
    }
}

/// Writes results to a stream. If its reader has gone, as `head` does, the program ends quietly as Unix tools do.
pub fn write_to_stream(write: impl FnOnce() -> io::Result<()>) -> io::Result<()> {
    const SIGPIPE: i32 = 13;
    match may_block(write) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => {
            die_by(if CAUGHT.load(Relaxed) == SIGINT as usize { SIGINT } else { SIGPIPE })
        }
        written => written,
    }
}
