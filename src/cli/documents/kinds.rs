//! Telling what a document is, and noticing when it was meant to be one of ours.

use kube::Resource;

use super::{Field, Level, nearest, tree::Node};
use crate::api::RemoteStatement;

/// The kinds that bear on what runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Statement,
    Account,
    ConfigMap,
    Secret,
}

impl Kind {
    const ALL: [Self; 4] = [Self::Statement, Self::Account, Self::ConfigMap, Self::Secret];

    pub fn name(self) -> &'static str {
        match self {
            Self::Statement => "RemoteStatement",
            Self::Account => "RemoteAccount",
            Self::ConfigMap => "ConfigMap",
            Self::Secret => "Secret",
        }
    }

    pub fn is_ours(self) -> bool {
        matches!(self, Self::Statement | Self::Account)
    }

    pub fn api_version(self) -> String {
        if self.is_ours() { RemoteStatement::api_version(&()).into() } else { "v1".into() }
    }
}

/// `None` is another tool's object. The error has a level, a line and a message.
pub fn identify(node: &Node, list: Option<&Node>) -> Result<Option<Kind>, (Level, usize, String)> {
    let (version, kind) = match (node.text("apiVersion"), node.text("kind"), list) {
        // The items of a `RemoteStatementList` may leave both to the list.
        (None, None, Some(list)) => {
            (list.text("apiVersion"), list.text("kind").map(|it| it.trim_end_matches("List")))
        }
        (version, kind, _) => (version, kind),
    };
    let (version, kind) = (version.unwrap_or_default(), kind.unwrap_or_default());
    if let Some(known) =
        Kind::ALL.into_iter().find(|it| it.name() == kind && it.api_version() == version)
    {
        return Ok(node.is_map().then_some(known));
    }

    let name = node.get("metadata").and_then(|metadata| metadata.text("name")).unwrap_or_default();
    let title = format!("{kind:.64} {name:.253}");
    let title = if title.trim().is_empty() { "this document" } else { title.trim() };
    let fault = |level, field: &str, why: &str| {
        Err((level, node.line_of(&Field::parse(field)), format!("{title}: {field}: {why}")))
    };
    let ours = [Kind::Statement, Kind::Account].map(Kind::name);
    let our_version = Kind::Statement.api_version();
    let meant = nearest(kind, ours);
    let in_our_group =
        version.to_lowercase().contains("remotesql") || nearest(version, [&*our_version]).is_some();
    // A custom resource of another project may have a similar kind, but its group has a dot.
    let in_other_group = version.contains('.') && !in_our_group;
    let fix_version = format!("must be {our_version}");

    match meant {
        Some(meant) if meant == kind && in_other_group => {
            fault(Level::Warning, "apiVersion", &format!("{fix_version} for remotesql to see it"))
        }
        Some(meant) if meant == kind => fault(Level::Error, "apiVersion", &fix_version),
        Some(meant) if !in_other_group => {
            fault(Level::Error, "kind", &format!("is unknown; did you mean {meant}?"))
        }
        _ if in_our_group => fault(Level::Error, "kind", &format!("must be {}", ours.join(" or "))),
        _ if version == "v1" => {
            let core = [Kind::ConfigMap, Kind::Secret].map(Kind::name);
            nearest(kind, core).map_or(Ok(None), |meant| {
                fault(Level::Error, "kind", &format!("is unknown; did you mean {meant}?"))
            })
        }
        _ if !version.is_empty() && !kind.is_empty() => Ok(None),
        _ if node.get("metadata").is_some() => {
            fault(Level::Error, if kind.is_empty() { "kind" } else { "apiVersion" }, "is required")
        }
        _ if node.is_list_of_objects() => {
            let why = "is a bare list, which kubectl refuses; put `---` between the objects";
            Err((Level::Error, node.line, format!("{title} {why}")))
        }
        _ => Err((Level::Remark, node.line, format!("{title} is no manifest, and was skipped"))),
    }
}
