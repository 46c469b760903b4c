//! Finding and reading a project's files.

use std::{
    fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail, ensure};
use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE};

use crate::sql;

/// Far above what one statement may hold, since a template can leave most of its text out.
const MAX_FILE_BYTES: u64 = 16 << 20;

pub struct File {
    pub path: PathBuf,
    pub name: String,
    /// In a hidden folder, where only schemachange looks.
    pub hidden: bool,
    /// Behind a link to a folder, which only Flyway follows.
    pub linked: bool,
}

/// Every file below a folder, in order.
pub fn walk(folder: &Path) -> Result<Vec<File>> {
    let mut files = Vec::new();
    visit(folder, (false, false), &mut Vec::new(), &mut files)?;
    files.sort_by(|a, b| a.path.cmp(&b.path));
    Ok(files)
}

fn visit(
    folder: &Path,
    (hidden, linked): (bool, bool),
    above: &mut Vec<PathBuf>,
    files: &mut Vec<File>,
) -> Result<()> {
    let real = canonical(folder)?;
    // A link upward would lead in a circle, and through all that lies beside the project.
    if above.iter().any(|it| it.starts_with(&real)) {
        return Ok(());
    }
    above.push(real);
    let listing = fs::read_dir(folder).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    for entry in listing.with_context(|| format!("cannot read the folder {}", folder.display()))? {
        let (path, name) = (entry.path(), entry.file_name().to_string_lossy().into_owned());
        let kind = entry.file_type()?;
        if kind.is_dir() || kind.is_symlink() && path.is_dir() {
            let marks = (hidden || name.starts_with('.'), linked || kind.is_symlink());
            if name != ".git" && marks != (true, true) {
                visit(&path, marks, above, files)?;
            }
        } else if !name.starts_with('.') {
            files.push(File { path, name, hidden, linked });
        }
    }
    above.pop();
    Ok(())
}

pub fn canonical(path: &Path) -> Result<PathBuf> {
    path.canonicalize().with_context(|| format!("cannot read {}", path.display()))
}

/// How a file without a byte-order mark is read.
#[derive(Clone, Copy, Default)]
pub enum Encoding {
    #[default]
    Unicode,
    /// Not a `CodePage`, since `encoding_rs` takes this name for Windows-1252.
    Latin1,
    CodePage(&'static encoding_rs::Encoding),
}

impl Encoding {
    pub fn named(label: &str) -> Result<Self> {
        let plain = label.to_ascii_lowercase().replace(['-', '_'], "");
        Ok(match (plain.as_str(), encoding_rs::Encoding::for_label(label.as_bytes())) {
            ("iso88591" | "latin1", _) => Self::Latin1,
            ("ascii" | "usascii", _) => Self::Unicode,
            (_, Some(known)) if [UTF_8, UTF_16BE, UTF_16LE].contains(&known) => Self::Unicode,
            (_, Some(known)) => Self::CodePage(known),
            (_, None) => bail!("the encoding {label} is not known; save the files as UTF-8"),
        })
    }

    fn decode(self, bytes: &[u8]) -> Result<String> {
        Ok(match self {
            _ if encoding_rs::Encoding::for_bom(bytes).is_some() => sql::decode(bytes)?,
            Self::Unicode => sql::decode(bytes)?,
            Self::Latin1 => encoding_rs::mem::decode_latin1(bytes).into_owned(),
            Self::CodePage(page) => page
                .decode_without_bom_handling_and_without_replacement(bytes)
                .with_context(|| format!("it is not {}; save it as UTF-8", page.name()))?
                .into_owned(),
        })
    }
}

/// A file's text. CRLF becomes LF: the digest ignores it, and YAML could keep it only on one line.
pub fn read(path: &Path, encoding: Encoding) -> Result<String> {
    let metadata = fs::metadata(path)?;
    ensure!(metadata.is_file(), "it is not a plain file");
    ensure!(metadata.len() <= MAX_FILE_BYTES, "it has more than {MAX_FILE_BYTES} bytes; split it");
    Ok(encoding.decode(&fs::read(path)?)?.replace("\r\n", "\n"))
}
