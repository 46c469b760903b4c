//! Flyway's `.conf` files: Java properties, in which a backslash is itself unless it ends a line.

/// Each key and value, in order.
pub fn parse(text: &str) -> Vec<(String, String)> {
    let mut lines = text.split(['\n', '\r']).map(str::trim).peekable();
    let mut pairs = Vec::new();
    while let Some(line) = lines.next() {
        if line.is_empty() || line.starts_with(['#', '!']) {
            continue;
        }
        let mut line = line.to_owned();
        // A Windows folder may end in a backslash, so a line that starts a setting continues none.
        let goes_on =
            |next: &&str| !(next.is_empty() || next.starts_with("flyway.") && next.contains('='));
        while line.ends_with('\\')
            && let Some(next) = lines.next_if(goes_on)
        {
            line.pop();
            line += next;
        }
        let end = line.find(|c: char| c == '=' || c == ':' || c.is_whitespace());
        let (key, rest) = line.split_at(end.unwrap_or(line.len()));
        let rest = rest.trim_start();
        let value = rest.strip_prefix(['=', ':']).unwrap_or(rest).trim_start();
        pairs.push((key.to_owned(), value.to_owned()));
    }
    pairs
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_property_is_read() {
        let text = "# a=1\n! b\n a = x=y \rb:2\nc 3\nd=p,\\\n   q\ne=C:\\sql\\\nflyway.f=";
        let pairs: Vec<_> = parse(text).iter().map(|(key, it)| format!("{key}|{it}")).collect();
        assert_eq!(pairs, ["a|x=y", "b|2", "c|3", "d|p,q", "e|C:\\sql\\", "flyway.f|"]);
    }
}
