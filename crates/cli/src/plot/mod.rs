//! The picture of `--plot`: curves against time, or a phase portrait.

mod curve;
mod draw;

use std::path::Path;

use jetstep::files::Claim;

use crate::args::Plot;
use crate::console;
use crate::error::{Error, Result, shown};
use crate::input::source::Source;
use crate::input::value::Value;
use crate::output::file::{ResultFile, extension, reserve};
use crate::problem::Problem;
use crate::problem::scope::Named;
pub use curve::Curve;

/// A picture whose points are being collected.
pub struct Picture<'a> {
    path: &'a Path,
    /// Keeps other runs from replacing an earlier picture meanwhile.
    claim: Option<Claim>,
    title: String,
    /// For each curve, its x and its y.
    axes: Vec<[Named; 2]>,
    /// The points so far.
    pub curves: Vec<Curve>,
}

impl<'a> Picture<'a> {
    /// The picture that the flags ask for, if any, with the curves of a checkpoint.
    pub fn new(flags: &'a Plot, problem: &Problem, mut curves: Vec<Curve>) -> Result<Option<Self>> {
        let Some(path) = &flags.plot else { return Ok(None) };
        if !matches!(&*extension(path), "svg" | "png") {
            return Err(Error::input(format!(
                "--plot {}: the name must end in .svg or .png",
                path.display()
            )));
        }
        let claim = reserve(path)?;
        let read = |flag, texts: &[String]| -> Result<Vec<_>> {
            let expr = |text| problem.scope.expr(&Value::unquoted(Source::flag(flag, text)));
            texts.iter().map(|text| Ok((shown(text.trim()), expr(text)?))).collect()
        };
        let (mut across, mut up) = (read("plot_x", &flags.plot_x)?, read("plot_y", &flags.plot_y)?);
        if up.is_empty() {
            let others =
                problem.scope.variables.iter().filter(|name| across.iter().all(|x| x.0 != name.name()));
            up.extend(others.map(|&name| (shown(name.name()), name.into())));
            if up.len() > draw::COLOURS.len() {
                up.truncate(draw::COLOURS.len());
                console::tell(format!(
                    "note: the plot shows the first {} variables; choose others with --plot-y",
                    up.len()
                ));
            }
        }
        if across.is_empty() {
            across.push(("t".into(), jetstep::time().into()));
        }
        if up.is_empty() || (across.len() > 1 && across.len() != up.len()) {
            return Err(Error::input("give --plot-y, and one --plot-x for all of its names or one for each"));
        }
        let axes: Vec<_> = across.into_iter().cycle().zip(up).map(<[_; 2]>::from).collect();
        curves.resize(axes.len(), Curve::default());
        let title = shown(&Path::new(&problem.file.name).file_stem().unwrap_or_default().to_string_lossy());
        Ok(Some(Self { path, claim, title, axes, curves }))
    }

    /// The expressions whose values [`add`](Self::add) takes.
    pub fn coordinates(&self) -> &[Named] {
        self.axes.as_flattened()
    }

    /// Adds a point to each curve.
    pub fn add(&mut self, mut coordinates: impl Iterator<Item = f64>) {
        for (curve, [across, _]) in self.curves.iter_mut().zip(&self.axes) {
            curve.add([(); 2].map(|()| coordinates.next().unwrap_or(f64::NAN)), across.0 == "t");
        }
    }

    /// Draws it and writes the file.
    pub fn save(mut self, complete: bool) -> Result<()> {
        let labels: Vec<_> =
            self.axes.iter().map(|[across, up]| [across.0.as_str(), up.0.as_str()]).collect();
        self.curves.iter_mut().zip(&labels).for_each(|(curve, [across, _])| curve.finish(*across == "t"));
        let chart = draw::Chart { title: &self.title, labels: &labels, curves: &self.curves };
        let bytes = if extension(self.path) == "svg" { chart.svg() } else { chart.png() };
        let bytes = bytes.map_err(|error| Error::writing(self.path.display(), error))?;
        // The result file takes the lock again.
        drop(self.claim);
        let mut file = ResultFile::create(self.path)?;
        file.append(&bytes)?;
        file.close(complete)
    }
}
