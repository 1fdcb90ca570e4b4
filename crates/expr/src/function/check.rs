//! Compares a function's slope with finite differences of its value.

use crate::{Expr, Symbol};
use crate::{Function, FunctionError};

/// The relative disagreement that counts as a wrong slope.
const TOLERANCE: f64 = 1e-6;

impl Function {
    /// Checks the slope against the value at each point, to about six digits. Do this for every new function:
    /// a wrong slope gives wrong answers.
    pub fn check_slope(
        &self,
        points: impl IntoIterator<Item = impl AsRef<[f64]>>,
    ) -> Result<(), FunctionError> {
        if self.expands() {
            return Ok(());
        }
        let symbols: Vec<Symbol> = (1..=self.arity()).map(|i| format!("argument {i}").into()).collect();
        let args: Vec<Expr> = symbols.iter().map(Expr::from).collect();
        let slope = self.slope(&args, &self.call(&args)?)?;
        let denominator = slope.denominator.unwrap_or_else(|| 1.into());
        for point in points {
            let point = point.as_ref();
            self.check_arity(point.len())?;
            let values: Vec<_> = symbols.iter().copied().zip(point.iter().copied()).collect();
            let name = || self.name().to_owned();
            let uncheckable =
                |reason| FunctionError::Uncheckable { name: name(), point: point.into(), reason };
            for (i, numerator) in slope.numerators.iter().enumerate() {
                let slope =
                    (numerator / &denominator).eval(&values).map_err(|e| uncheckable(e.to_string()))?;
                let (measured, error) = self.measure(point, i, slope).ok_or_else(|| {
                    uncheckable(
                        "its value is not finite all around it; choose a point inside its domain".into(),
                    )
                })?;
                if slope.is_nan() || (slope - measured).abs() > TOLERANCE * measured.abs() + error {
                    let (name, argument, point) = (name(), i + 1, point.into());
                    return Err(FunctionError::WrongSlope { name, argument, point, slope, measured });
                }
            }
        }
        Ok(())
    }

    /// The rate of change with argument `i`, and a bound on its error, from the finest central difference whose
    /// rounding is small beside that rate or the `claimed` one.
    fn measure(&self, point: &[f64], i: usize, claimed: f64) -> Option<(f64, f64)> {
        let x = point[i];
        let difference = |h: f64| {
            let [ahead, behind] =
                [x + h, x - h].map(|moved| self.value(&[&point[..i], &[moved], &point[i + 1..]].concat()));
            let width = (x + h) - (x - h);
            ((ahead - behind) / width, 4.0 * f64::EPSILON * (ahead.abs() + behind.abs()) / width)
        };
        let mut h = 1e-8 * if x.is_normal() { x.abs() } else { 1.0 };
        let mut best = None;
        while h < x.abs().max(1.0) / 16.0 {
            let ((rate, rounding), (coarser, _)) = (difference(h), difference(2.0 * h));
            if !(rate.is_finite() && coarser.is_finite()) {
                break;
            }
            best = Some((rate, rounding + 2.0 * (rate - coarser).abs()));
            if rounding <= TOLERANCE / 100.0 * rate.abs().max(claimed.abs()) {
                break;
            }
            h *= 4.0;
        }
        best
    }
}
