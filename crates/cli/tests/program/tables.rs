//! No row of a table vanishes, and none is made up: each is read, or refused with its line.

use crate::{Answer, Folder, SPRING};

fn read(table: &str) -> Answer {
    let folder = Folder::with(SPRING);
    folder.write("m.csv", table);
    folder.jetstep("ensemble p.toml --members m.csv --output - --until 0")
}

/// Checks that the members start from these values of `x`.
#[track_caller]
fn assert_reads(table: &str, expected: &[u8]) {
    let answer = read(table);
    let found = answer.out.lines().skip(1).map(|row| row.split(',').nth(3).unwrap().parse::<u8>().unwrap());
    assert_eq!(Vec::from_iter(found), expected, "{table}\n{}", answer.err);
}

#[track_caller]
fn assert_refused(table: &str, line: usize, advice: &str) {
    let answer = read(table);
    assert!(answer.status == Some(2) && answer.out.is_empty(), "{table}\n{answer:?}");
    answer.says(2, &[&format!("m.csv:{line}:"), advice]);
}

#[test]
fn a_quoted_label_may_start_with_a_comment_mark() {
    for label in ["#1", "# 1", "% of all", "!", "//a", "#N/A", "#a,\n#b"] {
        assert_reads(&format!("name,x\n\"{label}\",1\nb,2\n\"{label}\",3"), &[1, 2, 3]);
        assert_reads(&format!("name x\n\"{label}\" 1\n"), &[1]);
    }
    assert_refused("name,x\na,1\n\"#2\",\n", 3, "no value");
    assert_refused("x\n1\n\"%2\"\n", 3, "`%2`");
}

#[test]
fn a_spreadsheets_error_is_never_a_comment() {
    let errors = "#SPILL!|#WERT!|#NV|#¡VALOR!|#¿NOMBRE?|#ЗНАЧ!|#Н/Д|#N/A|#N/B|#DIV/0!|#DĚLENÍ_NULOU!|#YOK|#NOM ?|#溢出!\
                  |#GETTING_DATA|#N/A Invalid field|Err:502";
    for error in errors.split('|') {
        assert_refused(&format!("x,v\n1,2\n{error},2\n3,4"), 3, error);
        assert_refused(&format!("x;v\n\"{error}\";\n3;4"), 2, error);
        assert_refused(&format!("x\n{}{error}\n", "1\n".repeat(99)), 101, error);
        assert_reads(&format!("name\tx\n{error}\t1\nb\t2"), &[1, 2]);
    }
    assert_refused("x v\n1 2\n#REF! 2", 3, "#REF!");
    // Where a number belongs, even an unknown word is noticed.
    for error in ["#NEZINOMA", "#Num!", "#####"] {
        assert_refused(&format!("x,v\n{error},2\n# a comment\n3,4"), 2, error);
    }
}

#[test]
fn comments_stay_comments() {
    let comments = "#|#####|#TODO|#NOTE! in metres|#why?|# N/A|#7,8|#old,8|% 7,8|!7,8|//7,8|# a \"quote|\"# a, b\",,\
                    |\"# two\nlines\",|\"\",\"\"";
    for comment in comments.split('|') {
        assert_reads(&format!("{comment}\nx,v\n{comment}\n1,2\n{comment}\n3,4 # \"last"), &[1, 3]);
    }
    assert_reads("name,x\nSUN,1\n#PLUTO,2\nMARS,3", &[1, 3]);
    assert_reads(&format!("{}x\n1", "#NOTE\n".repeat(200)), &[1]);
}

#[test]
fn a_comment_that_may_be_a_labelled_row_gets_one_warning() {
    let table = "name,x\n# a,9\na,1\n#2,2\n#3,3";
    assert_reads(table, &[1]);
    let answer = read(table);
    answer.says(0, &["warning: m.csv:4: `#2,2`", "in quotes"]);
    assert_eq!(answer.err.matches("warning").count(), 1);
}

#[test]
fn a_quoted_cell_may_have_line_breaks() {
    for note in ["a\n7,8,b", "a\r\n\r\n# b\r\n# c\r\n", "\n", "say \"\"a\n7,8\"\"", "a\nx,v,note\n"] {
        assert_reads(&format!("x,v,note\n1,2,\"{note}\"\n3,4,c"), &[1, 3]);
        assert_reads(&format!("note,x,name\n\"{note}\",1,\"{note}\"\nc,3,d"), &[1, 3]);
    }
    assert_reads(&format!("x,note\n1,\"{}\"\n3,c", "7,b\n".repeat(200)), &[1, 3]);
    assert_reads("\"Runs\nof May\",\n\"x\n(m)\",\"v\n(m/s)\"\n1,2", &[1]);
    assert_refused("note,x\n\"a\n\nb\",oops\n", 4, "`oops`");
    assert_refused("note,x\n\"a\n\nb\",1\nc,oops\n", 5, "`oops`");
}

#[test]
fn a_stray_quote_swallows_no_rows() {
    assert_reads("\"Runs of May\nx,note\n1,5\" disc\n3,\"b\"", &[1, 3]);
    for rows in ["1,\"a\n3,b", "1,\"a\n3,b\n5,\"c\"", "1,\"\n3,\""] {
        assert_refused(&format!("x,note\n{rows}"), 2, "this quote opens a cell");
    }
}

#[test]
fn rows_above_a_second_header_are_not_titles() {
    assert_refused("name,x\na,1\nname,x,v\nb,2,3", 4, "3 cells");
    assert_refused("name,x\na,oops\nb,1\nname,x\nc,2", 2, "`oops`");
    assert_reads("# name,x\na,1\nname,x\nb,2", &[1, 2]);
}

#[test]
fn a_models_table_loses_no_body() {
    let folder = Folder::with("[model]\nname = 'nbody'\nG = 1\ntable = 'b.csv'\n[run]\nuntil = 0");
    folder.write("b.csv", "name,mass,x,y,z,vx,vy,vz\n\"#1\",1,0,0,0,0,0,0\n\"a\nb\",1,7,0,0,0,0,0\n");
    let state = &folder.run("")["state"];
    assert_eq!((state.as_object().unwrap().len(), state["x_a_b"].as_str()), (12, Some("7")));
}
