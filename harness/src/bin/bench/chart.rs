//! The chart in docs/performance.md.

use std::fmt::Write;

use crate::report::{Report, round};

const OURS: &str = "#2b6cb0";
const THEIRS: &str = "#a0aec0";
const LABEL_WIDTH: f64 = 230.0;
const BAR_WIDTH: f64 = 340.0;
const LINE: f64 = 24.0;

/// `None` unless the report has both backlogs and the idle memory.
pub fn draw(report: &Report) -> Option<String> {
    let bar = |label, what: &str, colour| Some((label, report.median(what)?, colour));
    let speed = [
        bar("1,000: remotesql", "Backlog of 1000: statements a second", OURS)?,
        bar("1,000: the API server's limit", "Backlog of 1000: the limit, a second", THEIRS)?,
        bar("10,000: remotesql", "Backlog of 10000: statements a second", OURS)?,
        bar("10,000: the API server's limit", "Backlog of 10000: the limit, a second", THEIRS)?,
    ];
    let memory = [
        bar("idle", "Idle: peak MiB", OURS)?,
        bar("1,000 statements", "Backlog of 1000: peak MiB", OURS)?,
        bar("10,000 statements", "Backlog of 10000: peak MiB", OURS)?,
    ];
    let (mut body, mut y) = (String::new(), 0.0);
    for (title, bars) in
        [("Statements a second, by size of backlog", &speed[..]), ("Peak memory, MiB", &memory)]
    {
        y += LINE * 1.25;
        writeln!(body, r#"<text x="10" y="{y}" font-weight="bold">{title}</text>"#).ok()?;
        let longest = bars.iter().map(|bar| bar.1).fold(0.0, f64::max);
        for (label, value, colour) in bars {
            y += LINE;
            let (top, width) = (y - 14.0, (value / longest * BAR_WIDTH).round());
            let (end, value) = (LABEL_WIDTH + width + 6.0, round(*value));
            writeln!(
                body,
                r#"<text x="10" y="{y}">{label}</text><rect x="{LABEL_WIDTH}" y="{top}" width="{width}" height="18" fill="{colour}"/><text x="{end}" y="{y}">{value}</text>"#
            )
            .ok()?;
        }
    }
    Some(format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"630\" height=\"{}\" font-family=\"sans-serif\" font-size=\"14\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{body}</svg>\n",
        y + LINE
    ))
}
