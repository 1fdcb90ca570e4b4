//! A satellite of the Earth.

use std::collections::{BTreeMap, BTreeSet};

use jetstep::{Event, Expr};
use jetstep_models::acceleration::{point_mass, third_body};
use jetstep_models::{Particle, Vec3};

use super::{Orbit, state_of, within};
use crate::earth::{EQUATORIAL_RADIUS, POLAR_RADIUS};
use crate::error::{Error, Result};
use crate::forces::Shadow;
use crate::guard::no_force;
use crate::{Body, EarthOrientation, Ephemeris, Geodetic, GravityField, Span, Weather, density, forces};

/// In km. The impact lies a millimetre down, so that a start on the ground is above it.
const IMPACT_DEPTH: f64 = 1e-6;
const DEEPEST: f64 = 20.0;
/// The manual has the measurements behind these.
const APPROXIMATIONS: [&str; 3] = [
    "with no `gravity` file, the field ends at degree 20, which costs a low orbit up to 500 m in a day",
    "with no `earth_orientation` file, UT1 is UTC and the pole is fixed, which costs a low orbit up to 6 m in a day",
    "with no `ephemerides`, the Sun and the Moon are from series, which costs a geostationary orbit up to 0.5 m in a day",
];

/// A satellite of the Earth, in the GCRF, in km and seconds.
///
/// By default it needs no file: it has the built-in field, Sun and Moon, and no other force. The event `earth_impact`
/// stops a run that comes down to the ground.
#[derive(Clone, Debug)]
#[must_use]
pub struct EarthOrbit {
    gravity: Option<GravityField>,
    ephemeris: Ephemeris,
    orientation: EarthOrientation,
    bodies: Vec<Body>,
    solid_tides: bool,
    relativity: bool,
    drag: Option<(Expr, Weather)>,
    sunlight: Option<Expr>,
}

impl Default for EarthOrbit {
    fn default() -> Self {
        let (gravity, ephemeris, orientation, solid_tides, relativity, drag, sunlight) = Default::default();
        let bodies = vec![Body::SUN, Body::MOON];
        Self { gravity, ephemeris, orientation, bodies, solid_tides, relativity, drag, sunlight }
    }
}

impl EarthOrbit {
    /// The default model.
    pub fn new() -> Self {
        Self::default()
    }

    /// The Earth's field.
    pub fn gravity(self, field: GravityField) -> Self {
        Self { gravity: Some(field), ..self }
    }

    /// Where the other bodies are.
    pub fn ephemeris(self, ephemeris: Ephemeris) -> Self {
        Self { ephemeris, ..self }
    }

    /// How the Earth turns.
    pub fn orientation(self, orientation: EarthOrientation) -> Self {
        Self { orientation, ..self }
    }

    /// The other bodies that attract, in place of the Sun and the Moon.
    pub fn bodies(self, bodies: impl IntoIterator<Item = Body>) -> Self {
        Self { bodies: bodies.into_iter().collect(), ..self }
    }

    /// Whether the Sun and the Moon deform the Earth.
    pub fn solid_tides(self, on: bool) -> Self {
        Self { solid_tides: on, ..self }
    }

    /// Whether it has [`forces::earth_relativity`].
    pub fn relativity(self, on: bool) -> Self {
        Self { relativity: on, ..self }
    }

    /// Adds [`forces::drag`], for an area over mass in m²/kg that includes the drag coefficient.
    pub fn drag(self, area_per_mass: impl Into<Expr>, weather: Weather) -> Self {
        Self { drag: Some((area_per_mass.into(), weather)), ..self }
    }

    /// Adds [`forces::sunlight`] with the Earth's shadow, for an area over mass in m²/kg that includes the coefficient
    /// of reflectivity.
    pub fn sunlight(self, area_per_mass: impl Into<Expr>) -> Self {
        Self { sunlight: Some(area_per_mass.into()), ..self }
    }

    /// Writes the equations for a span in [seconds](Span::seconds), or fails if a file does not cover it.
    ///
    /// The quantities are `altitude`, `latitude`, `longitude` and `x_fixed` to `z_fixed`; `x_Sun` to `vz_Sun` and the
    /// like, for each body that a force uses; `density` with drag; and the parts of a [`Shadow`] with sunlight.
    pub fn build(&self, span: &Span) -> Result<Orbit> {
        let field = self.gravity.clone().map_or_else(|| GravityField::earth(None), Ok)?;
        self.check(&field, span)?;
        let satellite = Particle::default();
        let (r, v) = (satellite.position(), satellite.velocity());
        let earth = self.orientation.frame(span)?;
        let fixed = earth.to_fixed(&r);
        let sources = self.sources(span)?;
        let mut quantities = place(&fixed);

        let mut in_frame = field.harmonics(&fixed);
        if self.solid_tides {
            let raiser = |body| (sources[&body].0, earth.to_fixed(&sources[&body].1));
            in_frame = in_frame + field.earth_tides(&[Body::SUN, Body::MOON].map(raiser), &fixed);
        }
        let mut small = vec![earth.to_inertial(&in_frame)];
        let others = sources.iter().filter(|(body, _)| self.bodies.contains(body));
        small.extend(others.map(|(_, (mu, position))| third_body(mu, position, &r)));
        if self.relativity {
            let (mu, sun) = &sources[&Body::SUN];
            small.push(forces::earth_relativity(field.mu(), &earth, (*mu, sun), &r, &v));
        }
        if let Some((area_per_mass, weather)) = &self.drag {
            let density = density(weather, &fixed, span);
            small.push(forces::drag(area_per_mass, &density, &earth, &r, &v));
            quantities.push((super::DENSITY, density));
        }
        if let Some(area_per_mass) = &self.sunlight {
            let (_, sun) = &sources[&Body::SUN];
            let Shadow { lit_share, penumbra, umbra } = forces::shadow(EQUATORIAL_RADIUS, sun, &r);
            small.push(forces::sunlight(area_per_mass * &lit_share, sun, &r));
            quantities.extend(super::SHADOW.into_iter().zip([lit_share, penumbra, umbra]));
        }
        let (impact, underground) = ground(&r, &fixed);
        small.extend([within(span), underground]);

        let system = satellite.system(point_mass(field.mu(), &r) + small.into_iter().sum::<Vec3>());
        let states = sources.iter().flat_map(|(&body, (_, position))| state_of(body, position));
        let named = quantities.into_iter().map(|(name, quantity)| (name.into(), quantity));
        let has_series = self.ephemeris.is_built_in() && !sources.is_empty();
        let stand_ins = [field.is_built_in(), self.orientation.is_built_in(), has_series];
        let costs = APPROXIMATIONS.into_iter().zip(stand_ins).filter(|cost| cost.1);
        Ok(Orbit {
            system: system.event(impact),
            quantities: named.chain(states).collect(),
            approximations: costs.map(|cost| cost.0.into()).collect(),
        })
    }

    /// G times the mass, and the position, of each body that a force uses.
    fn sources(&self, span: &Span) -> Result<BTreeMap<Body, (f64, Vec3)>> {
        let sun = (self.solid_tides || self.relativity || self.sunlight.is_some()).then_some(Body::SUN);
        let used = self.bodies.iter().copied().chain(sun).chain(self.solid_tides.then_some(Body::MOON));
        let used = Vec::from_iter(used.collect::<BTreeSet<_>>());
        let positions = self.ephemeris.positions(&used, Body::EARTH, span)?;
        used.into_iter().zip(positions).map(|(body, at)| Ok((body, (self.ephemeris.mu(body)?, at)))).collect()
    }

    fn check(&self, field: &GravityField, span: &Span) -> Result<()> {
        let ratios = [field.mu() / self.ephemeris.mu(Body::EARTH)?, field.radius() / EQUATORIAL_RADIUS];
        if span.time_unit != 1.0 {
            return Err(Error::out_of_range("the span of an Earth orbit", "in seconds", "in days"));
        } else if ratios.iter().any(|ratio| (ratio - 1.0).abs() > 0.01) {
            let reason = format!("its GM is {} km³/s² and its radius {} km", field.mu(), field.radius());
            return Err(Error::wrong_kind(&field.name, "a field of the Earth", reason));
        } else if self.bodies.contains(&Body::EARTH) {
            return Err(Error::out_of_range("each of `bodies`", "another than the central one", Body::EARTH));
        }
        let areas = self.drag.iter().map(|drag| &drag.0).chain(&self.sunlight);
        match areas
            .filter_map(|area| area.eval::<f64>(&[]).ok())
            .find(|area| !(0.0..f64::INFINITY).contains(area))
        {
            Some(area) => Err(Error::out_of_range("`area_per_mass`", "finite and not negative", area)),
            None => Ok(()),
        }
    }
}

/// The quantities that say where a position in the ITRF is.
fn place(fixed: &Vec3) -> Vec<(&'static str, Expr)> {
    let Geodetic { altitude, latitude, longitude, .. } = Geodetic::of(fixed);
    super::PLACE.into_iter().zip([altitude, latitude, longitude].into_iter().chain(fixed.clone())).collect()
}

/// The event of an impact, and a guard against a start far below the ground.
fn ground(position: &Vec3, fixed: &Vec3) -> (Event, Vec3) {
    // The square of the equatorial radius of a like ellipsoid through the satellite.
    let level = position.norm_squared() + ((EQUATORIAL_RADIUS / POLAR_RADIUS).powi(2) - 1.0) * fixed.z.pow(2);
    let above = |depth: f64| &level - (EQUATORIAL_RADIUS - depth).powi(2);
    let message = "the satellite is far below the ground; its position is in km, from the Earth's centre";
    (Event::new("earth_impact", above(IMPACT_DEPTH)).stop(), no_force(above(DEEPEST), message))
}
