//! The figures of all runs, as a Markdown table.

use std::{fmt, time::Duration};

#[derive(Default)]
pub struct Report(Vec<Figure>);

struct Figure {
    what: String,
    samples: Vec<f64>,
}

impl Report {
    /// Adds one run's value of a figure, and shows it as progress.
    pub fn add(&mut self, what: impl Into<String>, value: f64) {
        let what = what.into();
        eprintln!("{what}: {}", round(value));
        match self.0.iter_mut().find(|figure| figure.what == what) {
            Some(figure) => figure.samples.push(value),
            None => self.0.push(Figure { what, samples: vec![value] }),
        }
    }

    pub fn median(&self, what: &str) -> Option<f64> {
        self.0.iter().find(|figure| figure.what == what).map(|figure| median(&figure.samples))
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "| Figure | Median | Range | Runs |\n|---|---|---|---|")?;
        self.0.iter().try_for_each(|Figure { what, samples }| {
            let [least, most] = [f64::min, f64::max]
                .map(|pick| round(samples.iter().copied().fold(f64::NAN, pick)));
            writeln!(
                f,
                "| {what} | {} | {least} to {most} | {} |",
                round(median(samples)),
                samples.len()
            )
        })
    }
}

pub fn median(samples: &[f64]) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    f64::midpoint(sorted[(sorted.len() - 1) / 2], sorted[sorted.len() / 2])
}

#[expect(clippy::cast_precision_loss, reason = "counts here are far below 2^52")]
pub fn float(count: usize) -> f64 {
    count as f64
}

pub fn millis(time: Duration) -> f64 {
    time.as_secs_f64() * 1000.0
}

/// About three digits.
pub fn round(value: f64) -> String {
    let decimals = match value.abs() {
        0.0 | 100.0.. => 0,
        10.0.. => 1,
        _ => 2,
    };
    format!("{value:.decimals$}")
}
