//! Files as people save and type them give the same result as clean ones.

use crate::{Folder, SPRING, assert_near, number};

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn problem_files() {
    let clean = Folder::with(SPRING).run("");
    assert_near(number(&clean["state"]["x"]), 2_f64.cos(), 1e-15);
    let marked = format!("\u{feff}{}", SPRING.replace('\n', "\r\n"));
    let files: [Vec<u8>; _] = [
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(SPRING, u16::to_le_bytes),
        marked.into(),
        [b"# r\xe9sum\xe9\n", SPRING.as_bytes()].concat(),
        SPRING.replace('\n', "\r").into(),
        SPRING.replace("[equations]", "[ Equations ]").replace("until", "Until").into(),
        SPRING.rsplit("\n\n").collect::<Vec<_>>().join("\n").into(),
        SPRING.replace("-k", "−k").replace("w = 2", "w = −2").replace(' ', "\u{a0}").into(),
        SPRING
            .replace("w = 2", "w = 2.")
            .replace("x = 1", "x = .1e1")
            .replace("until = 1", "until = 10.0D-1")
            .into(),
        SPRING.replace("\"-k*x\"", "\"\"\"\n  -k\n  * x\n\"\"\"").into(),
        SPRING.replace("\"force\"", "“force”").replace('w', "ω").into(),
    ];
    for file in files {
        assert_eq!(
            Folder::with(&file).run("")["state"],
            clean["state"],
            "{}",
            String::from_utf8_lossy(&file)
        );
    }
}

const MEMBERS: &str = "ensemble p.toml --members m.csv --output - --until 0";

#[test]
fn tables() {
    let folder = Folder::with(SPRING);
    let tables: [Vec<u8>; _] = [
        "x;v\n0,5;-2\n1,250;3e-3".into(),
        "sep=;\r\n\"x\";\"v\";\r\n\"0,5\";-2;\r\n;;\r\n1,25;0,003;\r\n".into(),
        "x,v\n\"0,5\",-2\n\"1,25\",\"0,003\"".into(),
        "V\tX\n−2\t.5\n\n3.0D-3\t1.25\n".into(),
        "  x     v\n  0.5   -2.  # slow\n  1.25  0.003\n".into(),
        "Values of x and v\nRun 7\n\n# a comment, with 2 commas,\nx (m), v [m/s]\n0.5, -2\n# another\n1.25, 0.003\n".into(),
        "# x v\n5.0e-01 -2.0e+00\n1.25e+00 3.0e-03\n".into(),
        ",name,x,v\n0,\"a, b\",0.5,-2\n,name,x,v\n1,c,1.25,0.003".into(),
        utf16("\u{feff}x\tv\r\n0.5\t-2\r\n1.25\t0.003\r\n", u16::to_le_bytes),
    ];
    for table in tables {
        folder.write("m.csv", &table);
        let answer = folder.jetstep(MEMBERS);
        let expected = "member,outcome,t,x,v\n0,reached,0,0.5,-2\n1,reached,0,1.25,0.003\n";
        assert_eq!(answer.out, expected, "{}\n{}", String::from_utf8_lossy(&table), answer.err);
    }
}

#[test]
fn tables_that_are_ambiguous_or_wrong() {
    let folder = Folder::with(SPRING.replace("w = 2", "w = 2\nmu = 1\nMu = 1"));
    let tables = [
        ("x\tv\n1,234\t5", "2:1", "could be 1.234 or 1234"),
        ("x;v\n0,5;1\n2;1.234", "3:3", "could be 1.234 or 1234"),
        ("x,v\n0,5,1,5", "2:5", "write decimals with a point"),
        ("x;v\n1.234,5;1", "2:1", "no mark for thousands"),
        ("x,v\n1,2\n3", "3:2", "`v` has no value"),
        ("x,v\n1,nan", "2:3", "finite"),
        ("x,v\n1,1e999", "2:3", "finite"),
        ("x,v\n1,2\n#N/A,2", "3:1", "#N/A"),
        ("x,vv\n1,2", "1:3", "did you mean `v`?"),
        ("x,X\n1,2", "1:3", "two columns"),
        ("MU\n1", "1:1", "write `mu` or `Mu`"),
        ("1,2\n3,4", "1:1", "no header"),
    ];
    for (table, line, advice) in tables {
        folder.write("m.csv", table);
        let answer = folder.jetstep(MEMBERS);
        answer.says(2, &[&format!("m.csv:{line}:"), advice]);
        assert_eq!(answer.out, "");
    }
}
