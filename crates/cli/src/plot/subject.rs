//! What the flags ask to be drawn: some layers of some quantities, for each group of members.

use std::path::Path;

use jetstep::{Expr, Symbol};

use super::curve::Kind;
use super::layout::{COLOURS, SHADES};
use crate::args::{LogAxes, Panels, Plot};
use crate::console;
use crate::error::{Error, Result, shown, suggest};
use crate::input::source::{Place, Source};
use crate::input::value::Value;
use crate::problem::Problem;
use crate::problem::members::Loop;
use crate::problem::scope::{Named, Role};

/// A picture, but for its points.
pub struct Subject {
    /// The heading.
    pub title: String,
    /// What runs across and what runs up, for each quantity.
    pub quantities: Vec<[Named; 2]>,
    /// What is drawn of each. Lines come first.
    pub layers: Vec<Layer>,
    /// The members that share a colour.
    pub groups: Groups,
    /// For x and for y, whether the points hold their logarithms.
    pub is_log: [bool; 2],
    /// Which quantities share a panel.
    pub panels: Panels,
    /// Whether it has members.
    pub is_ensemble: bool,
}

/// The moments of a trajectory that are drawn.
#[derive(PartialEq)]
pub enum Layer {
    /// All, as a curve.
    Lines,
    /// Its end.
    Ends,
    /// Those at which the events of this name fire.
    Event(String),
}

/// The points of one layer, group and quantity.
pub struct Series<'a> {
    /// Its place among all. Checkpoints keep the curves in this order.
    pub position: usize,
    pub layer: &'a Layer,
    pub group: usize,
    pub quantity: usize,
    pub kind: Kind,
}

impl Subject {
    /// Reads the flags. A run has no `loops`.
    pub fn read(flags: &Plot, problem: &Problem, loops: &[Loop]) -> Result<Self> {
        let scope = &problem.scope;
        let read = |flag, texts: &[String]| -> Result<Vec<_>> {
            let named = |text: Place| {
                let name = text.text().trim();
                match problem.invariants.iter().find(|known| known.0 == name && scope.role(name).is_none()) {
                    Some(invariant) => Ok(invariant.clone()),
                    None => Ok((shown(name), scope.expr(&Value::unquoted(text))?)),
                }
            };
            items(flag, texts).map(named).collect()
        };
        let (mut across, mut up) = (read("plot_x", &flags.plot_x)?, read("plot_y", &flags.plot_y)?);
        let mut layers = event_layers(flags, problem)?;
        layers.extend(flags.plot_ends.then_some(Layer::Ends));
        let has_only_dots = !layers.is_empty() && !flags.plot_curves;
        if across.is_empty() {
            let swept =
                loops.iter().rev().filter(|each| each.parameter.is_some()).max_by_key(|each| each.turns);
            let swept = swept.and_then(|each| each.parameter).filter(|_| has_only_dots);
            across.push(
                swept.map_or(("t".into(), jetstep::time().into()), |name| (shown(name.name()), name.into())),
            );
        }
        if up.is_empty() {
            let others = scope.variables.iter().filter(|name| across.iter().all(|x| x.0 != name.name()));
            up.extend(others.map(|&name| (shown(name.name()), Expr::from(name))));
            if up.len() > COLOURS.len() {
                up.truncate(COLOURS.len());
                console::tell(format!(
                    "note: the plot shows the first {} variables; choose others with --plot-y",
                    up.len()
                ));
            }
        }
        if up.is_empty() || (across.len() > 1 && across.len() != up.len()) {
            return Err(Error::input("give --plot-y, and one --plot-x for all of its names or one for each"));
        }

        let used: Vec<_> = across.iter().flat_map(|x| x.1.symbols()).collect();
        let is_fixed = used.iter().all(|name| matches!(scope.role(name.name()), Some(Role::Parameter(_))));
        if layers.is_empty() && is_fixed && !loops.is_empty() && !flags.plot_curves {
            // A member's curve would be an upright line.
            layers.push(Layer::Ends);
        } else if !has_only_dots {
            layers.insert(0, Layer::Lines);
        }
        Ok(Self {
            title: shown(&Path::new(&problem.file.name).file_stem().unwrap_or_default().to_string_lossy()),
            quantities: across.into_iter().cycle().zip(up).map(<[_; 2]>::from).collect(),
            layers,
            groups: Groups::new(loops, &used, is_fixed),
            is_log: [LogAxes::X, LogAxes::Y]
                .map(|axis| flags.plot_log.contains(&axis) || flags.plot_log.contains(&LogAxes::Xy)),
            panels: flags.plot_panels.unwrap_or(Panels::Auto),
            is_ensemble: !loops.is_empty(),
        })
    }

    /// Every series, in order.
    pub fn series(&self) -> impl Iterator<Item = Series<'_>> {
        let (groups, quantities) = (self.groups.labels.len(), self.quantities.len());
        (0..self.layers.len() * groups * quantities).map(move |position| {
            self.one_series(
                position / (groups * quantities),
                position / quantities % groups,
                position % quantities,
            )
        })
    }

    /// One of them.
    pub fn one_series(&self, layer: usize, group: usize, quantity: usize) -> Series<'_> {
        let position = (layer * self.groups.labels.len() + group) * self.quantities.len() + quantity;
        let kind = match self.layers[layer] {
            Layer::Lines if self.quantities[quantity][0].0 == "t" && !self.is_ensemble => Kind::Graph,
            Layer::Lines => Kind::Path,
            _ => Kind::Dots,
        };
        Series { position, layer: &self.layers[layer], group, quantity, kind }
    }
}

/// The items of a flag that may be repeated, and may have commas.
fn items<'a>(flag: &'a str, texts: &'a [String]) -> impl Iterator<Item = Place> + 'a {
    texts.iter().flat_map(move |text| Source::flag(flag, text).split_at_commas())
}

/// A layer for each name of `--plot-events`, or for every event if it has none.
fn event_layers(flags: &Plot, problem: &Problem) -> Result<Vec<Layer>> {
    let Some(texts) = &flags.plot_events else { return Ok(Vec::new()) };
    let known: Vec<_> = problem.system.events().iter().map(|event| &*event.name).collect();
    if known.is_empty() {
        return Err(Error::input("--plot-events: the problem has no events; add one under [[events]]"));
    }
    let find = |item: Place| {
        let name = item.text().trim();
        let advice = || format!("no event is called `{}`; {}", shown(name), suggest(name, known.clone()));
        known.iter().copied().find(|known| known.trim() == name).ok_or_else(|| item.error(advice()))
    };
    let chosen = items("plot_events", texts).map(find).collect::<Result<Vec<_>>>()?;
    let names = indexmap::IndexSet::<_>::from_iter(if texts.is_empty() { known.clone() } else { chosen });
    Ok(names.into_iter().map(|name| Layer::Event(name.into())).collect())
}

/// The members in a few groups, by the first loop that the horizontal axis does not show.
pub struct Groups {
    /// What the legend says of each. There is at least one.
    pub labels: Vec<String>,
    turns: u64,
    stride: u64,
}

impl Groups {
    fn new(loops: &[Loop], across: &[Symbol], is_fixed: bool) -> Self {
        let is_across = |each: &Loop| each.parameter.is_some_and(|name| across.contains(&name));
        // An axis of parameters that no sweep varies shows the rows of the table.
        let shows_rows = is_fixed && !loops.iter().any(is_across);
        let is_hidden =
            |each: &&Loop| each.turns > 1 && !is_across(each) && !(shows_rows && each.values.is_empty());
        let Some(&Loop { name, turns, stride, ref values, .. }) = loops.iter().find(is_hidden) else {
            return Self { labels: vec![String::new()], turns: 1, stride: 1 };
        };
        let count = turns.min(SHADES.len() as u64);
        let ends = |group: u64| [(group * turns).div_ceil(count), ((group + 1) * turns).div_ceil(count) - 1];
        let named: Vec<_> =
            (0..count).flat_map(ends).filter_map(|turn| values.get(turn as usize).copied()).collect();
        let tells_apart = |&digits: &usize| {
            named.array_windows().all(|&[a, b]| a == b || rounded(a, digits) != rounded(b, digits))
        };
        let digits = (3..17).find(tells_apart).unwrap_or(17);
        let value =
            |turn: u64| values.get(turn as usize).map_or(turn.to_string(), |&value| rounded(value, digits));
        let label = |group: u64| {
            let [first, last] = ends(group);
            let to = if first == last { String::new() } else { format!(" to {}", value(last)) };
            format!("{name} {}{}{to}", if values.is_empty() { "" } else { "= " }, value(first))
        };
        Self { labels: (0..count).map(label).collect(), turns, stride }
    }

    /// The group of a member.
    pub fn of(&self, member: u64) -> usize {
        (member / self.stride % self.turns * self.labels.len() as u64 / self.turns) as usize
    }
}

fn rounded(value: f64, digits: usize) -> String {
    let value: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    if value == 0.0 || (1e-3..1e6).contains(&value.abs()) { value.to_string() } else { format!("{value:e}") }
}
