//! `remotesql reference`: every field, annotation and reason, as Markdown made from the types.

use std::io::{self, Write};

use k8s_openapi::apiextensions_apiserver::pkg::apis::apiextensions::v1::{
    CustomResourceDefinition, JSONSchemaProps as Schema, JSONSchemaPropsOrArray,
};

use crate::api::{self, Health, Reason, keys};

const HEAD: &str = "\
<!-- Written by `cargo xtask crds` from the types in src/api. Do not edit. -->
# Reference

[RemoteAccount](#remoteaccount) · [RemoteStatement](#remotestatement) · \
[Annotations](#annotations) · [Labels](#labels) · [Reasons](#reasons)

`kubectl explain rsql.spec` shows the same descriptions. The API server refuses an object that breaks \
a limit. A duration is at least 1s, and is written like `30s`, `10m` or `1h30m`.
";

const CONDITIONS: [(Health, &str); 4] = [
    (Health::Ready, "Ready"),
    (Health::Reconciling, "Reconciling: the operator tries again by itself"),
    (Health::Stalled, "Stalled: a person must act"),
    (Health::Suspended, "Not Ready, and no other condition"),
];

pub fn print() -> io::Result<()> {
    write(&mut io::stdout().lock())
}

fn write(out: &mut impl Write) -> io::Result<()> {
    out.write_all(HEAD.as_bytes())?;
    for crd in api::crds() {
        write_kind(out, &crd)?;
    }
    writeln!(out, "\n## Annotations\n\nOn a RemoteStatement, unless the line says otherwise.")?;
    write_terms(out, ["Annotation", "Meaning"], keys::ANNOTATIONS.iter().copied())?;
    writeln!(out, "\n## Labels\n\nA Secret or ServiceAccount opts in with `{}`.", keys::USE)?;
    write_terms(out, ["Value", "Meaning"], keys::USES.iter().copied())?;
    writeln!(
        out,
        "\n## Reasons\n\nAll conditions of an object carry the same reason and message."
    )?;
    for (health, heading) in CONDITIONS {
        writeln!(out, "\n### {heading}")?;
        let reasons = Reason::ALL.iter().filter(|reason| reason.health() == health);
        write_terms(out, ["Reason", "What to do"], reasons.map(|it| (it.as_str(), it.advice())))?;
    }
    Ok(())
}

fn write_terms<'a>(
    out: &mut impl Write,
    [term, meaning]: [&str; 2],
    mut rows: impl Iterator<Item = (&'a str, &'a str)>,
) -> io::Result<()> {
    writeln!(out, "\n| {term} | {meaning} |\n|---|---|")?;
    rows.try_for_each(|(term, meaning)| writeln!(out, "| `{term}` | {} |", cell(meaning)))
}

fn write_kind(out: &mut impl Write, crd: &CustomResourceDefinition) -> io::Result<()> {
    let (spec, Some(root)) = (&crd.spec, root(crd)) else { return Ok(()) };
    writeln!(
        out,
        "\n## {}\n\n{} `{}/{}`, namespaced, short name `{}`.",
        spec.names.kind,
        description(root),
        spec.group,
        spec.versions[0].name,
        spec.names.short_names.as_deref().unwrap_or_default().join("`, `"),
    )?;
    for (part, schema) in root.properties.iter().flatten() {
        writeln!(out, "\n### {} {part}\n\n{}", spec.names.kind, description(schema))?;
        let rules = limits(schema, false);
        if !rules.is_empty() {
            writeln!(out, "\n- {}", rules.join("\n- "))?;
        }
        writeln!(out, "\n| Field | Type | Limits | Description |\n|---|---|---|---|")?;
        for field in fields(schema) {
            let Field { path, schema, required, like } = field;
            let like = like.map(|first| same_fields(schema, &first));
            let (limits, text) = (limits(schema, required).join("; "), description(schema));
            let text = text + &like.unwrap_or_default();
            writeln!(out, "| `{path}` | {} | {} | {text} |", kind(schema), cell(&limits))?;
        }
    }
    Ok(())
}

/// A few fields are named again, to save the reader the way to the first of their kind.
fn same_fields(schema: &Schema, first: &str) -> String {
    let fields = item(schema).unwrap_or(schema).properties.iter().flatten();
    let names: Vec<_> = fields.map(|(name, _)| name.as_str()).collect();
    match names[..] {
        [one, other] => format!(" It has the fields `{one}` and `{other}`."),
        _ => format!(" Its fields are those of `{first}`."),
    }
}

fn root(crd: &CustomResourceDefinition) -> Option<&Schema> {
    crd.spec.versions.first()?.schema.as_ref()?.open_api_v3_schema.as_ref()
}

struct Field<'a> {
    path: String,
    schema: &'a Schema,
    required: bool,
    /// An earlier field of the same shape, whose inner fields are not listed a second time.
    like: Option<String>,
}

/// Every field within an object, each before its own: the required ones first, and lists last.
fn fields(object: &Schema) -> Vec<Field<'_>> {
    fn collect<'a>(object: &'a Schema, prefix: &str, found: &mut Vec<Field<'a>>) {
        let is_required = |name| object.required.iter().flatten().any(|it| it == name);
        let mut own: Vec<_> = object.properties.iter().flatten().collect();
        // So that `run` is spelled out, and not the copy of it in `applied`.
        let repeats_a_sibling = |schema: &Schema| {
            let mut within = schema.properties.iter().flatten();
            within.any(|(name, it)| {
                let sibling = object.properties.as_ref().and_then(|all| all.get(name));
                it.properties.is_some() && sibling.is_some_and(|s| s.properties == it.properties)
            })
        };
        own.sort_by_key(|(name, schema)| {
            (!is_required(*name), item(schema).is_some(), repeats_a_sibling(schema))
        });
        for (name, schema) in own {
            let inner = item(schema).unwrap_or(schema);
            let is_alike = |earlier: &&Field| {
                inner.properties.is_some()
                    && item(earlier.schema).unwrap_or(earlier.schema).properties == inner.properties
            };
            let like = found.iter().find(is_alike).map(|earlier| earlier.path.clone());
            let path = format!("{prefix}{name}{}", if item(schema).is_some() { "[]" } else { "" });
            let inner_prefix = like.is_none().then(|| format!("{path}."));
            found.push(Field { path, schema, required: is_required(name), like });
            if let Some(prefix) = inner_prefix {
                collect(inner, &prefix, found);
            }
        }
    }
    let mut found = Vec::new();
    collect(object, "", &mut found);
    found
}

fn item(list: &Schema) -> Option<&Schema> {
    match list.items.as_ref()? {
        JSONSchemaPropsOrArray::Schema(item) => Some(item),
        JSONSchemaPropsOrArray::Schemas(_) => None,
    }
}

fn kind(schema: &Schema) -> String {
    if let Some(item) = item(schema) {
        return format!("list of {}", kind(item));
    }
    if let Some(values) = &schema.enum_ {
        let names: Vec<_> = values.iter().filter_map(|value| value.0.as_str()).collect();
        return format!("`{}`", names.join("`, `"));
    }
    let name = match schema.format.as_deref() {
        Some("date-time") => "time",
        _ if is_duration(schema) => "duration",
        _ if schema.additional_properties.is_some() => "map",
        _ => schema.type_.as_deref().unwrap_or_default(),
    };
    name.to_owned()
}

fn is_duration(schema: &Schema) -> bool {
    schema.x_kubernetes_validations.iter().flatten().any(|it| it.rule.contains("duration(self)"))
}

fn limits(schema: &Schema, required: bool) -> Vec<String> {
    let own = [
        required.then(|| "required".to_owned()),
        schema.max_length.map(|max| format!("up to {max} characters")),
        schema.max_items.or(schema.max_properties).map(|max| format!("up to {max} entries")),
        schema.minimum.zip(schema.maximum).map(|(min, max)| format!("{min} to {max}")),
        schema.pattern.as_ref().map(|pattern| format!("matches `{pattern}`")),
        schema.x_kubernetes_list_map_keys.as_ref().map(|keys| format!("unique by {}", keys[0])),
    ];
    if is_duration(schema) {
        return own.into_iter().take(1).flatten().collect();
    }
    let rules = schema.x_kubernetes_validations.iter().flatten().map(|it| it.message.clone());
    let of_items = item(schema).map(|item| limits(item, false)).unwrap_or_default();
    let of_items = of_items.into_iter().map(|limit| format!("each: {limit}"));
    own.into_iter().chain(rules).flatten().chain(of_items).collect()
}

fn description(schema: &Schema) -> String {
    cell(schema.description.as_deref().unwrap_or_default())
}

/// Text on one line, which cannot end a table's cell.
fn cell(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ").replace('|', "\\|")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_page_in_docs_is_what_the_types_say() {
        let mut page = Vec::new();
        write(&mut page).unwrap();
        let stored = std::fs::read(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/reference.md"));
        assert!(stored.unwrap() == page, "docs/reference.md is stale: run `cargo xtask crds`");
    }

    #[test]
    fn every_field_has_a_description() {
        for crd in api::crds() {
            for field in fields(root(&crd).unwrap()) {
                assert_ne!(description(field.schema), "", "{}", field.path);
            }
        }
    }

    #[test]
    fn every_list_and_text_that_a_statement_brings_has_a_limit() {
        let [_, statement] = api::crds();
        let mut fields = fields(root(&statement).unwrap());
        fields.retain(|field| field.path.starts_with("spec.") && field.schema.enum_.is_none());
        for Field { path, schema, .. } in fields {
            let needs_one = matches!(schema.type_.as_deref(), Some("string" | "array"));
            assert_eq!(schema.max_length.or(schema.max_items).is_some(), needs_one, "{path}");
        }
    }
}
