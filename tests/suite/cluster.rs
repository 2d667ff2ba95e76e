//! A scheduler and executors as real processes, on loopback.

use std::fs::File;
use std::io::Read;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use crate::memory::workloads;
use crate::s3_server::S3;
use crate::support::*;

struct Cluster {
    lab: Lab,
    address: String,
    /// The scheduler, and then the executors.
    processes: Vec<Child>,
}

impl Cluster {
    fn start(lab: Lab, executors: usize) -> Self {
        let mut cluster = Self { lab, address: String::new(), processes: Vec::new() };
        cluster.spawn(&["scheduler", "--port=0"], "listens at");
        cluster.address = cluster.log(0).split("listens at ").nth(1).unwrap().lines().next().unwrap().to_string();
        (0..executors).for_each(|_| _ = cluster.add_executor());
        cluster
    }

    /// Returns its place among the processes.
    fn add_executor(&mut self) -> usize {
        let scheduler = format!("--scheduler={}", self.address);
        self.spawn(&["executor", &scheduler, "--port=0", "--threads=1", "--work-dir=local"], "registration succeed");
        self.processes.len() - 1
    }

    fn spawn(&mut self, arguments: &[&str], when_ready: &str) {
        let number = self.processes.len();
        let log = File::create(self.lab.path(&format!("{number}.log"))).unwrap();
        let mut command = self.lab.command(arguments);
        self.processes.push(command.env("ARROWROOT_LOG", "info").stderr(log).spawn().unwrap());
        wait_until(when_ready, || self.log(number).contains(when_ready));
    }

    fn log(&self, process: usize) -> String {
        self.lab.read(&format!("{process}.log"))
    }

    fn tasks(&self) -> Vec<usize> {
        (1..self.processes.len()).map(|executor| self.log(executor).matches("Finished task").count()).collect()
    }

    fn sql(&self, sql: &str, work_dir: &str) -> std::process::Command {
        self.lab.command(&[
            "sql",
            sql,
            "--format=csv",
            "--threads=2",
            "--cluster",
            &self.address,
            "--work-dir",
            work_dir,
        ])
    }

    /// The client must notice the loss that `meanwhile` brings about, and still give the right rows.
    fn assert_starts_again(&self, sql: &str, meanwhile: impl FnOnce()) {
        let [stdout, stderr] = ["rows.csv", "client.log"].map(|name| File::create(self.lab.path(name)).unwrap());
        let mut client =
            self.sql(sql, "work").env("ARROWROOT_LOG", "info").stdout(stdout).stderr(stderr).spawn().unwrap();
        meanwhile();
        wait_until("the client ends", || client.try_wait().unwrap().is_some());
        let log = self.lab.read("client.log");
        assert_eq!(client.wait().unwrap().code(), Some(0), "{log}");
        assert_holds(&log, &["the query starts again"]);
        assert_rows(rows(&self.lab.read("rows.csv")).split_off(1), self.lab.sql(sql), sql);
    }

    fn assert_as_local(&self, sql: &str, work_dir: &str) {
        let before: usize = self.tasks().iter().sum();
        let found = Finished::of(&mut self.sql(sql, work_dir)).ok().stdout;
        assert_rows(rows(&found).split_off(1), self.lab.sql(sql), sql);
        wait_until("the executors report work", || self.tasks().iter().sum::<usize>() > before);
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        for process in (0..self.processes.len()).filter(|_| std::thread::panicking()) {
            let log = self.log(process);
            eprintln!(
                "the log of process {process} ends in:\n{}",
                &log[log.floor_char_boundary(log.len().saturating_sub(5000))..]
            );
        }
        for process in &mut self.processes {
            process.kill().and_then(|()| process.wait()).ok();
        }
    }
}

#[test]
fn executors_run_all_four_algorithms() {
    let cluster = Cluster::start(Lab::new(), 2);
    for sql in workloads(300) {
        // With no aggregation around the function, only its rounds can have gone to the executors.
        cluster.assert_as_local(&format!("SELECT * {}", &sql[sql.find("FROM").unwrap()..]), "work");
    }
    assert!(cluster.tasks().iter().all(|&tasks| tasks > 0), "{:?}", cluster.tasks());
    assert_eq!(cluster.lab.files("work"), [""; 0]);
}

#[test]
fn a_cte_is_one_table() {
    let cluster = Cluster::start(Lab::new(), 1);
    let sql = "WITH v AS (SELECT uuid() AS id FROM range(100)) SELECT count(*) FROM v a JOIN v b USING (id), (SELECT 1 FROM v LIMIT 1)";
    cluster.assert_as_local(sql, "work");
    assert_eq!(cluster.lab.files("work"), [""; 0]);
}

#[test]
fn pipelines_and_sql_run_unchanged_with_checkpoints_on_s3() {
    let s3 = S3::start(true);
    let (cluster, work) = (Cluster::start(s3.lab(), 2), "s3://bucket/work/");
    let lab = &cluster.lab;
    lab.run_line("init .").ok();
    lab.save("SELECT * FROM 'sample_data/holdings.csv'", "s3://bucket/h.parquet").ok();
    cluster.assert_as_local("SELECT owned, sum(share) FROM 's3://bucket/h.parquet' GROUP BY owned", work);
    cluster.assert_as_local("SELECT count(*) FROM 'sample_data/holdings.csv'", work);
    cluster.assert_as_local("SELECT 1 AS n UNION ALL SELECT 2 UNION ALL SELECT sum(value) FROM range(9)", work);
    let unmatched = "SELECT a.value, b.value FROM range(9) a LEFT JOIN (SELECT * FROM range(4) UNION ALL SELECT * FROM range(7)) b ON a.value < b.value";
    assert_rows(
        rows(&Finished::of(&mut cluster.sql(unmatched, work)).ok().stdout).split_off(1),
        lab.sql(unmatched),
        "",
    );
    let line = "run pipelines/sanctions.yaml --force";
    let on_cluster = lab.run_line(&format!("{line} --threads 2 --cluster {} --work-dir {work}", cluster.address)).ok();
    assert_eq!(on_cluster.stdout, lab.run_line(line).ok().stdout);
    assert_eq!(s3.disk.files("bucket/work"), [""; 0]);
}

#[test]
fn rounds_go_on_without_a_lost_executor() {
    let cluster = Cluster::start(Lab::new(), 2);
    // Stopped, it is still given tasks but finishes none, so no result can be lost with it.
    signal(&cluster.processes[1], "STOP");
    cluster.assert_starts_again(&workloads(3000)[1], || ());
    assert_eq!(cluster.lab.files("work"), [""; 0]);
}

#[test]
fn a_stage_that_is_lost_half_done_gives_no_row_twice() {
    let cluster = Cluster::start(Lab::new(), 2);
    for part in ["a", "b"] {
        cluster.lab.save("SELECT value % 10 AS n FROM range(1000)", &format!("work/t/{part}.parquet")).ok();
    }
    // The query cannot get past its first stage until the second executor goes on.
    signal(&cluster.processes[2], "STOP");
    cluster.assert_starts_again("SELECT n, count(*) FROM 'work/t' GROUP BY n", || {
        wait_until("the first executor has done its half", || cluster.tasks()[0] > 0);
        signal(&cluster.processes[1], "KILL");
        signal(&cluster.processes[2], "CONT");
    });
}

#[test]
fn a_slow_client_gets_all_rows_though_every_executor_is_lost() {
    let mut cluster = Cluster::start(Lab::new(), 1);
    cluster.lab.save("SELECT value FROM range(300000)", "work/x.parquet").ok();
    let mut command = cluster.sql("SELECT value FROM 'work/x.parquet' WHERE value > 0 ORDER BY value DESC", "work");
    let mut client = command.stdout(Stdio::piped()).spawn().unwrap();
    // The client now waits for the pipe, with most of the result still to read.
    client.stdout.as_mut().unwrap().read_exact(&mut [0; "value\n".len()]).unwrap();
    cluster.processes[1].kill().and_then(|()| cluster.processes[1].wait()).unwrap();
    let output = client.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(0));
    let values = String::from_utf8(output.stdout).unwrap();
    assert!(values.lines().map(|line| line.parse::<i64>().unwrap()).eq((1..300_000).rev()));
    assert_eq!(cluster.lab.files("work"), ["x.parquet"]);
}

#[test]
fn rounds_give_the_right_rows_whenever_an_executor_is_killed() {
    let mut cluster = Cluster::start(Lab::new(), 1);
    let sql = "SELECT * FROM connected_components((SELECT value * 79 % 503 AS src, (value + 1) * 79 % 503 AS dst FROM range(400)))";
    let expected = cluster.lab.sql(sql);
    for tasks in [1, 6, 17] {
        let doomed = cluster.add_executor();
        let mut client = cluster.sql(sql, "work").args(["-o", "out/"]).spawn().unwrap();
        wait_until("its moment comes", || cluster.tasks()[doomed - 1] >= tasks || client.try_wait().unwrap().is_some());
        assert!(client.try_wait().unwrap().is_none(), "the run was over before task {tasks}");
        cluster.processes[doomed].kill().unwrap();
        assert!(client.wait().unwrap().success());
        assert_rows(cluster.lab.sql("FROM 'out'"), expected.clone(), tasks);
        assert_eq!(cluster.lab.files("work"), [""; 0]);
    }
}

#[test]
fn ctrl_c_cancels_the_job() {
    let cluster = Cluster::start(Lab::new(), 1);
    cluster.lab.save("SELECT value AS n FROM range(300000)", "work/n.parquet").ok();
    let endless = "SELECT a.n + b.n FROM 'work/n.parquet' a, 'work/n.parquet' b";
    let mut client = cluster.sql(endless, "work").args(["-o", "out/"]).spawn().unwrap();
    wait_until("the executor writes", || cluster.lab.files("work").len() > 1);
    interrupt(&client);
    assert_eq!(client.wait().unwrap().code(), Some(130));
    // The executor has one core, which would be taken for hours.
    cluster.assert_as_local("SELECT sum(n) FROM 'work/n.parquet'", "work");
    wait_until("all is swept", || cluster.lab.files("work") == ["n.parquet"]);
    assert_eq!(cluster.lab.files("out"), [""; 0]);
}

#[test]
fn every_function_with_rounds_runs_with_its_work_folder_on_s3() {
    let s3 = S3::start(true);
    let cluster = Cluster::start(s3.lab(), 2);
    let table = |name: &str, columns: &str, rows: &str| {
        let location = format!("s3://bucket/{name}.parquet");
        cluster.lab.save(&format!("FROM {}", values(columns, rows)), &location).ok();
        format!("'{location}'")
    };
    let held = table("h", "owner, owned, share", "('a', 'b', 0.6), ('b', 'c', 0.7), ('c', 'b', 0.1), ('d', 'c', 0.3)");
    let edges = table("e", "src, dst, weight", "(1, 2, 3), (2, 3, 1), (1, 3, 2), (4, 5, 1)");
    let nodes = table("n", "node, label, organization, ceiling", "(1, 'x', 7, 0), (2, 'x', 7, 5), (3, 'y', 7, 9)");
    let grid = table("g", "x, y, value", "(0, 0, 5), (1, 0, 2), (0, 1, 1), (1, 1, 7)");
    let listed = "(SELECT 'a' AS node)";
    let reference = cluster.lab.run_line("functions --reference").ok().stdout;
    let summaries = reference.lines().filter_map(|line| line.strip_prefix('`')?.split_once('('));
    let in_rounds = summaries.filter(|(name, rest)| !name.starts_with("read_") && !rest.contains("Memory engine only"));
    for (name, _) in in_rounds {
        let arguments = match name {
            "blocked" | "sanctions_screen" => format!("{held}, {listed}"),
            "connected_components" | "dendrogram" => edges.clone(),
            "organizations" | "organization_check" | "flood" => format!("{edges}, {nodes}"),
            "flood_grid" => grid.clone(),
            "random_walk" => format!("{edges}, start => {nodes}, restart => 0.2, turns => 2, seed => 1"),
            _ => held.clone(),
        };
        let (sql, before) = (format!("SELECT * FROM {name}({arguments})"), cluster.tasks().iter().sum::<usize>());
        Finished::of(cluster.sql(&sql, "s3://bucket/work/").args(["-o", "s3://bucket/out/"])).ok();
        assert_rows(cluster.lab.sql("FROM 's3://bucket/out/'"), cluster.lab.sql(&sql), name);
        assert!(cluster.tasks().iter().sum::<usize>() > before + 4, "{name}");
        assert_eq!(s3.disk.files("bucket/work"), [""; 0], "{name}");
    }
    assert!(cluster.tasks().iter().all(|&tasks| tasks > 100), "{:?}", cluster.tasks());
}

#[test]
fn executors_walk_until_all_have_stopped() {
    let cluster = Cluster::start(Lab::new(), 1);
    let call = "random_walk((SELECT 'a' AS src, 'b' AS dst), start => (SELECT 'a' AS node), directed => true, \
        walkers => 2, turns => 4, dead_end => 'stop', seed => 1";
    for (columns, output, expected) in [
        ("walker, array_to_string(path, '>') AS path", "paths", "1,a>b; 2,a>b"),
        ("turn, moves", "turns", "1,2; 2,0; 3,0; 4,0"),
    ] {
        let sql = format!("SELECT {columns} FROM {call}, output => '{output}')");
        Finished::of(cluster.sql(&sql, "work").args(["-o", "out/"])).ok();
        assert_rows(cluster.lab.sql("FROM 'out'"), rows(expected), output);
    }
}

#[test]
fn executors_check_an_input_as_the_client_would() {
    let cluster = Cluster::start(Lab::new(), 1);
    let rows = "(18446744073709551615, 2, 60), (2, 3, 50), (NULL, 3, 1000)";
    let typed = "arrow_cast(a, 'UInt64') AS owner, arrow_cast(b, 'UInt64') AS owned, c AS share";
    cluster.lab.save(&format!("SELECT {typed} FROM {}", values("a, b, c", rows)), "h.parquet").ok();
    let sql = "SELECT * FROM ownership('h.parquet', unit => 'percent')";
    Finished::of(cluster.sql(sql, "work").args(["-o", "out/"])).ok().says(&["h.parquet: skipped 1 row"]);
    assert_rows(cluster.lab.sql("FROM 'out'"), cluster.lab.sql(sql), sql);
    Finished::of(&mut cluster.sql("FROM ownership('h.parquet')", "work")).fails(&["h.parquet, row 1", "percent"]);
}

#[test]
fn executors_write_folders_in_order_and_by_partition() {
    let cluster = Cluster::start(Lab::new(), 2);
    let lab = &cluster.lab;
    lab.save("SELECT value AS n, value % 3 AS k FROM range(1000)", "work/n.parquet").ok();
    lab.write(
        "p.yaml",
        "steps:
  - {name: a, sql: SELECT * FROM 'work/n.parquet' ORDER BY n DESC, write: sorted/, show: 2}
  - {name: b, sql: SELECT * FROM a WHERE n > 0, write: {path: split/, partition_by: k}}
  - {name: c, sql: SELECT * FROM a WHERE n < 0, write: empty/}",
    );
    lab.run_line(&format!("run p.yaml --cluster {} --work-dir work", cluster.address)).ok();
    let sorted = lab.run(&["sql", "SELECT n FROM 'sorted'", "--threads=1", "--format=csv"]).ok().stdout;
    assert!(sorted.lines().skip(1).map(|line| line.parse::<i64>().unwrap()).eq((0..1000).rev()));
    assert_eq!(lab.sql("SELECT k, count(*) FROM 'split' GROUP BY k ORDER BY k"), rows("0,333; 1,333; 2,333"));
    assert_eq!(lab.sql("SELECT count(n), count(k) FROM 'empty'"), rows("0,0"));
    assert_eq!(lab.files("work"), ["n.parquet"]);
}

#[test]
fn failed_queries_use_up_no_cores() {
    let cluster = Cluster::start(Lab::new(), 2);
    cluster.lab.save("SELECT value % 1000 AS n FROM range(100000)", "work/n.parquet").ok();
    for _ in 0..4 {
        // One branch fails while the other still runs.
        let sql = "SELECT sum(1 / n) FROM 'work/n.parquet' UNION ALL SELECT count(DISTINCT md5(n::TEXT)) FROM 'work/n.parquet'";
        Finished::of(&mut cluster.sql(sql, "work")).fails(&["DivideByZero"]);
    }
    let mut client = cluster.sql("SELECT sum(n) FROM 'work/n.parquet'", "work").stdout(Stdio::null()).spawn().unwrap();
    wait_until("the client ends", || client.try_wait().unwrap().is_some());
    assert!(client.wait().unwrap().success());
}

#[test]
fn with_no_executor_or_no_scheduler_it_fails_soon() {
    let mut cluster = Cluster::start(Lab::new(), 0);
    Finished::of(&mut cluster.sql("SELECT 1", "work")).fails(&["has no executor", "arrowroot executor"]);
    cluster.processes[0].kill().and_then(|()| cluster.processes[0].wait()).unwrap();
    let started = Instant::now();
    Finished::of(&mut cluster.sql("SELECT 1", "work")).fails(&["no scheduler answers", &cluster.address]);
    assert!(started.elapsed() < Duration::from_secs(15));
}
