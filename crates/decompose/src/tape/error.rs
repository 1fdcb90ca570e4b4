//! What can go wrong in making a tape.

/// Why there is no tape.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum TapeError {
    /// Each slope calls for yet another.
    #[error(
        "the slope of `{function}` leads to ever new function calls; \
         write it in terms of the function's own arguments and result"
    )]
    EndlessSlope {
        /// The function's name.
        function: String,
    },
    /// A function has no usable slope.
    #[error(transparent)]
    Slope(#[from] jetstep_expr::FunctionError),
}
