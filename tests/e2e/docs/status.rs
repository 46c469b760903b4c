//! What the manual says of status is what the operator writes.

use std::collections::BTreeSet;

use harness::{Fixture, Manifest, Value};
use remotesql::api::{Health, Reason};

use super::page::Page;

/// The way to each value, without the positions in lists.
fn fields(value: &Value, at: &str) -> BTreeSet<String> {
    match value {
        Value::Object(map) => {
            map.iter().flat_map(|(key, it)| fields(it, &format!("{at}.{key}"))).collect()
        }
        Value::Array(items) => items.iter().flat_map(|item| fields(item, at)).collect(),
        _ => [at.to_owned()].into(),
    }
}

#[tokio::test]
async fn the_status_among_the_concepts_is_whole() {
    let page = Page::read("docs/concepts.md");
    let [manifest, status] = page.blocks_in("yaml").collect::<Vec<_>>()[..] else { panic!() };
    let t = Fixture::ready().await;
    t.by_hand("CREATE TABLE orders (id INT); GRANT SELECT ON TABLE orders TO ROLE loader").await;

    let name = t.apply(&manifest.text).await.name().to_owned();
    let real = t.wait_for(&name, "Succeeded").await;
    let shown = &status.text.objects()[0]["status"];
    assert_eq!(fields(shown, ""), fields(real.status(), ""), "{real:?}");
}

#[test]
fn troubleshooting_has_every_reason_and_the_stalled_ones_in_bold() {
    let text = Page::read("docs/troubleshooting.md").text;
    for reason in Reason::ALL.iter().filter(|it| **it != Reason::Authenticated) {
        let bold = if reason.health() == Health::Stalled { "**" } else { "" };
        assert!(text.contains(&format!("\n| {bold}`{reason}`{bold} |")), "no row for {reason}");
    }
}
