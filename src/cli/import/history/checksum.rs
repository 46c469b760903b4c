//! The checksums that each tool writes into its history.

use aws_lc_rs::digest::{SHA224, digest};

/// What some versions of schemachange put after a closing comment, and hashed with the text.
const SUFFIXES: [&str; 3] = [
    "",
    "\nSELECT 1; -- schemachange: no-op statement to prevent empty SQL after comment stripping",
    "\nSELECT 1; -- schemachange: trailing comment fix",
];

/// Whether any version of schemachange would have stored `checksum` for this rendered text.
pub fn is_schemachanges(checksum: &str, rendered: &str) -> bool {
    // Python counts these four as white space too.
    let is_space = |c: char| c.is_whitespace() || ('\u{1c}'..='\u{1f}').contains(&c);
    let with_mark = format!("\u{feff}{rendered}");
    [rendered, &with_mark].into_iter().any(|text| {
        let text = text.trim_matches(is_space);
        let forms = [text.strip_suffix(';').unwrap_or(text), text];
        forms.into_iter().flat_map(|form| SUFFIXES.map(|suffix| [form, suffix].concat())).any(
            |form| hex::encode(digest(&SHA224, form.as_bytes())).eq_ignore_ascii_case(checksum),
        )
    })
}

/// A CRC-32 of the lines, without their ends.
pub fn flyways(text: &str) -> i32 {
    let mut crc = flate2::Crc::new();
    text.split(['\n', '\r']).for_each(|line| crc.update(line.as_bytes()));
    crc.sum().cast_signed()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_that_schemachange_has_written_is_known() {
        let commented = "SELECT 1;\n-- done\n";
        for (text, checksum) in [
            ("SELECT 1;\n", "cf10d24b9fdfe97deed2616e91ce08dc4491bbc0d556a1f518647de5"),
            ("SELECT 1;\n", "b4fe9ef4eaa93f136984761f92552bb4d4978ff02403ae8aab3ff8c6"),
            ("SELECT 1;\n", "2d44d7c3a50bae52d59a2ec12c2cbd5ad4e8fe27c135994837e213a5"),
            ("SELECT 1;\nSELECT 2;\n", "fad040da60b04b4f582280d61a7795ca4eca8e3e08112e42da52cb31"),
            ("SELECT 1 ;\n", "35a02bba84ea3c7e767f95474811b45353ffc23eade105a093862562"),
            (commented, "060f1514d7179ad6c38fb051dcad1d64b5369506970aec5fb268a703"),
            (commented, "3b76c0cbcdec5ad4842b24485be4e912dc2ab4925c667d0b0a1ede5d"),
            (commented, "7e867aaaf4dca50e7c098778ed2703f493e9d1a5e2a41f8ff6787d74"),
        ] {
            assert!(is_schemachanges(checksum, text), "{checksum}");
            assert!(!is_schemachanges(checksum, &text.replace('1', "3")), "{checksum}");
        }
    }

    #[test]
    fn flyways_ignores_line_ends_and_nothing_else() {
        for (text, checksum) in [
            ("SELECT 1;\n", 78_787_420),
            ("SELECT 1;\r\n\r\nSELECT 2;\r\n", -1_665_099_012),
            ("SELECT 1; \n", -1_951_047_511),
            ("CREATE SCHEMA app_${env};\n", -613_754_594),
            ("", 0),
        ] {
            assert_eq!(flyways(text), checksum, "{text}");
        }
    }
}
