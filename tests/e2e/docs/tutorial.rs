//! The tutorial, and then the manifest that each task's page opens with, as they stand on the page.

use std::fs;

use harness::{HOME, Manifest, Namespace, Release};

use super::{page::Page, reader::Reader};

#[tokio::test]
async fn the_tutorial_and_the_tasks_work_with_only_the_rights_that_they_grant() {
    let tutorial = Page::read("docs/tutorial.md");
    let (clean_up, steps): (Vec<_>, Vec<_>) =
        tutorial.blocks.iter().partition(|block| block.section == "clean-up");
    let mut reader = Reader::new().await;
    let mut pod = None;
    for block in steps {
        reader.follow(block).await;
        if block.text.contains("helm install") {
            let home = Namespace::named(&reader.t.cluster, HOME).await;
            let operator = Release { name: "remotesql".to_owned(), home }.operator().await;
            let host = format!("--allow-host={}", reader.t.sandbox.host());
            pod.insert(operator.flag(host)).start().await;
        }
        if block.text.contains("> setup.sql") {
            reader.worksheet(&fs::read_to_string(reader.folder.join("setup.sql")).unwrap()).await;
        }
    }
    for once in ["INSERT INTO orders VALUES (1,", "ALTER TABLE orders ADD"] {
        assert_eq!(reader.t.times_run(once), 1, "{once}");
    }

    let tasks = Page::all_in("docs/tasks");
    assert!(tasks.len() > 8);
    for page in tasks.iter().filter(|page| !page.path.ends_with("validate.md")) {
        try_task(&mut reader, page).await;
    }

    assert!(!clean_up.is_empty());
    for block in clean_up {
        reader.follow(block).await;
    }
}

/// Follows what stands under the page's title, before any other heading.
async fn try_task(reader: &mut Reader, page: &Page) {
    let opening = || page.blocks.iter().filter(|block| block.section == page.anchors[0]);
    let manifests = reader.pointed_here(&page.blocks[0].text);
    for block in opening().filter(|block| block.language == "sql") {
        reader.follow(block).await;
    }
    crate::plugin::apply(&reader.t, &manifests).await;
    for block in opening().filter(|block| block.language == "sh") {
        reader.follow(block).await;
    }
    for object in manifests.objects().iter().filter(|it| it["kind"] == "RemoteStatement") {
        let name = object["metadata"]["name"].as_str().unwrap();
        let ended = reader.t.wait_until(name, "its end", harness::Object::has_ended).await;
        assert!(["Succeeded", "Scheduled"].contains(&ended.reason()), "{ended:?}");
    }
}
