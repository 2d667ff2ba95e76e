//! The interactive shell.

use std::path::PathBuf;

use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer};
use rustyline::completion::{Completer, FilenameCompleter, Pair};
use rustyline::error::ReadlineError;
use rustyline::history::DefaultHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{CompletionType, Config, Context, Editor, Helper, Highlighter, Hinter};

use super::statements::{self, PrintFormat};
use super::terminal::{print, say};
use crate::catalog::{self, FUNCTIONS};
use crate::error::{Error, Result};
use crate::session::Session;

const HELP: &str = "End a statement with ; and press Enter. Tab completes functions, options, tables and quoted files.
Ctrl-C stops a query. \\f lists the functions, \\f NAME describes one, \\d lists the tables, \\q or Ctrl-D leaves.\n";

/// Completes names, and tells the line editor when a statement is finished.
#[derive(Helper, Highlighter, Hinter)]
struct SqlHelper {
    tables: Vec<String>,
    files: FilenameCompleter,
}

impl Completer for SqlHelper {
    type Candidate = Pair;

    fn complete(&self, line: &str, position: usize, context: &Context<'_>) -> rustyline::Result<(usize, Vec<Pair>)> {
        let before = &line[..position];
        if before.matches('\'').count() % 2 == 1 {
            return self.files.complete(line, position, context);
        }
        let start = before.trim_end_matches(|c: char| c.is_alphanumeric() || c == '_').len();
        let before = before.to_lowercase();
        let called = FUNCTIONS.iter().filter(|function| before.contains(&format!("{}(", function.name)));
        let options = called.flat_map(|function| function.argument_names()).map(|name| format!("{name} => "));
        let words = FUNCTIONS
            .iter()
            .map(|function| format!("{}(", function.name))
            .chain(self.tables.iter().cloned())
            .chain(options);
        let typed = line[start..position].to_lowercase();
        let words: std::collections::BTreeSet<String> = words.filter(|word| word.starts_with(&typed)).collect();
        Ok((start, words.into_iter().map(|word| Pair { display: word.clone(), replacement: word }).collect()))
    }
}

fn is_command(line: &str) -> bool {
    line.starts_with('\\') || ["help", "exit", "quit"].contains(&line.trim_end_matches(';'))
}

impl Validator for SqlHelper {
    fn validate(&self, context: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        let tokens = Tokenizer::new(&GenericDialect, context.input()).tokenize();
        let is_finished = |tokens: Vec<Token>| {
            matches!(tokens.iter().rfind(|token| !matches!(token, Token::Whitespace(_))), None | Some(Token::SemiColon))
        };
        let is_complete = is_command(context.input().trim()) || tokens.is_ok_and(is_finished);
        Ok(if is_complete { ValidationResult::Valid(None) } else { ValidationResult::Incomplete })
    }
}

fn history_file() -> Option<PathBuf> {
    Some(std::env::home_dir()?.join(".arrowroot_history"))
}

pub(super) async fn main(session: &Session, format: PrintFormat) -> Result<()> {
    let failed = |cause: ReadlineError| Error::new(cause.to_string()).at("the terminal");
    let config = Config::builder().auto_add_history(true).completion_type(CompletionType::List).build();
    let mut editor = Editor::<SqlHelper, DefaultHistory>::with_config(config).map_err(failed)?;
    history_file().and_then(|file| editor.load_history(&file).ok());
    say(&format!("arrowroot {}. Type help for help.", env!("CARGO_PKG_VERSION")));
    loop {
        editor.set_helper(Some(SqlHelper { tables: session.table_names(), files: FilenameCompleter::new() }));
        let line = match editor.readline("> ") {
            Ok(line) => line,
            Err(ReadlineError::Interrupted) => continue,
            Err(ReadlineError::Eof) => return Ok(()),
            Err(cause) => return Err(failed(cause)),
        };
        history_file().and_then(|file| editor.append_history(&file).ok());
        let result = match line.trim().trim_end_matches(';').split_whitespace().collect::<Vec<_>>().as_slice() {
            ["\\q" | "exit" | "quit"] => return Ok(()),
            ["\\d"] => print(&session.table_names().iter().map(|name| format!("{name}\n")).collect::<String>()),
            ["\\f"] => {
                print(&FUNCTIONS.iter().map(|function| format!("{}\n", function.synopsis())).collect::<String>())
            }
            ["\\f", name] => catalog::find(name).and_then(|function| print(&function.reference())),
            _ if is_command(line.trim()) => print(HELP),
            _ => statements::run(session, &line, format, None).await,
        };
        if let Err(fault) = result {
            say(&format!("error: {fault}"));
        }
    }
}
