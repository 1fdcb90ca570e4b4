#![deny(unused_must_use)]

fn run(batch: &mut jetstep::Batch) {
    batch.propagate_until(1.0);
}

fn main() {}
