//! The `[model]` of a problem file: a ready model's keys and table, handed to `jetstep-models`.
//!
//! It is read in two goes. Its names are needed before any expression of the file can be parsed, and its own
//! expressions may use the rest of the file.

use jetstep::{Expr, Parser, Symbol};
use jetstep_models::{self as models, Particle, Vec3};
use rustc_hash::FxHashSet;

use super::clock::Clock;
use super::orbit::{self, Equations, Request};
use super::scope::{Constant, Named, Scope};
use super::tables::Tables;
use crate::error::Result;
use crate::input::source::Place;
use crate::input::value::{Entry, Fields, Kind, Table, Value, given_twice};

#[derive(Clone, Copy, PartialEq)]
enum Name {
    NBody,
    Mascons,
    TwoBody,
    ThreeBody,
    Hamiltonian,
    Lagrangian,
    EarthOrbit,
    SmallBody,
}

const NAMES: &[(&str, Name)] = &[
    ("nbody", Name::NBody),
    ("mascons", Name::Mascons),
    ("two_body", Name::TwoBody),
    ("restricted_three_body", Name::ThreeBody),
    ("hamiltonian", Name::Hamiltonian),
    ("lagrangian", Name::Lagrangian),
    ("earth_orbit", Name::EarthOrbit),
    ("small_body", Name::SmallBody),
];

impl Name {
    /// The keys that become parameters, the other keys, and the columns of the table.
    fn schema(self) -> [&'static [&'static str]; 3] {
        match self {
            Self::NBody => [&["G"], &["table", "rows"], &["name", "mass", "x", "y", "z", "vx", "vy", "vz"]],
            Self::Mascons => [&["G", "omega"], &["table", "rows"], &["x", "y", "z", "mass"]],
            Self::TwoBody | Self::ThreeBody => [&["mu"], &[], &[]],
            Self::Hamiltonian => [&[], &["energy", "coordinates", "momenta"], &[]],
            Self::Lagrangian => [&[], &["lagrangian", "coordinates", "velocities", "forces"], &[]],
            Self::EarthOrbit => [&[], orbit::EARTH_KEYS, &[]],
            Self::SmallBody => [&[], orbit::SMALL_BODY_KEYS, &[]],
        }
    }
}

/// A state variable, from a model or from `[equations]`.
pub struct Variable {
    pub rate: Expr,
    pub initial: Option<Constant>,
    pub place: Place,
}

/// A number of a table, or an expression of `rows`, which is parsed later.
enum Cell {
    Number(Expr),
    Written(Box<Value>),
}

/// A model whose variables are known.
pub struct Model {
    name: Name,
    keys: Fields,
    bodies: Vec<String>,
    /// Row after row, in the order of the schema's columns, without the names.
    cells: Vec<Cell>,
    variables: Vec<(Symbol, Place)>,
    /// That of a real orbit.
    clock: Option<Clock>,
}

impl Model {
    /// Reads the section and its table, and adds the model's constants to the parameters.
    pub fn read(section: Value, tables: &mut Tables, parameters: &mut Table) -> Result<Self> {
        let named = match &section.kind {
            Kind::Table(keys) => keys.iter().find(|(key, _)| key.eq_ignore_ascii_case("name")),
            _ => None,
        };
        let missing = || section.place.error("[model] needs a `name`, as in `name = \"nbody\"`");
        let name = named.ok_or_else(missing)?.1.value.choice("model", NAMES)?;
        let [constants, others, columns] = name.schema();
        let mut keys = section.into_fields("key", &[&["name", "add"], constants, others].concat())?;
        for &constant in constants {
            if let Some(first) = parameters.get(constant) {
                match keys.take(constant) {
                    Some(again) if again.text()? != constant => {
                        return Err(given_twice(constant, first.key, again.place));
                    }
                    _ => continue,
                }
            }
            let value = keys.require(constant, "1")?;
            parameters.insert(constant.into(), Entry { key: value.place, value });
        }

        let place = keys.place;
        let is_orbit = matches!(name, Name::EarthOrbit | Name::SmallBody);
        let clock = is_orbit.then(|| Clock::read(&mut keys, name == Name::SmallBody)).transpose()?;
        let mut model =
            Self { name, keys, bodies: Vec::new(), cells: Vec::new(), variables: Vec::new(), clock };
        match (model.keys.take("rows"), model.keys.take("table")) {
            (None, None) if columns.is_empty() => {}
            (Some(rows), None) => model.read_rows(rows, columns)?,
            (None, Some(path)) => model.read_table(&path, tables, columns)?,
            _ => return Err(place.error("this model needs either `table = \"file.csv\"` or `rows = [...]`")),
        }
        let mut seen = FxHashSet::default();
        if let Some(body) = model.bodies.iter().find(|&body| !seen.insert(body)) {
            return Err(place.error(models::Error::DuplicateBody { name: body.clone() }));
        }
        let of = |particle: Particle| particle.variables().map(|variable| (variable, place));
        model.variables = match name {
            Name::NBody => model.bodies.iter().flat_map(|body| of(Particle::named(body))).collect(),
            Name::Hamiltonian => paired_variables(&mut model.keys, "momenta", "[\"p\"]")?,
            Name::Lagrangian => paired_variables(&mut model.keys, "velocities", "[\"v\"]")?,
            _ => of(Particle::default()).into(),
        };
        Ok(model)
    }

    /// Adds the model's variables to the scope.
    pub fn declare(&self, equations: &Table, scope: &mut Scope) -> Result<()> {
        scope.clock = self.clock;
        self.variables.iter().try_for_each(|&(name, place)| match equations.get(name.name()) {
            Some(entry) => Err(entry.key.error(format!(
                "the model has an equation for `{name}`; to add a term to it, move this under [model.add]"
            ))),
            None => scope.add_variable(name.name(), place),
        })
    }

    /// What it names for the rest of the file to use. In a draft, each is a bare symbol.
    pub fn quantities(&self, orbit: Option<&Equations>) -> Vec<(Symbol, Expr)> {
        match (self.name, orbit) {
            (_, Some(orbit)) => orbit.quantities().to_vec(),
            (Name::EarthOrbit | Name::SmallBody, _) => {
                jetstep_orbits::Orbit::possible_quantities().map(|name| (name, name.into())).collect()
            }
            _ => Vec::new(),
        }
    }

    /// The model's variables, with the user's terms added to their equations; its invariants; and for a real orbit, the
    /// keys that make its equations.
    pub fn build(
        mut self,
        scope: &Scope,
        orbit: Option<&Equations>,
    ) -> Result<(Vec<Variable>, Vec<Named>, Option<Request>)> {
        let place = self.keys.place;
        let cells = self.cells.into_iter().map(|cell| match cell {
            Cell::Number(number) => Ok(number),
            Cell::Written(value) => Ok(scope.constant(&value)?.expr),
        });
        let cells = cells.collect::<Result<Vec<_>>>()?;
        let [g, omega, mu] = jetstep::symbols(["G", "omega", "mu"]);
        let mut initial = Vec::new();
        let (coordinates, others) = self.variables.split_at(self.variables.len() / 2);
        let pairs = coordinates.iter().zip(others).map(|(q, p)| (q.0, p.0));
        let model = match self.name {
            Name::NBody => {
                let rows = cells.as_chunks::<7>().0;
                initial.extend(rows.iter().flat_map(|[_, state @ ..]| state));
                models::n_body(g, self.bodies.iter().zip(rows.iter().map(|[mass, ..]| mass)))
            }
            Name::Mascons => {
                let mascons = cells.as_chunks().0.iter().map(|[x, y, z, mass]| (Vec3::new(x, y, z), mass));
                models::mascons(g, Vec3::new(0, 0, omega), mascons)
            }
            Name::TwoBody => Ok(models::two_body(mu)),
            Name::ThreeBody => Ok(models::restricted_three_body(mu)),
            Name::Hamiltonian => {
                let energy = scope.expr(&self.keys.require("energy", "\"(p^2 + q^2)/2\"")?)?;
                Ok(models::hamiltonian(energy, pairs))
            }
            Name::Lagrangian => {
                let lagrangian = scope.expr(&self.keys.require("lagrangian", "\"(v^2 - q^2)/2\"")?)?;
                let forces = self.keys.section("forces").into_table()?.into_iter();
                let forces = forces.map(|(name, entry)| Ok((Symbol::new(&name), scope.expr(&entry.value)?)));
                models::lagrangian(lagrangian, pairs, &forces.collect::<Result<Vec<_>>>()?)
            }
            Name::EarthOrbit | Name::SmallBody => {
                let mut model = models::Model::default();
                let blank = || Particle::default().system(Vec3::default());
                model.system = orbit.map_or_else(blank, |orbit| orbit.rates().iter().cloned().collect());
                Ok(model)
            }
        };
        let model = model.map_err(|error| place.error(error))?;

        let mut initial = initial.into_iter().map(|value| Constant { expr: value.clone(), place });
        let mut variables: Vec<_> = (model.system.equations().iter().zip(&self.variables))
            .map(|((_, rate), &(_, place))| Variable { rate: rate.clone(), initial: initial.next(), place })
            .collect();
        for (name, entry) in self.keys.section("add").into_table()? {
            let own =
                || entry.key.error(format!("`{name}` is not the model's; add the term under [equations]"));
            variables.get_mut(scope.variable(&name, entry.key)?).ok_or_else(own)?.rate +=
                scope.expr(&entry.value)?;
        }
        Ok((variables, model.invariants, self.clock.map(|clock| Request { keys: self.keys, clock })))
    }

    fn read_rows(&mut self, rows: Value, columns: &[&str]) -> Result<()> {
        for row in rows.into_list() {
            let (place, values) = (row.place, row.into_list());
            if values.len() != columns.len() {
                return Err(place.error(format!("each row must be [{}]", columns.join(", "))));
            }
            for (&column, value) in columns.iter().zip(values) {
                match column {
                    "name" => self.bodies.push(body_name(value.text()?)),
                    _ => self.cells.push(Cell::Written(Box::new(value))),
                }
            }
        }
        Ok(())
    }

    fn read_table(&mut self, path: &Value, tables: &mut Tables, columns: &[&'static str]) -> Result<()> {
        let mut table = tables.open(path, &|name| column_of(name, columns).is_some())?;
        let mut positions = Vec::new();
        for &column in columns {
            let mut found =
                (0..table.header.len()).filter(|&at| column_of(&table.header[at], columns) == Some(column));
            match (found.next(), found.next()) {
                (_, Some(again)) => {
                    return Err(table.error(again, format!("two columns give `{column}`; keep one")));
                }
                (None, _) if column != "name" => {
                    let others = table.header.iter().filter(|name| column_of(name, columns).is_none());
                    let guess = jetstep::nearest(column, others.map(String::as_str));
                    let hint = guess.map_or(String::new(), |other| format!(" Is it `{other}`?"));
                    return Err(table.error(
                        0,
                        format!(
                            "no column is named `{column}`; the model needs {}.{hint}",
                            columns.join(", ")
                        ),
                    ));
                }
                (position, _) => positions.push(position),
            }
        }
        while table.advance()? {
            for (&column, &position) in columns.iter().zip(&positions) {
                match (column, position) {
                    (_, None) => self.bodies.push(self.bodies.len().to_string()),
                    ("name", Some(at)) => self.bodies.push(body_name(table.text(at))),
                    (_, Some(at)) => {
                        let number = table.number(at)?;
                        if column == "mass" && self.name == Name::NBody && number.is_negative() {
                            return Err(table.error(at, "a mass cannot be negative"));
                        }
                        self.cells.push(Cell::Number(number.into()));
                    }
                }
            }
        }
        Ok(())
    }
}

/// Which of a model's columns a heading means.
fn column_of(heading: &str, columns: &[&'static str]) -> Option<&'static str> {
    let heading = heading.to_lowercase().replace(['_', ' '], "");
    let meant = match heading.as_str() {
        "m" => "mass",
        "body" => "name",
        other => other,
    };
    columns.iter().copied().find(|&column| column == meant)
}

/// A body's name, as the end of a variable's.
fn body_name(name: &str) -> String {
    name.trim().chars().map(|c| if Parser::is_name(&format!("x{c}")) { c } else { '_' }).collect()
}

/// The coordinates, then as many names from another key: their momenta or their velocities.
fn paired_variables(keys: &mut Fields, key: &str, example: &str) -> Result<Vec<(Symbol, Place)>> {
    let coordinates = keys.require("coordinates", "[\"q\"]")?.into_list();
    let others = keys.require(key, example)?.into_list();
    if coordinates.len() != others.len() {
        return Err(keys.place.error(format!("`coordinates` and `{key}` must be lists of the same length")));
    }
    coordinates.iter().chain(&others).map(|name| Ok((name.text()?.into(), name.place))).collect()
}
