//! What a trajectory knows of implicit steps, to and from its saved form.

use jetstep_decompose::POLICY;
use jetstep_real::Real;

use super::error::{CheckpointError, require};
use super::v3;
use crate::control::Implicit;
use crate::radau::Guess;
use crate::{Method, Trajectory};

impl From<Method> for v3::Method {
    fn from(method: Method) -> Self {
        [Self::Auto, Self::Explicit, Self::Implicit][method as usize]
    }
}

impl From<v3::Method> for Method {
    fn from(method: v3::Method) -> Self {
        Self::ALL[method as usize]
    }
}

impl v3::Implicit {
    pub fn new<T: Real>(trajectory: &Trajectory<T>) -> Self {
        let Implicit {
            is_on,
            age,
            next_look,
            wait,
            stiff_steps,
            doubts,
            credit,
            step,
            stages,
            ideal,
            failures,
        } = trajectory.controller.implicit;
        let Guess { degree, ref coefficients, length, offset } = trajectory.guess;
        let row = |variable| (0..degree).map(|k| coefficients.get(variable, k)).collect();
        let guess = ((0..trajectory.state.len()).filter(|_| degree > 0).map(row).collect(), length, offset);
        let steps = trajectory.implicit_steps;
        Self {
            steps,
            is_on,
            age,
            next_look,
            wait,
            stiff_steps,
            doubts,
            credit,
            step,
            stages,
            ideal,
            failures,
            guess,
        }
    }

    pub fn load<T: Real>(&self, trajectory: &mut Trajectory<T>) -> Result<(), CheckpointError> {
        let Self {
            steps,
            is_on,
            age,
            next_look,
            wait,
            stiff_steps,
            doubts,
            credit,
            step,
            stages,
            ideal,
            failures,
            ..
        } = *self;
        let (ref rows, length, offset) = self.guess;
        let degree = rows.first().map_or(0, Vec::len);
        let is_sound = steps <= trajectory.steps
            && wait.max(stiff_steps) < 1 << 62
            && doubts < 64
            && stages.is_multiple_of(2)
            && [0, trajectory.state.len()].contains(&rows.len())
            && degree <= POLICY.most_stages
            && rows.iter().all(|row| row.len() == degree);
        require(is_sound, "its implicit steps are impossible")?;
        trajectory.implicit_steps = steps;
        trajectory.controller.implicit = Implicit {
            is_on,
            age,
            next_look,
            wait,
            stiff_steps,
            doubts,
            credit,
            step,
            stages,
            ideal,
            failures,
        };
        trajectory.guess = Guess { degree, length, offset, ..Guess::default() };
        trajectory.guess.coefficients.reshape(degree.div_ceil(4), rows.len());
        for (variable, row) in rows.iter().enumerate() {
            row.iter()
                .enumerate()
                .for_each(|(k, &number)| trajectory.guess.coefficients.set(variable, k, number));
        }
        Ok(())
    }
}
