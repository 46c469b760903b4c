//! Mending rows that have lost their nulls. Argo CD's actions write status back without them.

use crate::api::{Column, Row};

/// What `gitops/argocd/null-rows.lua` puts into a row that would otherwise be empty.
const FILLER: &str = "(all NULL)";

/// Makes a row what the operator wrote.
pub fn restore(row: &mut Row, columns: &[Column]) {
    if !columns.iter().any(|column| column.name == FILLER) {
        row.remove(FILLER);
    }
    for column in columns {
        if !row.contains_key(&column.name) {
            row.insert(column.name.clone(), None);
        }
    }
}
