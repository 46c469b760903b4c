use std::collections::BTreeMap;

use super::*;
use crate::api::BindingType;

async fn cell(account: &Account, sql: &str, bindings: Vec<Binding>) -> Result<String, Fault> {
    let found = account.client.query(sql, bindings, &context(), PATIENCE, 1).await?;
    Ok(found.rows.concat().into_iter().flatten().collect::<Vec<_>>().join("|"))
}

async fn has_row(account: &Account, sql: &str, cells: &[(&str, &str)]) -> Result<bool, Fault> {
    let cells: BTreeMap<_, _> =
        cells.iter().map(|&(name, text)| (name.into(), text.into())).collect();
    account.client.has_row(sql, &cells, &context(), PATIENCE).await
}

#[tokio::test]
async fn the_operators_own_queries_go_without_retry() {
    let account = Account::start().await;
    cell(&account, "SELECT 1", Vec::new()).await.unwrap();
    let post = account.sandbox.requests().remove(0);
    assert!(post.uri.contains("requestId=") && !post.uri.contains("retry"), "{}", post.uri);
}

#[tokio::test]
async fn a_query_waits_through_any_number_of_429s_on_its_polls() {
    let account = Account::start().await;
    account.sandbox.configure(|settings| settings.running_status = 429);
    let hold = account.sandbox.hold("SELECT 7");
    let release = async {
        while account.calls(Call::Poll) < 5 {
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        hold.release();
        std::future::pending().await
    };
    let answer = tokio::select! {
        answer = cell(&account, "SELECT 7", Vec::new()) => answer,
        never = release => never,
    };
    assert_eq!(answer.unwrap(), "7");
}

#[tokio::test]
async fn a_row_is_searched_in_the_whole_result_whatever_cap_the_user_has() {
    let account = Account::start().await;
    account.sandbox.sql("ALTER USER svc SET ROWS_PER_RESULTSET = 10").await.unwrap();
    account.sandbox.configure(|settings| settings.inherits_parameters = true);
    let sql = r#"SELECT SEQ4() AS n, 'a' AS "x", 'b' AS x, NULL AS nothing
                 FROM TABLE(GENERATOR(ROWCOUNT => 3000))"#;
    for (cells, holds) in [
        (&[("n", "2999"), ("x", "a"), ("X", "b")][..], true),
        (&[("n", "3000")], false),
        (&[("N", "1"), ("x", "A")], false),
        (&[("nothing", "")], false),
    ] {
        assert_eq!(has_row(&account, sql, cells).await, Ok(holds), "{cells:?}");
    }
}

#[tokio::test]
async fn an_unknown_column_is_an_error_even_without_rows() {
    let account = Account::start().await;
    let fault = has_row(&account, "SHOW TABLES", &[("nmae", "T")]).await.unwrap_err();
    assert!(fault.message.contains("no column nmae"), "{fault}");
    assert!(fault.detail.unwrap().contains("created_on, name"));
}

#[tokio::test]
async fn a_number_with_a_fraction_keeps_its_digits_in_sums_and_comparisons() {
    let account = Account::start().await;
    let numbers =
        ["0.123456789", "9.5", "10.5"].map(|it| Binding::new(BindingType::Number, Some(it)));
    let numbers = numbers.map(Result::unwrap).into();
    assert_eq!(cell(&account, "SELECT ? + 1, ? < ?", numbers).await.unwrap(), "1.123456789|true");
}

#[tokio::test]
async fn a_timestamp_of_a_result_goes_into_a_column_of_each_type() {
    let account = Account::start().await;
    let create = "CREATE TABLE t (n TIMESTAMP_NTZ, l TIMESTAMP_LTZ, z TIMESTAMP_TZ)";
    account.sandbox.sql(create).await.unwrap();
    for (value, stored) in [
        (
            "2026-10-09T05:34:56.5Z",
            "2026-10-09T05:34:56.5|2026-10-09T05:34:56.5Z|2026-10-09T05:34:56.5+00:00",
        ),
        (
            "2026-10-09T12:00:00+07:00",
            "2026-10-09T12:00:00|2026-10-09T05:00:00Z|2026-10-09T12:00:00+07:00",
        ),
    ] {
        let binding = Binding::of_cell(BindingType::Timestamp, Some(value)).unwrap();
        let insert = "INSERT OVERWRITE INTO t VALUES (?, ?, ?)";
        cell(&account, insert, vec![binding.clone(); 3]).await.unwrap();
        let read = cell(&account, "SELECT * FROM t WHERE l = ?", vec![binding]).await;
        assert_eq!(read.unwrap(), stored);
    }
}
