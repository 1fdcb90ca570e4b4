//! Runs the Rust snippets of the manual as doctests.

#![cfg(doctest)]

macro_rules! pages {
    ($($name:ident: $path:literal),*) => {$(
        #[doc = include_str!(concat!("../../../", $path))]
        mod $name {}
    )*};
}

pages!(rust: "docs/rust.md", functions: "docs/functions.md");
