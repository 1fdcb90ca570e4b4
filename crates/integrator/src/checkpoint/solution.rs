//! Continuous solutions, to and from their saved form.

use jetstep_real::Real;

use super::error::{CheckpointError, require};
use super::v2;
use crate::clock::Clock;
use crate::output::{Leg, Piece};
use crate::{Jet, MAX_ORDER, Outcome, Solution};

impl v2::Solution {
    pub fn new<T: Real>(solution: &Solution<T>) -> Self {
        let outcome = match solution.outcome {
            Outcome::Reached => v2::Outcome::Reached,
            Outcome::Event(event) => v2::Outcome::Event(event),
            Outcome::Interrupted => v2::Outcome::Interrupted,
            Outcome::Stepped => v2::Outcome::Stepped,
        };
        let (back, onward) = (solution.back.as_ref().map(v2::Leg::new), v2::Leg::new(&solution.onward));
        Self { precision: T::PRECISION.into(), outcome, back, onward }
    }

    pub fn load<T: Real>(&self) -> Result<Solution<T>, CheckpointError> {
        let outcome = match self.outcome {
            v2::Outcome::Reached => Outcome::Reached,
            v2::Outcome::Event(event) => Outcome::Event(event),
            v2::Outcome::Interrupted => Outcome::Interrupted,
            v2::Outcome::Stepped => Outcome::Stepped,
        };
        let variables = self.onward.last_state.len() / T::PRECISION.size();
        let back = self.back.as_ref().map(|leg| leg.load(variables)).transpose()?;
        Ok(Solution::new(back, self.onward.load(variables)?, outcome))
    }
}

impl v2::Leg {
    fn new<T: Real>(leg: &Leg<T>) -> Self {
        let piece = |Piece { jet, end, instant_width }: &Piece<T>| v2::Piece {
            start: jet.start.0.map(Real::to_bytes),
            end: end.to_bytes(),
            instant_width: instant_width.to_bytes(),
            unit: jet.unit,
            order: jet.order,
            coefficients: pack(&jet.coefficients),
        };
        let pieces = leg.pieces.iter().map(piece).collect();
        Self { start: leg.start.to_bytes(), pieces, last_state: pack(&leg.last_state) }
    }

    fn load<T: Real>(&self, variables: usize) -> Result<Leg<T>, CheckpointError> {
        let piece = |saved: &v2::Piece| {
            let &v2::Piece { start, end, instant_width, unit, order, .. } = saved;
            require(order <= MAX_ORDER, "an order is too high")?;
            let coefficients = unpack(&saved.coefficients, variables * (order + 2))?;
            let jet = Jet { start: Clock(start.map(Real::from_bytes)), unit, order, coefficients };
            Ok(Piece { jet, end: T::from_bytes(end), instant_width: T::from_bytes(instant_width) })
        };
        Ok(Leg {
            start: T::from_bytes(self.start),
            pieces: self.pieces.iter().map(piece).collect::<Result<_, CheckpointError>>()?,
            last_state: unpack(&self.last_state, variables)?,
        })
    }
}

fn pack<T: Real>(values: &[T]) -> v2::Packed {
    values.iter().flat_map(|value| value.to_bytes().into_iter().take(T::PRECISION.size())).collect()
}

fn unpack<T: Real>(bytes: &[u8], count: usize) -> Result<Vec<T>, CheckpointError> {
    let size = T::PRECISION.size();
    require(count > 0 && bytes.len() == count * size, "its polynomials do not match")?;
    let padded = |number: &[u8]| std::array::from_fn(|at| number.get(at).copied().unwrap_or(0));
    Ok(bytes.chunks(size).map(|number| T::from_bytes(padded(number))).collect())
}
