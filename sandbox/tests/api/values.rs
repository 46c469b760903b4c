//! Every type on the wire, in both directions.

use serde_json::{Value, json};

use crate::client::Client;

#[tokio::test]
async fn each_type_has_its_recorded_encoding_also_after_it_was_stored() {
    let client = Client::start().await;
    let cases = [
        (
            "12345678901234567890123456789012345678",
            "fixed",
            "12345678901234567890123456789012345678",
        ),
        ("12.5::NUMBER(10,4)", "fixed", "12.5000"),
        ("'-1234567890123456789.012'::NUMBER(38,3)", "fixed", "-1234567890123456789.012"),
        ("1.5::FLOAT", "real", "1.5"),
        ("'NaN'::FLOAT", "real", "NaN"),
        ("'-inf'::FLOAT", "real", "-inf"),
        ("'1.23e-40'::DECFLOAT", "decfloat", "1.23e-40"),
        ("'héllo'", "text", "héllo"),
        ("TRUE", "boolean", "true"),
        ("TO_BINARY('deadbeef')", "binary", "DEADBEEF"),
        ("DATE '2026-10-09'", "date", "20735"),
        ("'1900-01-01'::DATE", "date", "-25567"),
        ("'12:34:56.123456789'::TIME", "time", "45296.123456789"),
        ("'1969-12-31 23:59:58.5'::TIMESTAMP_NTZ", "timestamp_ntz", "-1.500000000"),
        ("'2026-10-08 22:34:56.123456789'::TIMESTAMP_LTZ", "timestamp_ltz", "1791524096.123456789"),
        (
            "'2026-10-09 12:34:56.123456789 +07:00'::TIMESTAMP_TZ",
            "timestamp_tz",
            "1791524096.123456789 1860",
        ),
        ("PARSE_JSON('\"s\"')", "variant", "\"s\""),
        ("PARSE_JSON('null')", "variant", "null"),
        ("OBJECT_CONSTRUCT('k', 'v')", "object", "{\n  \"k\": \"v\"\n}"),
        (
            "ARRAY_CONSTRUCT(1, NULL, 'undefined')",
            "array",
            "[\n  1,\n  undefined,\n  \"undefined\"\n]",
        ),
        ("[1, 2]::VECTOR(FLOAT, 2)", "vector", "[1.000000,2.000000]"),
        (
            "TO_GEOGRAPHY('POINT(1 2)')",
            "object",
            "{\n  \"coordinates\": [\n    1,\n    2\n  ],\n  \"type\": \"Point\"\n}",
        ),
    ];
    for (expr, ty, wire) in cases {
        let created = client.run(&format!("CREATE OR REPLACE TABLE t AS SELECT {expr} AS v")).await;
        assert_eq!(created.status, 200, "{expr}: {}", created.body);
        let answer = client.run("SELECT v FROM t").await;
        assert_eq!(answer.rows(), json!([[wire]]), "{expr}");
        assert_eq!(answer.body["resultSetMetaData"]["rowType"][0]["type"], ty, "{expr}");
    }
}

fn binding(ty: &str, value: impl Into<Value>) -> Value {
    json!({"bindings": {"1": {"type": ty, "value": value.into()}}})
}

#[tokio::test]
async fn bindings_are_read_by_their_type() {
    let client = Client::start().await;
    let accepted = [
        ("FIXED", "42", "42"),
        ("FIXED", "12.50", "12.50"),
        ("REAL", "Infinity", "inf"),
        ("TEXT", "'; --", "'; --"),
        ("BINARY", "beef", "BEEF"),
        ("DATE", "1791504000000", "20735"),
        ("TIME", "45296123456789", "45296.123456789"),
        ("TIMESTAMP_NTZ", "-1500000000", "-1.500000000"),
        ("TIMESTAMP_TZ", "1791549296123456789 1860", "1791549296.123456789 1860"),
    ];
    for (ty, value, wire) in accepted {
        assert_eq!(
            client.submit("", "SELECT ?, :1", binding(ty, value)).await.rows(),
            json!([[wire, wire]])
        );
    }
    assert_eq!(
        client.submit("", "SELECT ?", binding("DATE", Value::Null)).await.rows(),
        json!([[null]])
    );
    let refused = [
        ("FIXED", "x", "002086"),
        ("REAL", "inf", "002086"),
        ("DATE", "2026-10-09", "002086"),
        ("VARIANT", "1", "002040"),
        ("TEXT", "x", "002049"),
    ];
    for (ty, value, code) in refused {
        assert_eq!(
            client.submit("", "SELECT ?, ?", binding(ty, value)).await.verdict(),
            (422, code),
            "{ty} {value}"
        );
    }
}

#[tokio::test]
async fn bound_text_is_a_number_of_five_decimals_where_nothing_names_another_type() {
    let client = Client::start().await;
    let sql = "SELECT :1 + 0, :1 = 0.1234567, :1::NUMBER(8, 7)";
    let as_text = client.submit("", sql, binding("TEXT", "0.1234567")).await;
    assert_eq!(as_text.rows(), json!([["0.12346", "false", "0.1234567"]]));
    let as_fixed = client.submit("", sql, binding("FIXED", "0.1234567")).await;
    assert_eq!(as_fixed.rows(), json!([["0.1234567", "true", "0.1234567"]]));
}

#[tokio::test]
async fn a_timestamp_with_an_offset_goes_into_other_columns_only_with_a_cast() {
    let client = Client::start().await;
    let value = || binding("TIMESTAMP_TZ", "0 1440");
    for ty in ["TIMESTAMP_NTZ", "TIMESTAMP_LTZ"] {
        client.administer(&format!("CREATE OR REPLACE TABLE t (v {ty})")).await;
        let plain = client.submit("", "INSERT INTO t VALUES (?)", value()).await;
        assert_eq!(plain.verdict(), (422, "002023"), "{ty}");
        client.submit("", &format!("INSERT INTO t VALUES (?::{ty})"), value()).await.rows();
    }
}

#[tokio::test]
async fn a_batch_inserts_a_row_for_each_element() {
    let client = Client::start().await;
    client.administer("CREATE TABLE t (i INT, s STRING)").await;
    let batch = |texts| json!({"bindings": {"1": {"type": "FIXED", "value": ["1", "2"]}, "2": {"type": "TEXT", "value": texts}}});
    let sql = "INSERT INTO t VALUES (?, ?)";
    assert_eq!(client.submit("", sql, batch(json!(["a"]))).await.verdict(), (422, "002099"));
    assert_eq!(client.submit("", sql, batch(json!(["a", null]))).await.rows(), json!([["2"]]));
    assert_eq!(client.administer("SELECT * FROM t").await, json!([["1", "a"], ["2", null]]));
}

#[tokio::test]
async fn an_output_format_changes_the_text_of_its_type() {
    let client = Client::start().await;
    let parameters = json!({"parameters": {
        "date_output_format": "YYYY-MM-DD", "TIMESTAMP_OUTPUT_FORMAT": "YYYY-MM-DD\"T\"HH24:MI:SS.FF3TZH:TZM", "TIMEZONE": "Asia/Bangkok",
    }});
    let answer = client
        .submit("", "SELECT '2026-10-09'::DATE, TO_TIMESTAMP_LTZ(0), '00:00:01'::TIME", parameters)
        .await;
    assert_eq!(
        answer.rows(),
        json!([["2026-10-09", "1970-01-01T07:00:00.000+07:00", "1.000000000"]])
    );
}
