//! A run as one HTML page, which loads nothing and runs no script.

use std::fmt::Write;

use datafusion::arrow::array::RecordBatch;

use super::outcome::{CheckOutcome, Outcome, Status};
use crate::error::{Error, Result, counted};
use crate::picture::{ARROW_HEAD, Diagram, Direction, FIGURE_STYLE, Figure, cut_note, escaped, html_table};

const HEAD: &str = r#"<!DOCTYPE html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">"#;

const MAX_ROWS: usize = 200;
const MAX_STEPS_ACROSS: usize = 4;
const MAX_STEPS_DRAWN: usize = 60;

/// The status in words, and the class of its box.
fn status(outcome: &Outcome) -> (String, &'static str) {
    match outcome.status {
        Status::Ran | Status::Skipped => {
            let class = if outcome.warnings.is_empty() && outcome.cautions.is_empty() { "box" } else { "box warned" };
            (format!("{} in {:.2} s", counted(outcome.rows.unwrap_or(0), "row"), outcome.seconds), class)
        }
        Status::Failed => ("failed".to_string(), "box failed"),
        Status::NotRun => ("not run".to_string(), "box idle"),
    }
}

fn graph_of_steps(all: &[Outcome]) -> Figure {
    let outcomes = &all[..all.len().min(MAX_STEPS_DRAWN)];
    let direction = if outcomes.len() <= MAX_STEPS_ACROSS { Direction::LeftToRight } else { Direction::TopToBottom };
    let (mut diagram, mut names) = (Diagram::new(direction), Vec::new());
    for outcome in outcomes {
        for source in &outcome.needs {
            if !names.contains(&source) {
                names.push(source);
                diagram.add_box(source, vec!["source".to_string()], "box tinted");
            }
        }
        let ((words, class), checks) = (status(outcome), &outcome.checks);
        let passed = checks.iter().filter(|check| check.offenders.is_none()).count();
        let mut lines = vec![outcome.kind.to_string(), words];
        lines.extend((!checks.is_empty()).then(|| format!("{passed} of {} passed", counted(checks.len(), "check"))));
        lines.extend((!outcome.warnings.is_empty()).then(|| counted(outcome.warnings.len(), "warning")));
        lines.extend((!outcome.cautions.is_empty()).then(|| counted(outcome.cautions.len(), "caution")));
        diagram.add_box(&outcome.name, lines, class);
        for from in (0..names.len()).filter(|&from| outcome.needs.contains(names[from])) {
            diagram.add_arrow(from, names.len(), "", "arrow");
        }
        names.push(&outcome.name);
    }
    Figure { title: "Steps".to_string(), caption: cut_note(outcomes.len(), all.len(), "steps"), svg: diagram.finish() }
}

struct Page(String);

impl Page {
    fn text(&mut self, tag: &str, class: &str, text: &str) {
        writeln!(self.0, r#"<{tag} class="{class}">{}</{tag}>"#, escaped(text)).ok();
    }

    fn notices(&mut self, [warnings, cautions]: [&[String]; 2]) {
        warnings.iter().for_each(|warning| self.text("p", "notice warned", warning));
        cautions.iter().for_each(|caution| self.text("p", "notice warned", &format!("Caution: {caution}")));
    }

    fn figure(&mut self, figure: &Figure) {
        self.0 += "<figure>";
        self.text("h3", "", &figure.title);
        write!(self.0, r#"<div class="scroll">{}</div>"#, figure.svg).ok();
        self.text("figcaption", "faint", figure.caption.trim());
        self.0 += "</figure>";
    }

    /// `all` is the number of rows that these are the first of.
    fn table(&mut self, rows: &RecordBatch, all: usize) -> Result<()> {
        let rows = rows.slice(0, rows.num_rows().min(MAX_ROWS));
        write!(self.0, r#"<div class="scroll">{}</div>"#, html_table(&rows)?).ok();
        self.text("p", "faint", cut_note(rows.num_rows(), all, "rows").trim());
        Ok(())
    }

    fn step(&mut self, outcome: &Outcome) -> Result<()> {
        self.0 += "<section>";
        self.text("h2", "", &outcome.name);
        let mut facts = vec![outcome.kind.to_string(), status(outcome).0];
        for call in &outcome.calls {
            facts.push(format!("{} engine", call.engine));
            facts.extend((call.rounds > 0).then(|| counted(call.rounds, "round")));
            facts.extend(call.seed.map(|seed| format!("seed {seed}")));
        }
        facts.extend(
            outcome.output.iter().filter(|_| outcome.status == Status::Ran).map(|to| format!("written to {to}")),
        );
        self.text("p", "faint", &facts.join(" · "));
        self.notices([&outcome.warnings, &outcome.cautions]);
        for CheckOutcome { description, offenders } in &outcome.checks {
            let (class, verdict) = if offenders.is_some() { ("notice failed", "failed") } else { ("notice", "passed") };
            self.text("p", class, &format!("Check {verdict}: {description}"));
            offenders.iter().try_for_each(|rows| self.table(rows, 0))?;
        }
        outcome.shown.iter().try_for_each(|rows| self.table(rows, outcome.rows.unwrap_or(0)))?;
        outcome.figures.iter().for_each(|figure| self.figure(figure));
        self.0 += "</section>";
        Ok(())
    }
}

/// `notices` are the warnings and the cautions from planning, which belong to no step.
pub(super) fn report(
    title: &str,
    outcomes: &[Outcome],
    notices: [&[String]; 2],
    fault: Option<&Error>,
) -> Result<String> {
    let style = include_str!("report.css");
    let head = format!("{HEAD}\n<title>{}</title>\n<style>{FIGURE_STYLE}{style}</style>", escaped(title));
    let mut page = Page(format!(r#"{head}<body><svg class="unseen">{ARROW_HEAD}</svg>"#));
    page.text("h1", "", title);
    let seconds: f64 = outcomes.iter().map(|outcome| outcome.seconds).sum();
    match fault {
        Some(fault) => page.text("p", "notice failed", &format!("The run failed. {fault}")),
        None => page.text("p", "faint", &format!("{} ran in {seconds:.2} s.", counted(outcomes.len(), "step"))),
    }
    page.notices(notices);
    if !outcomes.is_empty() {
        page.figure(&graph_of_steps(outcomes));
    }
    outcomes.iter().try_for_each(|outcome| page.step(outcome))?;
    Ok(page.0 + "</body></html>\n")
}
