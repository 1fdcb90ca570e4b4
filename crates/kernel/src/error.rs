//! What the verifier and the backends can refuse.

/// Why a kernel could not be compiled.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum KernelError {
    /// The verifier refused a statement.
    #[error("`{statement}` in the function `{function}` is invalid: {problem}")]
    Invalid {
        /// The name of the function.
        function: String,
        /// The statement, as the printer shows it.
        statement: String,
        /// What is wrong with it.
        problem: &'static str,
    },
    /// The kernel needs something that the backend lacks.
    #[error("this backend does not support {0}")]
    Unsupported(String),
    /// The system lets no new page become executable.
    #[error("this system forbids executable memory")]
    ExecutableMemory,
    /// The compiler or the system failed.
    #[error("the backend failed: {0}")]
    Backend(String),
}
