//! `arrowroot sql`.

use std::io::{IsTerminal, Read};

use super::arguments::SqlArguments;
use super::interrupt::interruptible;
use super::terminal::Progress;
use super::{shell, statements};
use crate::error::{At, Error, ErrorKind, Result, error};
use crate::formats::Target;

pub(super) async fn main(arguments: SqlArguments) -> Result<()> {
    let usage = |fault: Error| fault.of_kind(ErrorKind::Usage);
    let session = arguments.engine.session().await?;
    let (storage, monitor) = (&session.environment.storage, &session.environment.monitor);
    let output = arguments.output.map(|text| Target::new(storage.locate(&text)?)).transpose().map_err(usage)?;
    let open_tables = async {
        let _progress = Progress::start(monitor);
        arguments.tables.iter().try_for_each(|(name, location)| session.add_table(name, location))
    };
    interruptible(monitor, open_tables).await?;
    let text = match (arguments.query, arguments.file) {
        (Some(query), _) if query.ends_with(".sql") && std::path::Path::new(&query).is_file() => {
            return Err(usage(error!("{query} is a file, not a query").with_help(format!("write -f {query}"))));
        }
        (Some(query), _) => query,
        (_, Some(path)) => crate::storage::read_small_text(&path)?,
        _ if std::io::stdin().is_terminal() && output.is_none() => {
            return shell::main(&session, arguments.format).await;
        }
        _ => {
            let read = crate::runtime::threads::blocking(|| {
                let mut text = String::new();
                std::io::stdin().read_to_string(&mut text).at("standard input").map(|_| text)
            });
            interruptible(monitor, read).await?
        }
    };
    statements::run(&session, &text, arguments.format, output.as_ref()).await
}
