//! `import` on a large folder of templates. It needs no cluster.

use std::{fs, process::Command, time::Instant};

use anyhow::Result;
use xtask::process::{Scratch, output};

use crate::report::Report;

const MODULE: &str =
    "{% macro grant(table) %}GRANT SELECT ON {{ table }} TO ROLE reader;{% endmacro %}";

/// A first import, and a check of its output, which also reads every manifest back.
pub fn run(report: &mut Report, files: usize) -> Result<()> {
    let project = Scratch::new()?;
    let root = project.path();
    fs::create_dir(root.join("modules"))?;
    fs::write(root.join("modules/grants.j2"), MODULE)?;
    for number in 0..files {
        let folder = root.join(format!("part{}", number % 50));
        let name = if number % 5 == 0 { "R".to_owned() } else { format!("V1.{number}") };
        let script = format!(
            "{{% from 'modules/grants.j2' import grant %}}\n\
             CREATE TABLE {{{{ db }}}}.public.t{number} (\n\
             {{% for n in range(20) %}}  column_{{{{ n }}}} VARCHAR,\n{{% endfor %}}  id INT);\n\
             {{{{ grant('t{number}') }}}}\n"
        );
        fs::create_dir_all(&folder)?;
        fs::write(folder.join(format!("{name}__table_{number}.sql")), script)?;
    }
    for (what, flags) in [("Import", &[][..]), ("Import --check", &["--check"])] {
        let mut import = Command::new(harness::binary());
        import.args(["import", ".", "--account=prod", "--var=db=app", "--output=out.yaml"]);
        let start = Instant::now();
        output(import.args(flags).current_dir(root))?;
        report.add(format!("{what}, {files} files, s"), start.elapsed().as_secs_f64());
    }
    Ok(())
}
