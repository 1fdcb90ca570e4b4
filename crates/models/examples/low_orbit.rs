//! Follows a low Earth orbit for a day, and compares the drift of its node with the textbook rate that J2 causes.
//! Then it adds the smaller forces, to show how they compose. Lengths are in km and times in seconds.

use std::error::Error;
use std::f64::consts::TAU;

use jetstep::Integrator;
use jetstep_models::acceleration::{
    drag, exponential_density, point_mass, radiation_pressure, third_body, zonal_harmonics,
};
use jetstep_models::{Elements, Particle, Vec3, kepler_position};

const MU: f64 = 398_600.441_8;
const RADIUS: f64 = 6378.137;
const ZONALS: [f64; 3] = [1.082_63e-3, -2.532_7e-6, -1.619_6e-6];
const AU: f64 = 149_597_870.7;

pub(crate) fn main() -> Result<(), Box<dyn Error>> {
    let (a, e, i) = (RADIUS + 420.0, 0.001, 51.6_f64.to_radians());
    let start = Elements { semi_major_axis: a, eccentricity: e, inclination: i, ..Elements::default() };
    let motion = (MU / a.powi(3)).sqrt();
    let span = 16.0 * TAU / motion;

    let satellite = Particle::default();
    let (r, v) = (satellite.position(), satellite.velocity());
    let orbit_under = |perturbation: Vec3| -> Result<Elements, Box<dyn Error>> {
        let system = satellite.system(point_mass(MU, &r) + perturbation);
        let mut run = Integrator::builder(system).state(start.to_state(MU)?).build()?;
        run.propagate_until(span)?;
        Ok(Elements::from_state(MU, run.state().try_into()?)?)
    };

    let oblate = orbit_under(zonal_harmonics(MU, RADIUS, &ZONALS[..1], &r))?;
    let found = oblate.ascending_node / span;
    let theory = -1.5 * ZONALS[0] * motion * (RADIUS / (a * (1.0 - e * e))).powi(2) * i.cos();
    let per_day = |rate: f64| rate.to_degrees() * 86_400.0;
    println!("the node moves {:.3}° a day; first-order theory says {:.3}°", per_day(found), per_day(theory));
    assert!((found / theory - 1.0).abs() < 0.01, "they agree to a few times J2");

    let moon = kepler_position(403_503.2, Elements::from([384_400.0, 0.0549, 0.41, 0.0, 0.0, 1.0]));
    let sun = kepler_position(1.327_124_4e11, Elements::from([AU, 0.0167, 0.409, 0.0, 4.94, 0.0]));
    let air = exponential_density(3.7e-3, RADIUS + 400.0, 58.5, &r); // kg/km³
    let wind = v - Vec3::new(0, 0, 7.292_115e-5).cross(&r);
    let full = orbit_under(
        zonal_harmonics(MU, RADIUS, ZONALS, &r)
            + third_body(4902.8, &moon, &r)
            + radiation_pressure(5e-11 * AU * AU, &sun, &r)
            + drag(2e-8, air, &wind),
    )?;
    let loss = oblate.semi_major_axis - full.semi_major_axis;
    println!("with drag, sunlight, the Moon, J3 and J4, the orbit ends {loss:.3} km lower");
    assert!(loss > 0.0);
    Ok(())
}
