//! What a user has decided about text and tables.

use std::cell::RefCell;

use caw_base::{
    error::Result,
    settings::{Accepts, Kind, Syntax, Value, declare},
};
use encoding_rs::Encoding;

thread_local! {
    /// A table may stand for any array, so the many callers of its reader are handed nothing.
    static CURRENT: RefCell<TableOptions> = RefCell::default();
}

declare! {
    /// How to read tables. What is left open is found from each file, or else the file is refused.
    ///
    /// ```
    /// use caw_gpu::{Array, ArrayFile, TableOptions};
    ///
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let path = folder.path().join("counts.tsv");
    /// std::fs::write(&path, "2,806\t1,500\n").unwrap();
    /// let mut options = TableOptions::default();
    /// options.decimal = Some('.');
    /// assert_eq!(options.during(|| Array::read(&path))?.values(), [2806.0, 1500.0]);
    /// # Ok::<(), caw_gpu::Error>(())
    /// ```
    #[derive(Clone, Debug)]
    #[non_exhaustive]
    pub struct TableOptions {
        /// The mark before a table's decimals: a point or a comma. The other one groups thousands.
        pub decimal: Option<char> as Option<DecimalMark>,
        /// What parts a table's fields: a character, "tab", or "space" for any run of blanks.
        pub delimiter: Option<char> as Option<Delimiter>,
        /// How many rows of titles and headings stand above a table's data. Blank lines and comments do not count.
        #[setting(placeholder("ROWS"))]
        pub header: Option<usize>,
        /// Which of a table's columns of numbers are labels, not data, counted from 1. 0 stands for none.
        #[setting(placeholder("N,N,.."))]
        pub label_columns: Option<Vec<usize>>,
        /// The encoding of text files, such as utf-8, windows-1252 or utf-16le.
        pub encoding: Option<String> as Option<EncodingName>,
    }
}

/// Puts back what a thread had before, also after a panic.
struct Outer(TableOptions);

impl Drop for Outer {
    fn drop(&mut self) {
        CURRENT.set(std::mem::take(&mut self.0));
    }
}

impl TableOptions {
    /// Does the work. These options hold for every file that it opens on this thread.
    pub fn during<T>(&self, work: impl FnOnce() -> T) -> T {
        let _outer = Outer(CURRENT.replace(self.clone()));
        work()
    }

    pub fn current() -> Self {
        CURRENT.with_borrow(Clone::clone)
    }
}

/// By the names of the web, or by Python's, such as `latin-1` and `utf_8_sig`.
pub fn encoding_named(name: &str) -> Option<&'static Encoding> {
    let name = name.to_lowercase().replace('_', "-").replace("-sig", "");
    let joined = name.rsplit_once('-').map(|(start, end)| [start, end].concat()).unwrap_or_default();
    [name, joined].iter().find_map(|name| Encoding::for_label_no_replacement(name.as_bytes()))
}

struct EncodingName;

impl Kind for EncodingName {
    type Held = String;

    fn syntax() -> Syntax {
        Syntax::new(
            "NAME",
            "a known encoding",
            "one such as utf-8, windows-1252 or utf-16le",
            &[Accepts::Text],
        )
    }

    fn read(value: &Value) -> Result<Option<String>> {
        Ok(String::read(value)?.filter(|name| encoding_named(name).is_some()))
    }

    fn show(name: &String) -> Option<String> {
        Some(name.clone())
    }
}

struct DecimalMark;

impl Kind for DecimalMark {
    type Held = char;

    fn syntax() -> Syntax {
        Syntax::new("MARK", "a decimal mark", "\".\" or \",\"", &[]).with_words(&[".", ","])
    }

    fn read(value: &Value) -> Result<Option<char>> {
        Ok(value.text().and_then(|text| text.parse().ok()).filter(|mark| ['.', ','].contains(mark)))
    }

    fn show(mark: &char) -> Option<String> {
        Some(mark.to_string())
    }
}

struct Delimiter;

impl Kind for Delimiter {
    type Held = char;

    fn syntax() -> Syntax {
        Syntax::new(
            "MARK",
            "a delimiter",
            "one character such as \";\", or \"tab\" or \"space\"",
            &[Accepts::Text],
        )
    }

    fn read(value: &Value) -> Result<Option<char>> {
        Ok(match value.text() {
            Some("tab" | "\\t") => Some('\t'),
            Some("space") => Some(' '),
            text => text.and_then(|text| text.parse().ok()).filter(char::is_ascii),
        })
    }

    fn show(mark: &char) -> Option<String> {
        Some(match mark {
            '\t' => "tab".to_owned(),
            ' ' => "space".to_owned(),
            _ => mark.to_string(),
        })
    }
}
