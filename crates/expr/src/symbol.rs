//! Names of variables and parameters, interned so that they copy and compare like integers.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::{LazyLock, Mutex, PoisonError};

/// A name in an expression. Symbols of the same name are equal, and symbols sort by name.
///
/// Whether it is a state variable or a parameter is decided by the system that it appears in.
/// Each distinct name is kept until the program ends.
#[derive(Clone, Copy)]
pub struct Symbol(&'static Name);

struct Name {
    text: &'static str,
    /// A hash of the text. The address would differ between runs, and with it the order of every hash map.
    hash: u64,
}

impl Name {
    const fn new(text: &'static str) -> Self {
        let (mut hash, mut i) = (0xcbf2_9ce4_8422_2325_u64, 0);
        while i < text.len() {
            hash = (hash ^ text.as_bytes()[i] as u64).wrapping_mul(0x0100_0000_01b3);
            i += 1;
        }
        Self { text, hash }
    }
}

static TIME: Name = Name::new("t");
static INTERNED: LazyLock<Mutex<HashMap<&str, Symbol>>> =
    LazyLock::new(|| Mutex::new(HashMap::from([(TIME.text, Symbol::TIME)])));

impl Symbol {
    /// Time: the symbol named `t`.
    pub const TIME: Self = Self(&TIME);

    /// The symbol with this name.
    pub fn new(name: &str) -> Self {
        let mut interned = INTERNED.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(&symbol) = interned.get(name) {
            return symbol;
        }
        let symbol = Self(Box::leak(Box::new(Name::new(name.to_owned().leak()))));
        interned.insert(symbol.name(), symbol);
        symbol
    }

    /// Its name.
    pub fn name(self) -> &'static str {
        self.0.text
    }
}

/// Several symbols at once: `let [x, v] = symbols(["x", "v"]);`
pub fn symbols<const N: usize>(names: [&str; N]) -> [Symbol; N] {
    names.map(Symbol::new)
}

/// Time: the symbol named `t`.
pub const fn time() -> Symbol {
    Symbol::TIME
}

impl From<&str> for Symbol {
    fn from(name: &str) -> Self {
        Self::new(name)
    }
}

impl From<String> for Symbol {
    fn from(name: String) -> Self {
        Self::new(&name)
    }
}

impl From<&String> for Symbol {
    fn from(name: &String) -> Self {
        Self::new(name)
    }
}

impl From<&Symbol> for Symbol {
    fn from(symbol: &Symbol) -> Self {
        *symbol
    }
}

impl PartialEq for Symbol {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl Eq for Symbol {}

impl Hash for Symbol {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.0.hash);
    }
}

impl Ord for Symbol {
    fn cmp(&self, other: &Self) -> Ordering {
        self.name().cmp(other.name())
    }
}

impl PartialOrd for Symbol {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Symbol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl fmt::Debug for Symbol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
