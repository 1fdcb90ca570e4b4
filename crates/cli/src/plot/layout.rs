//! Gives each series its panel, its colour and its line in the legend.

use plotters::style::RGBColor;

use super::axis::Axis;
use super::curve::{Curve, Kind};
use super::draw::{Chart, Panel, Trace};
use super::subject::{Layer, Series, Subject};
use crate::args::Panels;
use crate::error::shown;
use crate::problem::{EMPTY, hull};

/// The colours of quantities and events, from Okabe and Ito's palette for colour-blind readers.
pub const COLOURS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
    RGBColor(140, 140, 140),
];
/// The colours of groups of members, from dark to light.
pub const SHADES: [RGBColor; 8] = [
    RGBColor(48, 18, 98),
    RGBColor(52, 76, 170),
    RGBColor(26, 130, 190),
    RGBColor(20, 160, 150),
    RGBColor(80, 175, 80),
    RGBColor(175, 180, 30),
    RGBColor(240, 165, 30),
    RGBColor(250, 130, 110),
];
/// A quantity shares a panel only if it still spans this much of the height.
const LEAST_SHARE: f64 = 0.2;
/// More panels than this would make a picture that nobody could view.
const MOST_PANELS: usize = 24;
const LONGEST_LABEL: usize = 60;

/// The picture of these curves, which are in the order of the series.
pub fn chart<'a>(subject: &'a Subject, curves: &'a [Curve]) -> Chart<'a> {
    let all: Vec<_> = (0..subject.quantities.len()).collect();
    let mut extents = vec![[EMPTY; 2]; all.len()];
    for (series, curve) in subject.series().zip(curves) {
        let known = &mut extents[series.quantity];
        *known = [0, 1].map(|axis| hull(known[axis], curve.extent(axis)));
    }
    let axis = |axis: usize, quantities: &[usize]| {
        let mut names: Vec<_> = quantities.iter().map(|&at| &*subject.quantities[at][axis].0).collect();
        names.dedup();
        let label = Some(names.join(", ")).filter(|all| names.len() == 1 || all.len() <= LONGEST_LABEL);
        let extent = quantities.iter().fold(EMPTY, |extent, &at| hull(extent, extents[at][axis]));
        let has_margin = names != ["t"] || subject.layers != [Layer::Lines];
        Axis::new(
            label.unwrap_or_else(|| format!("{}, …", names[0])),
            extent,
            has_margin,
            subject.is_log[axis],
        )
    };
    let shares_x = subject.quantities.iter().all(|[across, _]| across.0 == subject.quantities[0][0].0);
    // Where colours tell members or events apart, they cannot tell quantities apart.
    let is_coloured =
        subject.groups.labels.len() > 1 || (subject.layers.len() > 1 && subject.layers[0] != Layer::Lines);
    let sharing = match subject.panels {
        Panels::Auto if shares_x && !is_coloured => of_like_size(extents.iter().map(|extent| extent[1])),
        Panels::Each | Panels::Auto if shares_x || subject.panels == Panels::Each => {
            all.iter().map(|&at| vec![at]).collect()
        }
        _ => vec![all.clone()],
    };
    let merged = sharing.len().div_ceil(MOST_PANELS);
    let panels = sharing.chunks(merged).map(<[_]>::concat).map(|quantities| {
        let own = subject.series().zip(curves).filter(|(series, _)| quantities.contains(&series.quantity));
        // A group of members that all failed needs no line in the legend.
        let own =
            own.filter(|(_, curve)| subject.groups.labels.len() == 1 || curve.points().next().is_some());
        let traces = own.map(|(series, curve)| {
            let (label, colour) = key(subject, &series);
            Trace { curve, is_dots: series.kind == Kind::Dots, label, colour }
        });
        Panel {
            across: axis(0, if shares_x { &all } else { &quantities }),
            up: axis(1, &quantities),
            traces: traces.collect(),
        }
    });
    Chart { title: &subject.title, panels: panels.collect(), shares_x }
}

/// Puts each quantity into the first panel in which none would then look flat.
fn of_like_size(extents: impl Iterator<Item = [f64; 2]>) -> Vec<Vec<usize>> {
    // For each panel: its quantities, their extent, and the least span of any that varies.
    let mut panels = Vec::<(Vec<usize>, [f64; 2], f64)>::new();
    for (quantity, extent @ [low, high]) in extents.enumerate() {
        let span = if high > low { high - low } else { f64::INFINITY };
        let fits = |(_, known, least): &&mut (_, _, f64)| {
            let [low, high] = hull(*known, extent);
            least.min(span) >= LEAST_SHARE * (high - low)
        };
        match panels.iter_mut().find(fits) {
            Some((quantities, known, least)) => {
                quantities.push(quantity);
                (*known, *least) = (hull(*known, extent), least.min(span));
            }
            None => panels.push((vec![quantity], extent, span)),
        }
    }
    panels.into_iter().map(|panel| panel.0).collect()
}

/// What the legend says of a series, and its colour.
fn key(subject: &Subject, series: &Series) -> (String, RGBColor) {
    let Subject { groups, layers, quantities, .. } = subject;
    if let last @ 1.. = groups.labels.len() - 1 {
        // A few groups stay apart from one another, and away from the lightest shades.
        let step = ((SHADES.len() - 1) / last).min(3);
        return (groups.labels[series.group].clone(), SHADES[series.group * step]);
    }
    let dots = || layers.iter().filter(|layer| **layer != Layer::Lines);
    let taken = if layers[0] == Layer::Lines { quantities.len() } else { 0 };
    let (label, colour) = match (series.layer, dots().position(|layer| layer == series.layer)) {
        (Layer::Event(name), Some(at)) if layers.len() > 1 => (shown(name), taken + at),
        (Layer::Ends, Some(at)) if layers.len() > 1 => ("end".into(), taken + at),
        _ => (quantities[series.quantity][1].0.clone(), series.quantity),
    };
    (label, COLOURS[colour % COLOURS.len()])
}
