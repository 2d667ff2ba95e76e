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
        for _ in 0..executors {
            let scheduler = format!("--scheduler={}", cluster.address);
            cluster.spawn(
                &["executor", &scheduler, "--port=0", "--threads=1", "--work-dir=local"],
                "registration succeed",
            );
        }
        cluster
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
fn results_that_are_lost_with_their_executor_fail_the_run() {
    let mut cluster = Cluster::start(Lab::new(), 1);
    cluster.lab.save("SELECT random() AS x FROM range(1000000)", "work/x.parquet").ok();
    // With no filter, the query would not be worth sending to the cluster.
    let mut command = cluster.sql("SELECT x, x + 1, x + 2, x + 3, x + 4 FROM 'work/x.parquet' WHERE x > 0", "work");
    let mut client = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    // The client now waits for the pipe, with most of the result still to fetch.
    client.stdout.as_mut().unwrap().read_exact(&mut [0; 100]).unwrap();
    cluster.processes[1].kill().and_then(|()| cluster.processes[1].wait()).unwrap();
    let output = client.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert_holds(&String::from_utf8_lossy(&output.stderr), &["the cluster at", "run again"]);
    assert_eq!(cluster.lab.files("work"), ["x.parquet"]);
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
