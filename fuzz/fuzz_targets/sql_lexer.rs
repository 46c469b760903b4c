//! The lexer loses no text, and a statement after any text is never taken for a harmless one.

#![no_main]

#[path = "../../src/sql/encoding.rs"]
mod encoding;
#[path = "../../src/sql/kinds.rs"]
mod kinds;
#[path = "../../src/sql/lexer.rs"]
mod lexer;

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    let Ok(sql) = encoding::decode(file) else { return };
    assert_eq!(lexer::tokens(&sql).map(|token| token.text).collect::<String>(), sql);
    assert!(
        kinds::has_code(&sql) || (!kinds::is_script(&sql) && kinds::closing_commits(&sql) == 0)
    );

    // An open quote or comment would swallow the DROP.
    let script = format!("{sql}\n; DROP TABLE t");
    if lexer::code(&script).last().is_some_and(|token| token.start == script.len() - 1) {
        assert!(kinds::is_script(&script));
        assert!(!kinds::only_reads(&script) && !kinds::removes_nothing(&script));
        if kinds::is_atomic(&sql) {
            assert!(!kinds::is_atomic(&script) && kinds::wakes_warehouse(&script));
        }
        assert_eq!(kinds::may_set_query_tag(&script), kinds::may_set_query_tag(&sql));
    }
});
