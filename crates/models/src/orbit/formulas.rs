//! The geometry of a Kepler orbit, as expressions.

use jetstep::{Expr, asinh, atan2, branch, cos, kep_e, sin, sqrt, time};

use super::Elements;
use crate::Vec3;

impl Elements<Expr> {
    /// The osculating elements as expressions of a relative position and velocity, for outputs and compiled functions.
    ///
    /// They follow [`Elements::from_state`], except that only an orbit that is exactly circular or equatorial counts
    /// as one.
    pub fn of(mu: impl Into<Expr>, position: &Vec3, velocity: &Vec3) -> Self {
        elements(&mu.into(), position, velocity, &0.into())
    }
}

/// The mean anomaly of an ellipse or a hyperbola at a true anomaly.
pub fn mean_anomaly(eccentricity: impl Into<Expr>, true_anomaly: impl Into<Expr>) -> Expr {
    let (e, anomaly) = (eccentricity.into(), true_anomaly.into());
    let sinh = sqrt((&e - 1) * (&e + 1)) * sin(&anomaly) / (1 + &e * cos(&anomaly));
    branch(&e - 1, &e * &sinh - asinh(sinh), elliptic_mean_anomaly(&e, &anomaly))
}

/// Where a body on an ellipse is at time `t`, if it has these elements at time 0.
pub fn kepler_position(mu: impl Into<Expr>, orbit: Elements<impl Into<Expr>>) -> Vec3 {
    let orbit = Elements::from(orbit.into_array().map(Into::<Expr>::into));
    let (a, e) = (&orbit.semi_major_axis, &orbit.eccentricity);
    let motion = sqrt(mu.into() / a) / a;
    let eccentric = kep_e(e, elliptic_mean_anomaly(e, &orbit.true_anomaly) + motion * time());
    let [towards, ahead] = axes(&orbit);
    towards * (a * (cos(&eccentric) - e)) + ahead * (a * sqrt((1 - e) * (1 + e)) * sin(eccentric))
}

fn elliptic_mean_anomaly(e: &Expr, anomaly: &Expr) -> Expr {
    let eccentric = atan2(sqrt((1 - e) * (1 + e)) * sin(anomaly), e + cos(anomaly));
    &eccentric - e * sin(&eccentric)
}

/// Every angle comes from its sine and its cosine, so none loses digits near 0 or π. A tilt or an eccentricity of at
/// most `tiny` has no direction.
pub(super) fn elements(mu: &Expr, r: &Vec3, v: &Vec3, tiny: &Expr) -> Elements<Expr> {
    let (distance, momentum) = (r.norm(), r.cross(v));
    let h = momentum.norm();
    let pole = momentum / &h;
    let tilt = sqrt(pole.x.pow(2) + pole.y.pow(2));
    let node =
        Vec3::new(branch(&tilt - tiny, -&pole.y / &tilt, 1), branch(&tilt - tiny, &pole.x / &tilt, 0), 0);
    // The body as seen from the node, and as seen from the periapsis.
    let (along, across) = (r.dot(&node), r.dot(&pole.cross(&node)));
    let (e_cos, e_sin) = (&h / mu * &h / &distance - 1, &h / mu * r.dot(v) / &distance);
    let eccentricity = sqrt(e_cos.pow(2) + e_sin.pow(2));
    let periapsis = atan2(&across * &e_cos - &along * &e_sin, &along * &e_cos + &across * &e_sin);
    Elements {
        semi_major_axis: 1 / (2 / distance - v.norm_squared() / mu),
        inclination: atan2(tilt, pole.z),
        ascending_node: atan2(node.y, node.x),
        argument_of_periapsis: branch(&eccentricity - tiny, periapsis, 0),
        true_anomaly: branch(&eccentricity - tiny, atan2(e_sin, e_cos), atan2(across, along)),
        eccentricity,
    }
}

/// The position and the velocity.
pub(super) fn state(mu: &Expr, orbit: &Elements<Expr>) -> (Vec3, Vec3) {
    let (e, cosine, sine) = (&orbit.eccentricity, cos(&orbit.true_anomaly), sin(&orbit.true_anomaly));
    let semi_latus_rectum = &orbit.semi_major_axis * (1 - e) * (1 + e);
    let [towards, ahead] = axes(orbit);
    let position = (&towards * &cosine + &ahead * &sine) * (&semi_latus_rectum / (1 + e * &cosine));
    (position, (ahead * (e + cosine) - towards * sine) * sqrt(mu / semi_latus_rectum))
}

/// The unit vectors towards the periapsis, and a quarter of a turn ahead of it.
fn axes(orbit: &Elements<Expr>) -> [Vec3; 2] {
    let (i, longitude, periapsis) = (&orbit.inclination, &orbit.ascending_node, &orbit.argument_of_periapsis);
    let node = Vec3::new(cos(longitude), sin(longitude), 0);
    let summit = Vec3::new(-&node.y * cos(i), &node.x * cos(i), sin(i));
    [&node * cos(periapsis) + &summit * sin(periapsis), summit * cos(periapsis) - node * sin(periapsis)]
}
