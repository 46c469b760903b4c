//! Seeded projects of either tool, each as two commits.

use std::{collections::BTreeSet, fs, path::Path};

use fastrand::Rng;

/// One template a line, each of which Python's Jinja renders.
const JINJA: &str = include_str!("templates.txt");

const JINJA_CONFIG: &str = "root-folder: sql\nmodules-folder: lib\nvars:\n  s: banana\n  \
    l: [a, b, c]\n  m: {b: 1, a: 2}\n  rows: [{n: 1, g: x}, {n: 2, g: X}]\n  \
    typed: [no, 'no', y, On, 010, 089, 1_000, 1.10, 1e3, 1.5e+3, 12:30, 0x1F, ~]\n  day: 2024-01-31\n";

const JINJA_FILES: [(&str, &str); 5] = [
    (
        "lib/m.j2",
        "{% set v = 5 %}{% macro f(a) %}{{ a }}{% endmacro %}\
         {% macro sees() %}{{ s | default('blind') }}{% endmacro %}\n",
    ),
    ("sql/i.j2", "{{ i }}\r\n"),
    ("sql/sees.j2", "{{ s | default('blind') }}"),
    ("sql/set.j2", "{% set i = 2 %}"),
    ("sql/base.j2", "SELECT {% block b %}p{% endblock %}\n"),
];

const WORDS: [&str; 14] =
    ["a", "B", "b", "9", "10", "010", "_", " ", "-", "é", "Z", "view", "ｚ", "🦀"];

#[derive(Clone)]
struct Script {
    path: String,
    text: String,
}

pub struct Generator {
    rng: Rng,
    is_flyway: bool,
    /// What the tool would take for the same script as one that exists.
    taken: BTreeSet<String>,
    marks: [&'static str; 2],
    /// Tells each text from all others.
    serial: usize,
}

impl Generator {
    pub fn write(tool: &str, seed: u64, folder: &Path) {
        let mut rng = Rng::with_seed(seed);
        let marks = [["${", "}"], ["#[", "]"], ["@@", "@@"]][rng.usize(..3)];
        let out_of_order = rng.bool();
        let is_flyway = tool == "flyway";
        let mut this = Self { rng, is_flyway, taken: BTreeSet::new(), marks, serial: 0 };

        let mut scripts = this.first_commit(seed);
        this.save(&folder.join("before"), &scripts, out_of_order);
        for script in scripts.iter_mut().filter(|script| script.path.contains("/R__")) {
            if this.rng.u8(..3) == 0 {
                script.text = this.text();
            }
        }
        for _ in 0..3 {
            scripts.extend(this.versioned('V', if out_of_order { 5..20 } else { 13..20 }));
            scripts.extend(this.unversioned("R"));
        }
        this.save(&folder.join("after"), &scripts, out_of_order);
    }

    fn first_commit(&mut self, seed: u64) -> Vec<Script> {
        let mut scripts = Vec::new();
        for _ in 0..8 {
            scripts.extend(self.versioned('V', 1..13));
            scripts.extend(self.unversioned("R"));
        }
        for _ in 0..self.rng.u8(..3) {
            scripts.extend(self.unversioned(if self.is_flyway { "afterMigrate" } else { "A" }));
            if self.is_flyway {
                scripts.extend(self.versioned('B', 1..5));
            }
        }
        if seed == 0 && !self.is_flyway {
            let script = |(n, text)| Script { path: format!("sql/R__all_{n}.sql"), text };
            scripts
                .extend(JINJA.lines().map(|line| format!("SELECT {line}")).enumerate().map(script));
            let text = "{% extends 'base.j2' %}{% block b %}c{{ super() }}{% endblock %}".into();
            scripts.push(Script { path: "sql/R__extends.sql".into(), text });
        }
        scripts
    }

    fn pick<'a>(&mut self, choices: &[&'a str]) -> &'a str {
        choices[self.rng.usize(..choices.len())]
    }

    fn versioned(&mut self, prefix: char, majors: std::ops::Range<u8>) -> Option<Script> {
        let mut version = format!("{}{}", self.pick(&["", "", "0"]), self.rng.u8(majors));
        for _ in 0..self.rng.u8(..3) {
            version += self.pick(if self.is_flyway { &[".", "_"] } else { &[".", "_", "-", "b"] });
            version += self.pick(&["0", "1", "2", "9", "10", "99999999999999999999"]);
        }
        let numbers = version.split(|c: char| !c.is_ascii_digit());
        let value: Vec<_> = numbers.map(|number| number.trim_start_matches('0')).collect();
        let identity = format!("{prefix}{}", value.join(".").trim_end_matches('.'));
        let description = self.description();
        self.script(identity, &format!("{prefix}{version}__{description}"))
    }

    fn unversioned(&mut self, prefix: &str) -> Option<Script> {
        let name = format!("{prefix}__{}", self.description());
        self.script(name.to_lowercase().replace('_', " ").replace('0', ""), &name)
    }

    fn description(&mut self) -> String {
        let words: String = (0..self.rng.u8(1..4)).map(|_| self.pick(&WORDS)).collect();
        words + self.pick(&["x", "1"])
    }

    fn script(&mut self, identity: String, name: &str) -> Option<Script> {
        let folder = self.pick(&["", "", "tables/", "z/deep/"]);
        let ending =
            self.pick(&[".sql", ".sql", ".SQL", ".sql.jinja"][..4 - usize::from(self.is_flyway)]);
        let script = Script { path: format!("sql/{folder}{name}{ending}"), text: self.text() };
        self.taken.insert(identity).then_some(script)
    }

    fn text(&mut self) -> String {
        self.serial += 1;
        let (serial, [open, close]) = (self.serial, self.marks);
        let start = self.pick(&["", "\n", "-- é\n", "  "]);
        let end = self.pick(&["", ";", " ;\n", ";\n\n", ";\n-- done\n", "; /* done */"]);
        if !self.is_flyway {
            let template = self.pick(&JINJA.lines().collect::<Vec<_>>());
            return format!("{start}SELECT {serial}, '${{s}}',\n{template}{end}");
        }
        let name = self.pick(&["env", "ENV", "empty", "nested", "flyway:table"]);
        let other = self.pick(&["{#no#}", "{{ env }}", "日本", "$env", "a \n\n b"]);
        format!(
            "{start}INSERT INTO judge.log (t) VALUES ('{serial} {open}{name}{close} {other}'){end}"
        )
    }

    /// Each commit is saved with other line ends and byte-order marks.
    fn save(&mut self, folder: &Path, scripts: &[Script], out_of_order: bool) {
        let write = |path: &str, text: &str| {
            fs::create_dir_all(folder.join(path).parent().unwrap()).unwrap();
            fs::write(folder.join(path), text).unwrap();
        };
        for Script { path, text } in scripts {
            let text = text.replace('\n', self.pick(&["\n", "\r\n"]));
            write(path, &format!("{}{text}", self.pick(&["", "", "\u{feff}"])));
        }
        if self.is_flyway {
            let [open, close] = self.marks;
            let config = format!(
                "flyway.locations=filesystem:sql\nflyway.outOfOrder = {out_of_order}\n\
                 flyway.placeholderPrefix={open}\nflyway.placeholderSuffix: {close}\n\
                 flyway.placeholders.Env=pr\\\n  od\\é\nflyway.placeholders.empty=\n\
                 flyway.placeholders.nested=#[env]@@env@@\n"
            );
            write("flyway.conf", &config);
        } else {
            write(
                "schemachange-config.yml",
                &format!("{JINJA_CONFIG}out-of-order: {out_of_order}"),
            );
            for (path, text) in JINJA_FILES {
                write(path, text);
            }
        }
    }
}
