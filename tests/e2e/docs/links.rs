//! Every link in the docs leads somewhere, and the README leads to every page.

use std::{collections::BTreeSet, path::PathBuf};

use harness::root;

use super::page::Page;

/// The file that a relative link leads to, and its anchor if it has one.
fn target<'a>(page: &Page, link: &'a str) -> Option<(PathBuf, Option<&'a str>)> {
    if link.contains("://") {
        return None;
    }
    let (file, anchor) = link.split_once('#').map_or((link, None), |(file, at)| (file, Some(at)));
    let own = root().join(&page.path);
    Some((if file.is_empty() { own } else { own.with_file_name(file) }, anchor))
}

#[test]
fn every_relative_link_and_anchor_leads_somewhere() {
    let (mut checked, mut broken) = (0, Vec::new());
    for page in Page::all_in("") {
        for link in &page.links {
            let Some((file, anchor)) = target(&page, link) else { continue };
            let has = |anchor| Page::read(&file).anchors.iter().any(|it| it == anchor);
            if !file.exists() || !anchor.is_none_or(has) {
                broken.push(format!("{}: {link}", page.path.display()));
            }
            checked += 1;
        }
    }
    assert!(broken.is_empty(), "broken links:\n{}", broken.join("\n"));
    assert!(checked > 100, "found only {checked} links");
}

#[test]
fn the_readme_lists_every_page_of_the_manual() {
    let readme = Page::read("README.md");
    let listed: BTreeSet<_> =
        readme.links.iter().filter_map(|link| Some(target(&readme, link)?.0)).collect();
    for page in Page::all_in("docs") {
        assert!(listed.contains(&root().join(&page.path)), "{}", page.path.display());
    }
}
