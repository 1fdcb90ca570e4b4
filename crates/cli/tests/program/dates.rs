//! A date where a number belongs gets advice that is true.

use crate::{Folder, SPRING};

fn mistake(value: &str) -> crate::Answer {
    Folder::with(SPRING.replace("v = 0", &format!("v = 0\nt = {value}"))).jetstep("run p.toml")
}

#[test]
fn a_date_is_not_sent_into_quotes() {
    let dates = "2024-01-15|2024-01-15T10:30:00Z|2024-01-15 10:30:00+01:00|10:30:00.5|9:30|2024/1/15|15.01.2024|01/15/24";
    for date in dates.split('|') {
        let answer = mistake(date);
        answer.says(2, &["p.toml:15:5:", "time is a plain number"]);
        assert!(!answer.err.contains("quotes"), "{answer:?}");
    }
}

#[test]
fn arithmetic_still_is() {
    for sum in ["2024-1", "1/2/3", "10-3"] {
        mistake(sum).says(2, &["put it in quotes"]);
    }
}
