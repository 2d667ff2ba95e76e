//! What a table's entry in the metastore means: where its files are, their format, and its columns.

use datafusion::arrow::datatypes::Field;
use serde_json::Value as Json;

use super::text::TextLayout;
use super::types::{from_hive, spark_fields};
use super::value::{Parameters, Value, column, descriptor, serde_info, table};
use crate::error::{Error, Result, error};
use crate::storage::Location;

const SPARK_SCHEMA: &str = "spark.sql.sources.schema";
const EXPORT: &str = "copy it to a Parquet table, with CREATE TABLE ... STORED AS PARQUET AS SELECT, and read that";

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Layout {
    Parquet,
    Text(TextLayout),
    Delta,
}

#[derive(Debug)]
pub(super) struct Definition {
    pub folder: Location,
    pub layout: Layout,
    /// Without the partition keys.
    pub columns: Vec<Field>,
    pub keys: Vec<Field>,
    /// Whether the metastore lists the partitions. Spark may leave that to the names of folders.
    pub lists_partitions: bool,
    /// The columns to which Spark gives a default value where a file lacks them.
    pub with_defaults: Vec<String>,
    /// Whether it is one of Spark's data source tables, whose formats are not those of its descriptors.
    is_data_source: bool,
    parameters: Parameters,
}

/// Hadoop writes a path as it is, with no percent-encoding, and a local one as `file:/path`.
pub(super) fn locate(path: &str) -> Result<Location> {
    let local = ["file://localhost", "file://", "file:", ""].iter().find_map(|scheme| path.strip_prefix(scheme));
    match (local.filter(|path| path.starts_with('/')), path.split_once(":/")) {
        (Some(path), _) => Location::parse(path, ""),
        (_, Some(("s3" | "s3a" | "s3n", _))) => Location::parse(path, ""),
        (_, Some((scheme, _))) => Err(error!("its files are on {scheme}://, which is not supported")
            .with_help("only tables on local disk or S3 can be read and written")),
        _ => Err(error!("the metastore gives no location for its files")),
    }
}

/// Spark keeps the true place among the SerDe's parameters, and may put a placeholder in the descriptor.
pub(super) fn folder_of(entry: &Value) -> Result<Location> {
    let stored = entry.field(table::STORAGE);
    let options = stored.field(descriptor::SERDE).field(serde_info::PARAMETERS).parameters();
    let parameters = entry.field(table::PARAMETERS).parameters();
    let path = provider(&parameters).and_then(|_| get(&options, "path").or(get(&parameters, "path")));
    locate(path.unwrap_or(stored.field(descriptor::LOCATION).text()))
}

fn get<'a>(parameters: &'a Parameters, key: &str) -> Option<&'a str> {
    parameters.iter().find(|(known, _)| known.eq_ignore_ascii_case(key)).map(|(_, value)| value.as_str())
}

pub(super) fn is_set(parameters: &Parameters, key: &str) -> bool {
    get(parameters, key).is_some_and(|value| value.eq_ignore_ascii_case("true"))
}

fn provider(parameters: &Parameters) -> Option<String> {
    get(parameters, "spark.sql.sources.provider").map(str::to_lowercase).filter(|name| name != "hive")
}

pub(super) fn unreadable(what: impl std::fmt::Display) -> Error {
    error!("this is {what}, which arrowroot cannot read").with_help(EXPORT)
}

/// By the name of a class or of one of Spark's providers.
fn unknown_format(class: &str) -> Error {
    let known = ["Iceberg", "Hudi", "ORC", "Avro", "CSV", "JSON", "HBase", "JDBC", "RCFile", "SequenceFile"];
    match known.into_iter().find(|name| class.to_lowercase().contains(&name.to_lowercase())) {
        Some(name @ ("CSV" | "JSON")) => unreadable(format_args!("a table stored as {name} ({class})"))
            .with_help(format!("read its folder with read_{}, or {EXPORT}", name.to_lowercase())),
        Some(name) => unreadable(format_args!("a table stored as {name} ({class})")),
        None => unreadable(format_args!("a table stored with {class}")),
    }
}

fn layout_of(stored: &Value, table_parameters: &Parameters) -> Result<Layout> {
    let (serde, input) = (stored.field(descriptor::SERDE), stored.field(descriptor::INPUT_FORMAT).text());
    let class = serde.field(serde_info::CLASS).text();
    let mut options = serde.field(serde_info::PARAMETERS).parameters();
    options.extend(table_parameters.clone());
    let [serde_name, input_name] = [class, input].map(|class| class.rsplit('.').next().unwrap_or_default());
    match (serde_name, input_name) {
        ("ParquetHiveSerDe", _) if is_set(&options, "parquet.column.index.access") => {
            Err(unreadable("a table with parquet.column.index.access"))
        }
        ("ParquetHiveSerDe", "MapredParquetInputFormat" | "DeprecatedParquetInputFormat") => Ok(Layout::Parquet),
        ("LazySimpleSerDe", "TextInputFormat") => TextLayout::new(&options).map(Layout::Text),
        ("ParquetHiveSerDe" | "LazySimpleSerDe", _) => Err(unknown_format(input)),
        _ => Err(unknown_format(class)),
    }
}

fn hive_columns(list: &Value) -> Vec<Field> {
    let field =
        |entry: &Value| Field::new(entry.field(column::NAME).text(), from_hive(entry.field(column::TYPE).text()), true);
    list.items().iter().map(field).collect()
}

/// The values of `PREFIX.0`, `PREFIX.1` and so on.
fn series<'a>(parameters: &'a Parameters, prefix: &str) -> Vec<&'a str> {
    (0..).map_while(|number| get(parameters, &format!("{SPARK_SCHEMA}.{prefix}.{number}"))).collect()
}

impl Definition {
    /// Refuses a table whose rows are not simply those of its files.
    pub fn of(entry: &Value) -> Result<Self> {
        let (stored, parameters) = (entry.field(table::STORAGE), entry.field(table::PARAMETERS).parameters());
        let (provider, handler) = (provider(&parameters), get(&parameters, "storage_handler"));
        if entry.field(table::TYPE).text().ends_with("VIEW") {
            return Err(unreadable("a view"));
        }
        if is_set(&parameters, "transactional") {
            return Err(unreadable("a transactional (Hive ACID) table"));
        }
        let table_type = get(&parameters, "table_type").filter(|name| name.eq_ignore_ascii_case("iceberg"));
        let layout = match table_type.or(provider.as_deref()).or(handler) {
            Some("delta" | "io.delta.hive.DeltaStorageHandler") => Layout::Delta,
            Some(name)
                if name == "parquet" || name.starts_with("org.apache.spark.sql.") && name.contains(".parquet") =>
            {
                Layout::Parquet
            }
            Some(other) => return Err(unknown_format(other)),
            None => layout_of(stored, &parameters)?,
        };
        let mut definition = Self {
            folder: folder_of(entry)?,
            layout,
            columns: hive_columns(stored.field(descriptor::COLUMNS)),
            keys: hive_columns(entry.field(table::PARTITION_KEYS)),
            lists_partitions: provider.is_none() || get(&parameters, "spark.sql.partitionProvider") == Some("catalog"),
            with_defaults: Vec::new(),
            is_data_source: provider.is_some(),
            parameters,
        };
        if definition.is_data_source && definition.layout != Layout::Delta {
            definition.take_spark_schema()?;
        }
        Ok(definition)
    }

    /// Hive's columns of a data source table may be a placeholder, and have lost their capitals.
    fn take_spark_schema(&mut self) -> Result<()> {
        let text = get(&self.parameters, SPARK_SCHEMA)
            .map_or_else(|| series(&self.parameters, "part").concat(), str::to_string);
        if text.is_empty() {
            // Spark before 2.1 stored none, and took the files' columns.
            self.columns.retain(|field| field.name() != "col" || !field.data_type().is_nested());
            return Ok(());
        }
        let schema: Json = serde_json::from_str(&text).map_err(|cause| error!("{SPARK_SCHEMA} is damaged: {cause}"))?;
        self.columns = spark_fields(&schema);
        self.keys.clear();
        for key in series(&self.parameters, "partCol") {
            let index = self.columns.iter().position(|field| field.name().eq_ignore_ascii_case(key));
            self.keys.push(self.columns.remove(index.ok_or_else(|| error!("{SPARK_SCHEMA} lacks the column {key}"))?));
        }
        let has_default = |field: &&Json| {
            field["metadata"]["EXISTS_DEFAULT"]
                .as_str()
                .is_some_and(|value| value != "NULL" && !value.starts_with("CAST(NULL"))
        };
        let fields = schema["fields"].as_array().into_iter().flatten().filter(has_default);
        self.with_defaults = fields.filter_map(|field| field["name"].as_str().map(str::to_string)).collect();
        Ok(())
    }

    /// A partition keeps the format that the table had when it was added.
    pub fn partition_layout(&self, stored: &Value) -> Result<Layout> {
        if self.is_data_source { Ok(self.layout.clone()) } else { layout_of(stored, &self.parameters) }
    }
}
