//! A Markdown page, as GitHub reads it.

use std::{
    fs,
    path::{Path, PathBuf},
};

use harness::root;
use pulldown_cmark::{CodeBlockKind, Event, Options, Parser, Tag, TagEnd};

#[derive(Default)]
pub struct Page {
    /// From the root of the checkout.
    pub path: PathBuf,
    pub text: String,
    pub anchors: Vec<String>,
    pub links: Vec<String>,
    pub blocks: Vec<Block>,
}

#[derive(Debug)]
pub struct Block {
    pub language: String,
    /// The anchor of the heading above it.
    pub section: String,
    pub text: String,
}

impl Page {
    pub fn read(path: impl AsRef<Path>) -> Self {
        let text = fs::read_to_string(root().join(&path)).unwrap();
        let mut page =
            Self { path: path.as_ref().to_owned(), text: text.clone(), ..Self::default() };
        let (mut words, mut language) = (String::new(), String::new());
        for event in Parser::new_ext(&text, Options::ENABLE_TABLES) {
            match event {
                Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) => {
                    page.links.push(dest_url.to_string());
                }
                Event::Start(Tag::Heading { .. }) => words.clear(),
                Event::Start(Tag::CodeBlock(kind)) => {
                    words.clear();
                    language = match kind {
                        CodeBlockKind::Fenced(name) => name.to_string(),
                        CodeBlockKind::Indented => String::new(),
                    };
                }
                Event::Text(text) | Event::Code(text) => words += &text,
                Event::End(TagEnd::Heading(_)) => page.add_anchor(&words),
                Event::End(TagEnd::CodeBlock) => page.blocks.push(Block {
                    language: language.clone(),
                    section: page.anchors.last().cloned().unwrap_or_default(),
                    text: words.clone(),
                }),
                _ => {}
            }
        }
        page
    }

    /// Every page in this folder of the checkout, and below it.
    pub fn all_in(folder: impl AsRef<Path>) -> Vec<Self> {
        let mut pages = Vec::new();
        for entry in fs::read_dir(root().join(&folder)).unwrap() {
            let entry = entry.unwrap();
            let (name, path) = (entry.file_name(), folder.as_ref().join(entry.file_name()));
            if entry.file_type().unwrap().is_dir() {
                if name != "target" && !name.to_string_lossy().starts_with('.') {
                    pages.extend(Self::all_in(path));
                }
            } else if path.extension().is_some_and(|it| it == "md") {
                pages.push(Self::read(path));
            }
        }
        pages.sort_by(|a, b| a.path.cmp(&b.path));
        pages
    }

    pub fn blocks_in(&self, language: &str) -> impl Iterator<Item = &Block> {
        self.blocks.iter().filter(move |block| block.language == language)
    }

    fn add_anchor(&mut self, heading: &str) {
        let mut plain = heading.to_lowercase().replace(' ', "-");
        plain.retain(|c| c.is_alphanumeric() || "-_".contains(c));
        let numbered = (1..100).map(|number| format!("{plain}-{number}"));
        let free =
            [plain.clone()].into_iter().chain(numbered).find(|it| !self.anchors.contains(it));
        self.anchors.extend(free);
    }
}
