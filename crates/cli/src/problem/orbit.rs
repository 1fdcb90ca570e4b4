//! The models `earth_orbit` and `small_body`, handed to `jetstep-orbits`.
//!
//! Their equations hold for a span of time, which the rest of the problem decides. So a problem with one is read twice:
//! as a draft, with blanks for the model, and then with the [`Equations`] for its span.

use std::path::{Path, PathBuf};

use base64::prelude::{BASE64_STANDARD, Engine};
use jetstep::{Expr, Formulas, Symbol, System};
use jetstep_models::Vec3;
use jetstep_orbits::{
    Body, EarthOrbit, EarthOrientation, Ephemeris, GravityField, SmallBody, SpaceWeather, Span, Weather,
};
use serde::{Deserialize, Serialize};

use super::clock::{Clock, parsed};
use super::scope::{Role, Scope};
use crate::console;
use crate::error::{Error, Result};
use crate::input::value::{Fields, Kind, Value};

pub const EARTH_KEYS: &[&str] = &[
    "epoch",
    "gravity",
    "degree",
    "order",
    "ephemerides",
    "earth_orientation",
    "bodies",
    "solid_tides",
    "relativity",
    "drag",
    "sunlight",
];
pub const SMALL_BODY_KEYS: &[&str] = &["epoch", "ephemerides", "centre", "without", "nongravitational"];
const DRAG_KEYS: &[&str] = &["area_per_mass", "space_weather", "f107", "f107_mean", "ap"];

/// A model's equations for one span. A checkpoint holds them, so a resumed job reads no file unless it goes further.
#[derive(Clone, Serialize, Deserialize)]
pub struct Equations {
    /// The six of motion and the model's events. Its quantities are here as further equations.
    #[serde(with = "stored")]
    pub system: System,
    /// The least and the greatest `t`.
    pub ends: [f64; 2],
    /// Where the paths of its files start from.
    pub folder: PathBuf,
    /// The files that were read.
    #[serde(skip)]
    pub files: Vec<PathBuf>,
}

impl Equations {
    pub fn rates(&self) -> &[(Symbol, Expr)] {
        &self.system.equations()[..6]
    }

    pub fn quantities(&self) -> &[(Symbol, Expr)] {
        &self.system.equations()[6..]
    }
}

mod stored {
    use serde::de::Error;
    use serde::{Deserializer, Serializer};

    use super::*;

    pub fn serialize<S: Serializer>(system: &System, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&BASE64_STANDARD.encode(system.to_bytes()))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<System, D::Error> {
        let bytes = BASE64_STANDARD.decode(String::deserialize(deserializer)?).map_err(D::Error::custom)?;
        let system = System::from_bytes(&bytes, &[]).map_err(D::Error::custom)?;
        if system.equations().len() < 6 {
            Err(D::Error::custom("its orbit lacks equations"))
        } else {
            Ok(system)
        }
    }
}

/// The other keys of such a model, which are still to be read.
pub struct Request {
    pub keys: Fields,
    pub clock: Clock,
}

/// Reads keys in the draft's scope, where each quantity is a symbol.
struct Reader<'a> {
    keys: Fields,
    scope: &'a Scope,
    folder: PathBuf,
    files: Vec<PathBuf>,
    exprs: Vec<Expr>,
}

impl Request {
    /// Reads the files, whose paths start from `folder`, and writes the equations.
    pub fn build(self, scope: &Scope, folder: &Path, ends: [f64; 2]) -> Result<Equations> {
        let place = self.keys.place;
        let mut reader =
            Reader { keys: self.keys, scope, folder: folder.into(), files: Vec::new(), exprs: Vec::new() };
        let span = self.clock.span(ends, place)?;
        let orbit = if self.clock.is_small_body {
            reader.small_body()?.build(&span)
        } else {
            reader.earth_orbit(&span)?.build(&span)
        };
        let orbit = orbit.map_err(|error| place.error(error))?;
        orbit.approximations.iter().for_each(|approximation| console::tell(format!("note: {approximation}")));

        // A key such as `area_per_mass` may use the quantities.
        let quantities =
            orbit.quantities.iter().map(|(name, quantity)| (Symbol::new(name), quantity.clone()));
        let used = Formulas::new(&reader.exprs).symbols();
        let is_used =
            |name: &Symbol| used.contains(name) && scope.role(name.name()) == Some(Role::Definition);
        let blanks: Vec<_> = quantities.clone().filter(|(name, _)| is_used(name)).collect();
        let filled = |expr: Expr| if blanks.is_empty() { expr } else { expr.substitute(&blanks) };
        let equations = orbit
            .system
            .equations()
            .iter()
            .cloned()
            .chain(quantities)
            .map(|(name, expr)| (name, filled(expr)));
        let system = orbit.system.events().iter().cloned().fold(equations.collect(), System::event);
        let folder =
            std::path::absolute(folder.join(".")).map_err(|error| Error::reading(folder.display(), error))?;
        Ok(Equations { system, ends, folder, files: reader.files })
    }
}

impl Reader<'_> {
    fn earth_orbit(&mut self, span: &Span) -> Result<EarthOrbit> {
        let mut model = EarthOrbit::new().ephemeris(self.ephemeris()?);
        let (degree, order) = (self.whole("degree")?, self.whole("order")?);
        let field = match self.keys.take("gravity") {
            Some(path) => {
                Some(self.read(&path, |path| GravityField::read(path, degree, Some(span.epoch())))?)
            }
            None if degree.is_none() && order.is_none() => None,
            None => Some(GravityField::earth(degree).map_err(|error| self.keys.place.error(error))?),
        };
        if let Some(field) = field {
            model = model.gravity(field.up_to_order(order.unwrap_or(usize::MAX)));
        }
        if let Some(path) = self.keys.take("earth_orientation") {
            model = model.orientation(self.read(&path, EarthOrientation::read)?);
        }
        if let Some(bodies) = self.keys.take("bodies") {
            model = model.bodies(bodies_of(bodies)?);
        }
        if let Some(drag) = self.keys.take("drag") {
            let (area_per_mass, keys) = self.force(drag, DRAG_KEYS)?;
            model = model.drag(area_per_mass, self.weather(keys, span)?);
        }
        if let Some(sunlight) = self.keys.take("sunlight") {
            model = model.sunlight(self.force(sunlight, &DRAG_KEYS[..1])?.0);
        }
        let mut switch = |key: &str| self.keys.take(key).map_or(Ok(false), |value| value.switch());
        Ok(model.solid_tides(switch("solid_tides")?).relativity(switch("relativity")?))
    }

    fn small_body(&mut self) -> Result<SmallBody> {
        let required = self.keys.require("ephemerides", "[\"de440.bsp\", \"sb441-n16.bsp\"]")?;
        self.keys.put("ephemerides", required);
        let mut model = SmallBody::new(self.ephemeris()?);
        if let Some(centre) = self.keys.take("centre") {
            model = model.centre(parsed(&centre)?);
        }
        if let Some(bodies) = self.keys.take("without") {
            model = model.without(bodies_of(bodies)?);
        }
        if let Some(parameters) = self.keys.take("nongravitational") {
            let place = parameters.place;
            let parameters =
                parameters.into_list().iter().map(|value| self.expr(value)).collect::<Result<Vec<_>>>()?;
            let parameters =
                <[Expr; 3]>::try_from(parameters).map_err(|_| place.error("this must be [A1, A2, A3]"))?;
            model = model.nongravitational(Vec3::from(parameters));
        }
        Ok(model)
    }

    fn ephemeris(&mut self) -> Result<Ephemeris> {
        let Some(paths) = self.keys.take("ephemerides") else { return Ok(Ephemeris::default()) };
        let place = paths.place;
        let paths = paths.into_list().iter().map(|path| self.path(path)).collect::<Result<Vec<_>>>()?;
        Ephemeris::open(paths).map_err(|error| place.error(error))
    }

    /// The `area_per_mass` of a force, and its other keys.
    fn force(&mut self, value: Value, known: &[&'static str]) -> Result<(Expr, Fields)> {
        if !matches!(value.kind, Kind::Table(_)) {
            return Err(value.place.error("this should be a table, as in `{ area_per_mass = 0.022 }`"));
        }
        let mut keys = value.into_fields("key", known)?;
        Ok((self.expr(&keys.require("area_per_mass", "0.022")?)?, keys))
    }

    fn weather(&mut self, mut keys: Fields, span: &Span) -> Result<Weather> {
        let given = ["f107", "f107_mean", "ap"].map(|key| keys.take(key));
        if let Some(path) = keys.take("space_weather") {
            return match given.iter().flatten().next() {
                Some(value) => {
                    Err(value.place.error("the file of `space_weather` gives this; keep one of the two"))
                }
                None => self.read(&path, |path| SpaceWeather::read(path)?.over(span)),
            };
        }
        let [f107, mean, ap] = given.map(|value| value.map(|value| self.expr(&value)).transpose());
        Weather::from_keys(f107?, mean?, ap?).map_err(|error| keys.place.error(error))
    }

    fn whole(&mut self, key: &str) -> Result<Option<usize>> {
        self.keys.take(key).map(|value| Ok(value.whole(key, 0)? as usize)).transpose()
    }

    fn expr(&mut self, value: &Value) -> Result<Expr> {
        self.scope.expr(value).inspect(|expr| self.exprs.push(expr.clone()))
    }

    fn path(&mut self, value: &Value) -> Result<PathBuf> {
        let path = self.folder.join(value.text()?);
        self.files.push(path.clone());
        Ok(path)
    }

    fn read<T>(
        &mut self,
        path: &Value,
        read: impl FnOnce(PathBuf) -> Result<T, jetstep_orbits::Error>,
    ) -> Result<T> {
        read(self.path(path)?).map_err(|error| path.place.error(error))
    }
}

fn bodies_of(list: Value) -> Result<Vec<Body>> {
    list.into_list().iter().map(parsed).collect()
}
