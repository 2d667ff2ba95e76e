//! `arrowroot functions`.

use crate::catalog::{self, FUNCTIONS};
use crate::error::{ErrorKind, Result};

const REFERENCE_HEADING: &str = "# Functions

This page is the output of `arrowroot functions --reference`. A column in brackets is optional. Every function that
takes a table also has the options `engine` and `ids`, and `COLUMN_column` for each column; see [SQL](sql.md).
";

pub(super) fn describe(name: Option<String>, reference: bool, schema: bool) -> Result<String> {
    if schema {
        return Ok(serde_json::to_string_pretty(&crate::pipeline::json_schema())? + "\n");
    }
    if let Some(name) = name {
        return Ok(catalog::find(&name).map_err(|fault| fault.of_kind(ErrorKind::Usage))?.reference());
    }
    if reference {
        let sections: Vec<String> = FUNCTIONS.iter().map(|function| function.reference()).collect();
        return Ok(format!("{REFERENCE_HEADING}\n{}", sections.join("\n")));
    }
    let lines: String =
        FUNCTIONS.iter().map(|function| format!("{}\n    {}\n", function.synopsis(), function.summary)).collect();
    Ok(lines + "\n`arrowroot functions NAME` gives a function's tables, options and columns.\n")
}
