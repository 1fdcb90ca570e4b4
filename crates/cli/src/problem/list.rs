//! The lists of `--at` and `--sweep`: numbers and ranges, with commas between.
//!
//! | item | its values |
//! |---|---|
//! | `2*pi` | That one |
//! | `0..1:5` | Five, evenly spaced, with both ends |
//! | `1e-3..1e3:7:log` | Seven, each the same multiple of the one before |

use jetstep::{Dd, Expr, Formulas, Real, Symbol};

use super::scope::Scope;
use super::start::Start;
use crate::error::Result;
use crate::input::source::Place;
use crate::input::value::Value;

/// A list is held in memory.
const MOST_VALUES: u64 = 10_000_000;
const FORM: &str = "write a range as FIRST..LAST:COUNT, such as `0..1:11` or `1e-3..1e3:7:log`";

/// Constants that may use parameters.
pub struct List(Vec<Item>);

struct Item {
    /// One value, or the two ends of a range.
    ends: Formulas,
    count: u64,
    is_log: bool,
    /// The text of its first value.
    first: Place,
    place: Place,
}

impl List {
    /// Reads the text of a flag.
    pub fn read(text: Place, scope: &Scope) -> Result<Self> {
        let words: Vec<_> = text.text().split_whitespace().collect();
        let is_spaced = words.len() > 1 && words.iter().all(|word| word.parse::<f64>().is_ok());
        if is_spaced || text.text().starts_with('[') {
            return Err(text.error("write a list with commas and no brackets, such as `1,2,5`"));
        }
        let items = text.split_at_commas().map(|item| Item::read(item, scope)).collect::<Result<Vec<_>>>()?;
        if items.iter().map(|item| item.count).fold(0, u64::saturating_add) > MOST_VALUES {
            return Err(text.error(format!("a list may have at most {MOST_VALUES} values")));
        }
        Ok(Self(items))
    }

    /// A list of these values, which come from `place`.
    pub fn of(values: impl IntoIterator<Item = Expr>, place: Place) -> Self {
        Self(values.into_iter().map(|value| Item::one(&value, place)).collect())
    }

    /// The text of its first value.
    pub fn first(&self) -> Option<Place> {
        self.0.first().map(|item| item.first)
    }

    /// The parameters that it uses.
    pub fn symbols(&self) -> impl Iterator<Item = Symbol> {
        self.0.iter().flat_map(|item| item.ends.symbols())
    }

    /// Its values, with the parameters of `start`.
    pub fn values<T: Real>(&self, start: &Start<T>) -> Result<Vec<T>> {
        let mut values = Vec::new();
        for item in &self.0 {
            // With more digits on the way, `0.1..0.5:5` has 0.3 and not its neighbour.
            if T::PRECISION.bits() <= 64 {
                item.append::<T, Dd>(start, &mut values)?;
            } else {
                item.append::<T, T>(start, &mut values)?;
            }
        }
        Ok(values)
    }
}

impl Item {
    fn one(value: &Expr, place: Place) -> Self {
        Self { ends: Formulas::new([value]), count: 1, is_log: false, first: place, place }
    }

    fn read(place: Place, scope: &Scope) -> Result<Self> {
        let constant = |part| scope.constant(&Value::unquoted(part)).map(|constant| constant.expr);
        let text = place.text();
        let Some(dots) = text.find("..") else {
            // A date has colons too.
            return match constant(place) {
                Err(_) if text.contains(':') && !text.contains('T') => Err(place.error(FORM)),
                value => Ok(Self::one(&value?, place)),
            };
        };
        let range = text.trim_end().strip_suffix(":log").unwrap_or(text);
        let colon = range.rfind(':').filter(|&colon| colon > dots && !text.contains("..."));
        let colon = colon.ok_or_else(|| place.error(FORM))?;
        let count = Value::unquoted(place.part(colon + 1..range.len())).whole("COUNT", 2);
        let count = count
            .map_err(|_| place.error(format!("{FORM}; COUNT is 2 or more, and only `:log` may follow it")))?;
        let (first, last) = (place.part(0..dots), place.part(dots + 2..colon));
        let ends = Formulas::new(&[constant(first)?, constant(last)?]);
        Ok(Self { ends, count, is_log: range.len() < text.len(), first, place })
    }

    fn append<T: Real, Wide: Real>(&self, start: &Start<T>, values: &mut Vec<T>) -> Result<()> {
        let (ends, known) = (start.evaluate_all::<T>(&self.ends), values.len());
        values.push(ends[0]);
        if let [first, last] = start.evaluate_all::<Wide>(&self.ends)[..] {
            if self.is_log
                && (first == Wide::ZERO || last == Wide::ZERO || (first < Wide::ZERO) != (last < Wide::ZERO))
            {
                return Err(self
                    .place
                    .error("the ends of a `log` range must have one sign, and cannot be 0"));
            }
            let [from, to] = [first, last].map(|end| if self.is_log { end.abs().ln() } else { end });
            let whole = |number: u64| Wide::from_f64(number as f64);
            let parts = self.count - 1;
            values.extend((1..parts).map(|part| {
                let value = (from * whole(parts - part) + to * whole(part)) / whole(parts);
                // The two terms may cancel but for their rounding.
                let is_zero = value.abs() < Wide::EPSILON * from.abs();
                let value = if is_zero { Wide::ZERO } else { value };
                if self.is_log { value.exp().copysign(first) } else { value }.cast::<T>()
            }));
            values.push(ends[1]);
        }
        match values[known..].iter().all(|value| value.is_finite()) {
            true => Ok(()),
            false => Err(self.place.error("every value must be a finite number")),
        }
    }
}
