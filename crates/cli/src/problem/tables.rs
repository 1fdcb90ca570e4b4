//! The tables that a problem file names. A checkpoint holds their text, so a resumed job reads no file.

use std::path::Path;

use crate::error::Result;
use crate::input::source::Source;
use crate::input::table::TableReader;
use crate::input::value::Value;

/// The tables of a problem, as they are read one after the other.
#[derive(Default)]
pub struct Tables {
    /// Those that a checkpoint has supplied and that are still to be read.
    saved: std::vec::IntoIter<Source>,
    /// Those that have been read.
    pub read: Vec<&'static Source>,
}

impl Tables {
    /// Takes these texts in place of the first files.
    pub fn saved(texts: Vec<Source>) -> Self {
        Self { saved: texts.into_iter(), read: Vec::new() }
    }

    /// Opens the next table, whose path starts from the problem file's folder.
    pub fn open(
        &mut self,
        path: &Value,
        is_known: &dyn Fn(&str) -> bool,
    ) -> Result<TableReader<&'static [u8]>> {
        let folder = Path::new(&path.place.source.name).parent().unwrap_or(Path::new(""));
        let source = match self.saved.next() {
            Some(source) => source,
            None => Source::read(&folder.join(path.text()?)).map_err(|error| path.place.error(error))?,
        };
        let source = source.keep().source;
        self.read.push(source);
        TableReader::new(&source.name, source.text.as_bytes(), is_known)
    }
}
