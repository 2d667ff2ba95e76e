//! The interactive shell, through a pseudo-terminal.

use std::fs::File;
use std::io::{Read, Write};
use std::process::Child;
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};

use nix::pty::{Winsize, openpty};

use crate::support::*;

/// The line editor turns bracketed paste on once it reads keys. Keys sent before that could be lost.
const READY: &str = "\x1b[?2004h";
const CTRL_C: &str = "\x03";
const CTRL_D: &str = "\x04";
const UP: &str = "\x1b[A";

struct Shell {
    child: Child,
    keyboard: File,
    screen: Receiver<Vec<u8>>,
    unread: String,
}

impl Shell {
    fn start(lab: &Lab) -> Self {
        Self::start_with(lab, &["sql"])
    }

    fn start_with(lab: &Lab, arguments: &[&str]) -> Self {
        let size = Winsize { ws_row: 50, ws_col: 200, ws_xpixel: 0, ws_ypixel: 0 };
        let terminal = openpty(&size, None).unwrap();
        // Only the copies are closed on exec, and so kept from the children of other tests.
        let [keyboard, mut output] = [(); 2].map(|()| File::from(terminal.master.try_clone().unwrap()));
        let [stdin, stdout, stderr] = [(); 3].map(|()| terminal.slave.try_clone().unwrap());
        drop(terminal);
        let child =
            lab.command(arguments).env("TERM", "xterm").stdin(stdin).stdout(stdout).stderr(stderr).spawn().unwrap();
        let (sender, screen) = channel();
        std::thread::spawn(move || {
            let mut bytes = [0; 4096];
            while let Ok(count @ 1..) = output.read(&mut bytes)
                && sender.send(bytes[..count].to_vec()).is_ok()
            {}
        });
        let mut shell = Self { child, keyboard, screen, unread: String::new() };
        assert_holds(&shell.read_until(READY), &["Type help"]);
        shell
    }

    fn press(&mut self, keys: &str) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
    }

    #[track_caller]
    fn read_until(&mut self, text: &str) -> String {
        let deadline = Instant::now() + Duration::from_secs(60);
        loop {
            if let Some(start) = self.unread.find(text) {
                return self.unread.drain(..start + text.len()).collect();
            }
            match self.screen.recv_timeout(deadline.saturating_duration_since(Instant::now())) {
                Ok(bytes) => self.unread += &String::from_utf8_lossy(&bytes),
                Err(_) => panic!("{text:?} never came after {:?}", self.unread),
            }
        }
    }

    /// Types a line, and returns all that is shown up to the next prompt.
    #[track_caller]
    fn enter(&mut self, keys: &str) -> String {
        self.press(&format!("{keys}\r"));
        self.read_until(READY)
    }

    fn leave(mut self, keys: &str) -> Option<i32> {
        self.press(keys);
        wait_until("the shell ends", || self.child.try_wait().unwrap().is_some());
        self.child.wait().unwrap().code()
    }
}

impl Drop for Shell {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).ok();
    }
}

#[test]
fn statements_span_lines_share_tables_and_outlive_an_error() {
    let lab = Lab::new();
    let mut shell = Shell::start(&lab);
    shell.enter("CREATE TABLE stakes AS\rSELECT 6 * 7 AS n, 'a;\rb' AS t;");
    assert_holds(&shell.enter("SELECT n FROM stake;"), &["error: ", "did you mean 'stakes'"]);
    assert_holds(&shell.enter("SELECT n, length(t) FROM stakes; -- a comment"), &["| 42 | 4 "]);
    assert_holds(&shell.enter("\\d"), &["stakes"]);
    assert_holds(&shell.enter("\\f"), &["ownership(", "random_walk("]);
    assert_holds(&shell.enter("\\f flood"), &["ceilings", "level"]);
    assert_holds(&shell.enter("help"), &["Tab completes"]);
    assert_eq!(shell.leave("\\q\r"), Some(0));
}

#[test]
fn tab_completes_functions_files_options_and_tables() {
    let lab = Lab::new();
    lab.write("register.csv", "owner,owned,share\nAda,Mill,0.125\n");
    let mut shell = Shell::start(&lab);
    shell.enter("CREATE VIEW found AS FROM ultim\t'regi\t', min_sh\t0.1);");
    assert_holds(&shell.enter("SELECT owner, share FROM fou\t;"), &["| Ada ", "0.125"]);
    assert_eq!(shell.leave(CTRL_D), Some(0));
}

#[test]
fn ctrl_c_drops_a_line_or_stops_a_query_but_not_the_shell() {
    let lab = Lab::new();
    let mut shell = Shell::start(&lab);
    shell.press(&format!("SELECT 'unfinished{CTRL_C}"));
    shell.read_until(READY);
    shell.press("SELECT sum(value % 7) FROM range(1000000000000000);\r");
    shell.read_until("running");
    // The terminal does not control the child, so it would not turn the key into a signal.
    interrupt(&shell.child);
    assert_holds(&shell.read_until(READY), &["interrupted"]);
    assert_holds(&shell.enter("SELECT 6 * 7 AS n;"), &["| 42 |"]);
    assert_eq!(shell.leave("exit\r"), Some(0));
}

#[test]
fn the_history_is_there_for_the_next_shell() {
    let lab = Lab::new();
    for keys in ["SELECT 6 * 7 AS n;", UP] {
        let mut shell = Shell::start(&lab);
        assert_holds(&shell.enter(keys), &["| 42 |"]);
        assert_eq!(shell.leave(CTRL_D), Some(0));
    }
}

#[test]
fn csv_sends_no_control_character_to_a_terminal_but_all_to_a_pipe() {
    let (lab, sql) = (Lab::new(), "SELECT 'a' || chr(27) || chr(155) || 'b' AS t;");
    let mut shell = Shell::start_with(&lab, &["sql", "--format", "csv"]);
    assert_holds(&shell.enter(sql), &[r"a\u{1b}\u{9b}b"]);
    assert_eq!(lab.run(&["sql", sql, "--format", "csv"]).ok().stdout, "t\na\u{1b}\u{9b}b\n");
}
