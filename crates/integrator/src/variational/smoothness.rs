//! Finds the kinks and jumps that derivatives cannot be carried across.
//!
//! One matters only if the time at which it is crossed can change. A jump in the equations then adds a term to first
//! derivatives, and a kink adds one to second derivatives. Those terms depend on the side that the run comes from, which
//! equations cannot know, so they are refused.

use jetstep_expr::{Dag, Node, Symbol, atan2};
use rustc_hash::FxHashSet;

use crate::names::{Names, Slot};
use crate::{Error, Event, Formulas, System};

/// The highest derivatives wanted.
#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    First = 1,
    Second = 2,
}

/// How the equations see a node, from least to most.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Seen {
    Not,
    /// Through sines and cosines, so that whole turns do not count.
    AsAngle,
    Fully,
}

/// Fails if the `rates` are too rough. Otherwise returns events that fail a run which crosses the cut of an `atan2`.
pub fn check(
    system: &System,
    rates: &Dag,
    names: &Names,
    varying: &FxHashSet<Symbol>,
    order: Order,
) -> Result<Vec<Event>, Error> {
    if let Some(event) =
        system.events().iter().find(|event| order == Order::Second && !event.assignments.is_empty())
    {
        return Err(Error::SecondOrder {
            obstacle: format!("the assignments of the event `{}`", event.name),
        });
    }
    for event in system.events().iter().filter(|event| !event.assignments.is_empty()) {
        if let Some(name) =
            Formulas::new(event.constants()).symbols().iter().find(|name| varying.contains(name))
        {
            return Err(Error::NotDerived {
                what: format!(
                    "derivatives through `{name}`, in the schedule or the cooldown of `{}`,",
                    event.name
                ),
                advice: "use it in the event's assignments, or let the event fire at a root such as `t - start`",
            });
        }
    }
    let moves =
        depends(rates, |name| name == Symbol::TIME || matches!(names.slot(name), Some(Slot::Variable(_))));
    let varies = depends(rates, |name| varying.contains(&name));
    let shifts = |node: usize| moves[node] && varies[node];
    let exprs = |roots| Dag { nodes: rates.nodes.clone(), roots }.to_exprs();
    let text = |node| format!("{:.80}", exprs(vec![node])[0]);

    let guards = guards(rates);
    let (mut seen, mut cuts) = (vec![Seen::Not; rates.nodes.len()], Vec::new());
    rates.roots.iter().for_each(|&root| seen[root] = Seen::Fully);
    for (position, node) in rates.nodes.iter().enumerate().rev() {
        let own = seen[position];
        let mut see = |operands: &[usize], how: Seen| {
            operands
                .iter()
                .for_each(|&operand| seen[operand] = if how > seen[operand] { how } else { seen[operand] });
        };
        let operands: Vec<usize> = node.operands().copied().collect();
        match *node {
            _ if own == Seen::Not => {}
            Node::Branch(test, above, below) if is_cube_root(rates, test, above, below) => {
                see(&[test], Seen::Fully)
            }
            Node::Branch(test, above, below) if let Some(point) = atan2_point(rates, test, above, below) => {
                cuts.extend(point.into_iter().filter(|_| own == Seen::Fully && shifts(position)));
                see(&point, Seen::Fully);
            }
            Node::Branch(..) if guards[position] => {}
            Node::Call(ref f, ref u) if let Some(table) = f.table().filter(|_| shifts(u[0])) => {
                match table.smoothness() {
                    0 => {
                        return Err(Error::NotDerived {
                            what: format!("derivatives across the jumps of `{}`", text(position)),
                            advice: "make it continuous, with its ends too; in place of a table of `mod`, let the table repeat",
                        });
                    }
                    1 if order == Order::Second => {
                        return Err(Error::SecondOrder {
                            obstacle: format!("the kinks of `{}`", text(position)),
                        });
                    }
                    _ => see(u, Seen::Fully),
                }
            }
            Node::Branch(test, ..) if shifts(test) => return Err(Error::Jump { test: text(test) }),
            Node::Max(..) if order == Order::Second && shifts(position) => {
                return Err(Error::SecondOrder { obstacle: format!("the kink of `{}`", text(position)) });
            }
            Node::Neg(_) | Node::Add(..) | Node::Sub(..) | Node::Sum(_) => see(&operands, own),
            Node::Mul(a, b) if is_whole(rates, a) || is_whole(rates, b) => see(&operands, own),
            Node::Call(ref f, _) if f.takes_angle() => see(&operands, Seen::AsAngle),
            _ => see(&operands, Seen::Fully),
        }
    }
    let points = if cuts.is_empty() { Vec::new() } else { exprs(cuts) };
    let tripwires = points.as_chunks().0.iter().map(|[y, x]| {
        Event::new(format!("atan2({y:.40}, {x:.40})"), atan2(-y, -x))
            .set("sensitivities, which are refused where an angle jumps by a turn", f64::NAN)
    });
    Ok(tripwires.collect())
}

/// For each node, whether it uses a name that passes the test.
fn depends(dag: &Dag, test: impl Fn(Symbol) -> bool) -> Vec<bool> {
    let mut uses = Vec::with_capacity(dag.nodes.len());
    for node in &dag.nodes {
        uses.push(
            matches!(*node, Node::Symbol(name) if test(name))
                || node.operands().any(|&operand| uses[operand]),
        );
    }
    uses
}

/// For each node, whether it is zero wherever it does not fail the run.
fn guards(dag: &Dag) -> Vec<bool> {
    let mut guards: Vec<bool> = Vec::with_capacity(dag.nodes.len());
    for node in &dag.nodes {
        guards.push(match *node {
            Node::Number(ref number) => *number == 0.0.into(),
            Node::Call(ref function, _) => function.is_failure(),
            Node::Branch(_, above, below) => guards[above] && guards[below],
            _ => false,
        });
    }
    guards
}

fn is_whole(dag: &Dag, node: usize) -> bool {
    matches!(&dag.nodes[node], Node::Number(number) if matches!(number.ratio(), Some((_, 1))))
}

/// Whether a branch is what `cbrt` builds. It has no jump, and its infinite slope at zero is for the steps to meet.
fn is_cube_root(dag: &Dag, test: usize, above: usize, below: usize) -> bool {
    let is = |node: usize, value: f64| dag.nodes[node] == Node::Number(value.into());
    let Node::Pow(size, third) = dag.nodes[above] else { return false };
    dag.nodes[below] == Node::Neg(above)
        && matches!(dag.nodes[size], Node::Max(a, b) if a == test && dag.nodes[b] == Node::Neg(test))
        && matches!(dag.nodes[third], Node::Div(a, b) if is(a, 1.0) && is(b, 3.0))
}

/// The y and x of a branch that `atan2` built. Its sides meet, except for a whole turn where x is negative.
fn atan2_point(dag: &Dag, test: usize, above: usize, below: usize) -> Option<[usize; 2]> {
    let point = |node: usize| match &dag.nodes[node] {
        Node::Call(f, args) if f.gives_angle() => Some([args[0], args[1]]),
        _ => None,
    };
    let ([y, x], &Node::Neg(mirrored)) = (point(below)?, &dag.nodes[above]) else { return None };
    (dag.nodes[test] == Node::Neg(y) && point(mirrored) == Some([test, x])).then_some([y, x])
}
