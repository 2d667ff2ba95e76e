//! A declaration as text, for `arrowroot functions` and docs/.

use std::fmt::Write;

use super::columns::When;
use super::declaration::Declaration;

type Section = (&'static str, Vec<[String; 3]>);

impl Declaration {
    pub fn synopsis(&self) -> String {
        let has_more = self.inputs.len() + self.options.len() > self.positional.len();
        format!("{}({}{})", self.name, self.positional.join(", "), if has_more { ", ..." } else { "" })
    }

    fn sections(&self) -> Vec<Section> {
        let inputs = self.inputs.iter().map(|input| {
            let columns = input
                .columns
                .iter()
                .map(|column| if column.is_optional { format!("[{}]", column.name) } else { column.name.to_string() });
            let need = if input.is_required { "" } else { "optional: " };
            [input.name.to_string(), columns.collect::<Vec<_>>().join(", "), format!("{need}{}", input.help)]
        });
        let options = self.options.iter().map(|option| {
            let default = match option.default_value() {
                Some(default) => format!("; default {default}"),
                None => if option.is_required { "; required" } else { "" }.to_string(),
            };
            [option.name.to_string(), format!("{}{default}", option.kind), option.help.to_string()]
        });
        let output = self.outputs().map(|output| {
            let when = match output.when {
                When::Always => String::new(),
                When::OptionIs(option, choice) => format!("with {option} => '{choice}': "),
                When::InputGiven(input) => format!("with {input}: "),
                When::InputHas(input, column) => format!("if {input} has {column}: "),
            };
            [output.name.to_string(), output.kind.name().to_string(), format!("{when}{}", output.help)]
        });
        let sections = vec![
            ("Table", inputs.collect::<Vec<_>>()),
            ("Option", options.collect()),
            ("Result column", output.collect()),
        ];
        sections.into_iter().filter(|(_, rows)| !rows.is_empty()).collect()
    }

    /// Markdown that also reads well on a terminal.
    pub fn reference(&self) -> String {
        let engines = if self.is_memory_only() { " Memory engine only." } else { "" };
        let mut text = format!("## {}\n\n`{}`: {}.{engines}\n", self.name, self.synopsis(), self.summary);
        for (title, mut rows) in self.sections() {
            rows.insert(0, [title, if title == "Table" { "Columns" } else { "Type" }, "Meaning"].map(str::to_string));
            let width = |column: usize| rows.iter().map(|row| row[column].len()).max().unwrap_or(0);
            let (first, second) = (width(0), width(1));
            rows.insert(1, ["-".repeat(first), "-".repeat(second), "-------".to_string()]);
            text.push('\n');
            for [name, kind, help] in rows {
                writeln!(text, "| {name:first$} | {kind:second$} | {help} |").ok();
            }
        }
        text + &format!("\n```sql\n{}\n```\n", self.example)
    }
}
