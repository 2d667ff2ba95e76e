//! `flood_grid` against `flood`, over several tiles, and on rasters that do not fit the memory limit.

use crate::s3_server::S3;
use crate::support::*;

/// Terraces with ties and a few holes.
fn terrain(width: usize, height: usize) -> String {
    format!(
        "SELECT x, y, CAST(round(4 * sin(x / 9.0) * cos(y / 7.0)) + (x * 7919 + y * y * 31) % 3 AS FLOAT) AS value \
         FROM (SELECT value % {width} AS x, value / {width} AS y FROM range({width} * {height}) WHERE value % 1013 <> 7)"
    )
}

#[test]
fn both_engines_agree_with_flood_over_several_tiles() {
    let lab = Lab::new();
    lab.save(&terrain(200, 195), "t.tif").ok();
    let limited = ["sql", "SELECT * FROM flood_grid('t.tif')", "--engine=relational", "--memory-limit=4MB"];
    lab.run(&limited).fails(&["needs at least", "--memory-limit"]);
    let by_edges = "WITH cells AS (SELECT y * 1000 + x AS node, value FROM 't.tif'),
        edges AS (
            SELECT a.node AS src, b.node AS dst, greatest(a.value, b.value) AS weight
            FROM (SELECT node, value, node + step AS next FROM cells, (VALUES (1), (999), (1000), (1001)) AS s(step)) a
            JOIN cells b ON b.node = a.next
        ),
        outlets AS (
            SELECT node, min(value) AS ceiling
            FROM cells LEFT JOIN (SELECT src FROM edges UNION ALL SELECT dst FROM edges) ON src = node
            GROUP BY node HAVING count(src) < 8
        )
        SELECT count(*), sum(level * (node % 97)) FROM flood(edges, outlets)";
    let on = |engine: &str, columns: &str| {
        lab.sql(&format!("SELECT {columns} FROM flood_grid('t.tif', engine => '{engine}')"))
    };
    let columns = "count(*), sum(level::DOUBLE * ((y * 1000 + x) % 97)), max(lake), sum(lake * x)";
    let (memory, expected) = (on("memory", columns), lab.sql(by_edges));
    assert_eq!((&memory, &memory[0][..2]), (&on("relational", columns), &expected[0][..]));
    assert!(memory[0][2].parse::<usize>().unwrap() > 20, "{memory:?}");
}

#[test]
fn a_raster_larger_than_the_memory_limit_is_flooded_and_written() {
    let lab = Lab::new();
    lab.save(&format!("SELECT x, y, value::DOUBLE AS value FROM ({})", terrain(300, 4000)), "t.tif").ok();
    let flags = ["--engine=memory", "--memory-limit=8MB", "--threads=2"];
    for (column, grid) in [("level", "'t.tif'"), ("lake", "(SELECT * FROM 't.tif' WHERE y < 2000)")] {
        let sql = format!("SELECT x, y, {column} FROM flood_grid({grid})");
        lab.run(&[&["sql", &sql, "-o", "limited.tif"], &flags[..]].concat()).ok();
        lab.save(&sql, "free.tif").ok();
        assert!(std::fs::read(lab.path("limited.tif")).unwrap() == std::fs::read(lab.path("free.tif")).unwrap());
    }
}

#[test]
fn rasters_on_s3_keep_their_place() {
    let s3 = S3::start(true);
    let lab = s3.lab();
    lab.run_line("init .").ok();
    lab.save("SELECT * FROM 'sample_data/terrain.tif'", "s3://bucket/t.tif").ok();
    lab.save("SELECT x, y, value FROM flood_grid('s3://bucket/t.tif')", "s3://bucket/t.asc").ok();
    let cells = |location: &str| lab.sql(&format!("SELECT * FROM '{location}'"));
    assert_eq!(cells("s3://bucket/t.asc"), cells("sample_data/terrain.tif"));
}
