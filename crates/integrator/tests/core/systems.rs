//! Systems and helpers that several tests share.

use jetstep::{Backend, Builder, Expr, Integrator, Real, Symbol, System};

/// The backend that compiles soonest, for tests with many systems.
pub const QUICK: Backend =
    Backend::AVAILABLE[(cfg!(feature = "llvm") && Backend::AVAILABLE.len() > 1) as usize];

pub fn parse(text: &str) -> Expr {
    text.parse().unwrap_or_else(|error| panic!("{text}: {error}"))
}

/// A system from text such as `x = v; v = -x`.
pub fn system(text: &str) -> System {
    let equations = text.split(';').map(|equation| equation.split_once('=').unwrap());
    equations.map(|(name, rate)| (name.trim(), parse(rate))).collect()
}

pub fn start<T: Real>(system: System, state: &[f64]) -> Builder<T> {
    Integrator::builder(system).state(state.iter().map(|&value| T::from_f64(value))).backend(QUICK)
}

pub fn oscillator<T: Real>() -> Builder<T> {
    start(system("x = v; v = -x"), &[1.0, 0.0])
}

pub fn pendulum<T: Real>() -> Builder<T> {
    start(system("x = v; v = -sin(x)"), &[1.0, 0.0])
}

/// An orbit with a period of 2π, from its pericentre.
pub fn kepler(e: f64) -> Builder {
    let equations = "x = u; y = v; u = -x/(x^2 + y^2)^1.5; v = -y/(x^2 + y^2)^1.5";
    start(system(equations), &[1.0 - e, 0.0, 0.0, ((1.0 + e) / (1.0 - e)).sqrt()])
}

/// Point masses. `pull` spells an acceleration from a mass, two coordinates and a squared distance, and `arrange`
/// may reorder the terms of each sum.
pub fn bodies(
    masses: &[Expr],
    pull: impl Fn(&Expr, Symbol, Symbol, &Expr) -> Expr,
    mut arrange: impl FnMut(&mut [Expr]),
) -> System {
    let name = |kind: &str, body: usize, axis: usize| Symbol::new(&format!("{kind}{body}_{axis}"));
    let mut system = System::new();
    for i in 0..masses.len() {
        system = (0..3).fold(system, |system, axis| system.equation(name("x", i, axis), name("v", i, axis)));
        for axis in 0..3 {
            let term = |j: usize| {
                let r2 = total((0..3).map(|axis| (name("x", j, axis) - name("x", i, axis)).pow(2)));
                pull(&masses[j], name("x", j, axis), name("x", i, axis), &r2)
            };
            let mut terms: Vec<_> = (0..masses.len()).filter(|&j| j != i).map(term).collect();
            arrange(&mut terms);
            system = system.equation(name("v", i, axis), total(terms));
        }
    }
    system
}

pub fn newton(mass: &Expr, to: Symbol, from: Symbol, r2: &Expr) -> Expr {
    mass * (to - from) * r2.pow(-1.5)
}

pub fn total(terms: impl IntoIterator<Item = Expr>) -> Expr {
    terms.into_iter().reduce(|sum, term| sum + term).unwrap()
}

#[track_caller]
pub fn assert_near(found: f64, wanted: f64, bound: f64) {
    assert!((found - wanted).abs() <= bound, "{found:e} is not within {bound:e} of {wanted:e}");
}

/// Set `MORE` to a factor for a longer search.
pub fn seeds(first: u64, count: u64) -> std::ops::Range<u64> {
    first..first + count * std::env::var("MORE").map_or(1, |more| more.parse().unwrap())
}

/// A seeded source of test problems: Knuth's linear congruence.
pub struct Dice(pub u64);

impl Dice {
    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        for _ in 0..2 {
            self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        }
        low + (high - low) * (self.0 >> 11) as f64 / (1_u64 << 53) as f64
    }

    /// A multiple of 1/256, which every precision holds exactly.
    pub fn short(&mut self, low: f64, high: f64) -> f64 {
        (256.0 * self.between(low, high)).round() / 256.0
    }

    pub fn below(&mut self, count: usize) -> usize {
        self.between(0.0, count as f64) as usize
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        (1..items.len()).for_each(|last| items.swap(last, self.below(last + 1)));
    }
}
