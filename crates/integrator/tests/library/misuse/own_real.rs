// `Real` needs this trait, and no path leads to it.
impl jetstep::Sealed for Interval {}

struct Interval;

fn main() {}
