//! The prompt, on a pseudo-terminal.

use std::process::Command;

use rexpect::session::{PtySession, spawn_command};

use super::Folder;

/// Only a hang takes this long.
const PATIENCE_MS: u64 = 120_000;

fn prompt(folder: &Folder, columns: usize) -> PtySession {
    folder.write("items.csv", "item_id,label\n1,oak\n");
    let mut shell = Command::new("sh");
    shell
        .args([
            "-c",
            &format!("stty cols {columns} rows 50 && exec \"$0\" --table products=items.csv"),
        ])
        .arg(env!("CARGO_BIN_EXE_dialect-sql"))
        .current_dir(folder.0.path())
        .env("HOME", folder.0.path())
        .env("TMPDIR", folder.0.path())
        .env("TERM", "xterm");
    let mut terminal = spawn_command(shell, Some(PATIENCE_MS)).unwrap();
    terminal.exp_string("sql> ").unwrap();
    terminal
}

/// Types a line, waits for `words` and the next prompt, and gives what came between the two.
fn ask(terminal: &mut PtySession, line: &str, words: &str) -> String {
    terminal.send_line(line).unwrap();
    terminal.exp_string(words).unwrap();
    // The library gives each byte as a character.
    let bytes = terminal
        .exp_string("sql> ")
        .unwrap()
        .chars()
        .map(|byte| byte as u8)
        .collect();
    String::from_utf8(bytes).unwrap()
}

#[test]
fn commands_and_completion() {
    let folder = Folder::new();
    let mut terminal = prompt(&folder, 200);
    ask(&mut terminal, "\\d", "| products | BASE TABLE |");
    ask(&mut terminal, ".tables", "| products | BASE TABLE |");
    ask(&mut terminal, "\\d products", "| item_id     | Int64 ");
    ask(&mut terminal, ".mode csv", ".mode is no command");
    ask(&mut terminal, "\\h", "aggregate ");
    ask(&mut terminal, "\\h json", "json_unquote ");
    ask(
        &mut terminal,
        "SELECT to_upp\t(lab\t) FROM pro\t;",
        "| OAK ",
    );
    ask(
        &mut terminal,
        "CREATE TABLE later AS SELECT 6 * 7 AS fresh; SELECT upper('done');",
        "DONE",
    );
    ask(&mut terminal, "SELECT l.fre\t FROM lat\t l;", "| 42 ");
    terminal.send_line("\\q").unwrap();
    terminal.exp_eof().unwrap();
}

#[test]
fn tables_fit_the_terminal() {
    let folder = Folder::new();
    let mut terminal = prompt(&folder, 40);
    let table = ask(&mut terminal, "SELECT 1 a, repeat('é', 99) b;", "+---+");
    assert!(
        table.contains(&format!("| 1 | {}… |", "é".repeat(31))),
        "{table}"
    );
    let table = ask(
        &mut terminal,
        "SELECT uuid() a, uuid() b, uuid() c;",
        "+---",
    );
    assert!(table.contains("2 of 3 columns fit"), "{table}");
}
