//! Objects whose precision is chosen at run time.

/// Defines `Any`, which is the generic type in some precision, and lets each of those become the class that holds one.
macro_rules! any_precision {
    ($generic:ident in $class:ident) => {
        any_precision!($generic, $class: F32 f32, F64 f64, F80 jetstep::F80, Dd jetstep::Dd, F128 jetstep::F128);
    };
    ($generic:ident, $class:ident: $($variant:ident $type:ty),*) => {
        #[derive(Clone)]
        enum Any {
            $($variant($generic<$type>),)*
        }
        $(impl From<$generic<$type>> for $class {
            fn from(it: $generic<$type>) -> Self {
                Self(Any::$variant(it).into())
            }
        })*
    };
}

/// Evaluates an expression in which `$it` is what an `Any` holds, of whatever type.
macro_rules! with {
    ($any:expr, $it:ident => $body:expr) => {
        match $any {
            Any::F32($it) => $body,
            Any::F64($it) => $body,
            Any::F80($it) => $body,
            Any::Dd($it) => $body,
            Any::F128($it) => $body,
        }
    };
}

pub(crate) use {any_precision, with};
