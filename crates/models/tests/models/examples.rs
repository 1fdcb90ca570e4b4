//! Each example checks its own results.

#[path = "../../examples/halo.rs"]
mod halo;
#[path = "../../examples/hamiltonian.rs"]
mod hamiltonian;
#[path = "../../examples/low_orbit.rs"]
mod low_orbit;
#[path = "../../examples/outer_planets.rs"]
mod outer_planets;

#[test]
fn halo() {
    halo::main().unwrap();
}

#[test]
fn hamiltonian() {
    hamiltonian::main().unwrap();
}

#[test]
fn low_orbit() {
    low_orbit::main().unwrap();
}

#[test]
fn outer_planets() {
    outer_planets::main().unwrap();
}
