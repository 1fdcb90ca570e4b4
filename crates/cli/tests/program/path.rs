//! Where the program is.

/// The one that cargo has built, unless `JETSTEP_PROGRAM` names another: an installed one, or a script that starts an
/// emulator.
pub fn program() -> String {
    std::env::var("JETSTEP_PROGRAM").unwrap_or_else(|_| env!("CARGO_BIN_EXE_jetstep").into())
}
