//! The tables that a problem file names. A checkpoint holds their text, so a resumed job reads no file.

use std::path::Path;

use crate::error::Result;
use crate::input::source::Source;
use crate::input::table::TableReader;
use crate::input::value::Value;

/// The headings of a column of times.
pub const TIMES: &[&str] = &["t", "time"];

/// The tables of a problem, as they are read one after the other.
#[derive(Default)]
pub struct Tables {
    /// Those that a checkpoint has supplied and that are still to be read.
    saved: std::vec::IntoIter<Source>,
    /// Those that have been read.
    pub read: Vec<&'static Source>,
    /// Their paths, as the problem spells them.
    paths: Vec<String>,
}

impl Tables {
    /// Takes these texts in place of the first files.
    pub fn saved(texts: Vec<Source>) -> Self {
        Self { saved: texts.into_iter(), ..Self::default() }
    }

    /// Opens a table, whose path starts from the problem file's folder. Each file is read and kept once.
    pub fn open(
        &mut self,
        path: &Value,
        is_known: &dyn Fn(&str) -> bool,
    ) -> Result<TableReader<&'static [u8]>> {
        let folder = Path::new(&path.place.source.name).parent().unwrap_or(Path::new(""));
        let (file, name) = (folder.join(path.text()?), path.text()?.to_owned());
        let source = match self.paths.iter().position(|known| *known == name) {
            Some(position) => self.read[position],
            None => {
                // An older checkpoint has a text for each time that a file is named.
                let saved = self.saved.find(|saved| self.read.iter().all(|read| read.name != saved.name));
                let source =
                    saved.map_or_else(|| Source::read(&file), Ok).map_err(|error| path.place.error(error))?;
                self.paths.push(name);
                self.read.push(source.keep().source);
                self.read[self.read.len() - 1]
            }
        };
        TableReader::new(&source.name, source.text.as_bytes(), is_known)
    }
}
