//! Panels of curves to an SVG or PNG file's bytes, with plotters and a built-in font.

use std::error::Error;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::Curve;
use super::axis::Axis;

// These lengths are in pixels.
const WIDTH: u32 = 960;
/// That of all panels together, unless they would be too low.
const HEIGHT: u32 = 540;
const LOWEST_PANEL: u32 = 170;
const TITLE_HEIGHT: u32 = 48;
const X_LABELS_HEIGHT: u32 = 52;
const LEGEND_LINE: u32 = 24;
/// A longer entry is cut short.
const LEGEND_LETTERS: usize = 32;
/// Plotters rounds to whole pixels, so all is drawn this much larger and then shrunk.
const SCALE: u32 = 3;
const FONT: &str = "sans-serif";

type Drawn<T> = Result<T, Box<dyn Error>>;

/// What to draw.
pub struct Chart<'a> {
    /// The heading.
    pub title: &'a str,
    /// From top to bottom.
    pub panels: Vec<Panel<'a>>,
    /// Whether the panels have one horizontal axis, which only the last one labels.
    pub shares_x: bool,
}

/// One pair of axes.
pub struct Panel<'a> {
    pub across: Axis,
    pub up: Axis,
    pub traces: Vec<Trace<'a>>,
}

/// A curve, and its looks.
pub struct Trace<'a> {
    pub curve: &'a Curve,
    pub is_dots: bool,
    pub label: String,
    pub colour: RGBColor,
}

impl Chart<'_> {
    /// The picture as SVG.
    pub fn svg(&self) -> Drawn<Vec<u8>> {
        let (mut text, height) = (String::new(), self.height());
        let canvas = (WIDTH * SCALE, height * SCALE);
        self.draw(SVGBackend::with_string(&mut text, canvas).into_drawing_area(), usize::MAX)?;
        let size = |width, height| format!("width=\"{width}\" height=\"{height}\"");
        let shrunk = size(WIDTH, height) + " stroke-linejoin=\"round\"";
        Ok(text.replacen(&size(canvas.0, canvas.1), &shrunk, 1).into())
    }

    /// The picture as PNG.
    pub fn png(&self) -> Drawn<Vec<u8>> {
        let (scale, width, height) = (SCALE as usize, WIDTH as usize, self.height());
        let canvas = (WIDTH * SCALE, height * SCALE);
        let mut large = vec![0; 3 * canvas.0 as usize * canvas.1 as usize];
        // Plotters gives a thick line spikes at its sharp corners, so it gets one segment at a time.
        self.draw(BitMapBackend::with_buffer(&mut large, canvas).into_drawing_area(), 1)?;
        let mut sums = vec![[0_u16; 3]; width * height as usize];
        for (y, row) in large.as_chunks::<3>().0.chunks(width * scale).enumerate() {
            for (sum, pixels) in sums[y / scale * width..].iter_mut().zip(row.chunks(scale)) {
                for &[red, green, blue] in pixels {
                    *sum = [sum[0] + red as u16, sum[1] + green as u16, sum[2] + blue as u16];
                }
            }
        }
        let pixels: Vec<_> =
            sums.as_flattened().iter().map(|sum| (sum / (SCALE * SCALE) as u16) as u8).collect();
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, WIDTH, height);
        encoder.set_color(png::ColorType::Rgb);
        encoder.write_header()?.write_image_data(&pixels)?;
        Ok(bytes)
    }

    fn height(&self) -> u32 {
        TITLE_HEIGHT
            + (0..self.panels.len()).map(|at| self.plot_height() + self.labels_height(at)).sum::<u32>()
    }

    /// The height of each panel, without its horizontal axis.
    fn plot_height(&self) -> u32 {
        (HEIGHT / self.panels.len() as u32).max(LOWEST_PANEL)
    }

    fn labels_height(&self, panel: usize) -> u32 {
        if self.shares_x && panel + 1 < self.panels.len() { 0 } else { X_LABELS_HEIGHT }
    }

    /// Draws each line in paths of at most `segments` segments.
    fn draw<B: DrawingBackend<ErrorType: 'static>>(
        &self,
        area: DrawingArea<B, Shift>,
        segments: usize,
    ) -> Drawn<()> {
        plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
            .map_err(|_| "the font is damaged")?;
        area.fill(&WHITE)?;
        let heading = font(24).pos(Pos::new(HPos::Center, VPos::Center));
        area.draw_text(self.title, &heading, (scaled(WIDTH / 2), scaled(TITLE_HEIGHT / 2 + 4)))?;

        // The legend has a column of its own, so it hides nothing.
        let legends = self.legends();
        let widths = legends.iter().flatten().map(|(label, _)| area.estimate_text_size(label, &font(16)));
        let widest = widths.map(|size| size.map_or(0, |(width, _)| width + 32 * SCALE)).max().unwrap_or(0);
        let (_, below_title) = area.split_vertically(TITLE_HEIGHT * SCALE);
        let (mut rest, column) = below_title.split_horizontally((WIDTH - 24) * SCALE - widest);
        let (mut top, mut line) = (0, 0);
        for (at, (panel, legend)) in self.panels.iter().zip(&legends).enumerate() {
            let height = self.plot_height() + self.labels_height(at);
            let (own, below) = rest.split_vertically(height * SCALE);
            panel.draw(&own, self.labels_height(at), segments)?;
            line = line.max(top);
            for (label, trace) in legend {
                line += LEGEND_LINE;
                trace.draw_key(&column, label, scaled(line))?;
            }
            (rest, top) = (below, top + height);
        }
        Ok(area.present()?)
    }

    /// For each panel, the entries that tell its traces apart and that no earlier panel has.
    fn legends<'a>(&'a self) -> Vec<Vec<(String, &'a Trace<'a>)>> {
        let mut told = Vec::new();
        let legends = self.panels.iter().map(|panel| {
            let is_needed = panel.traces.iter().any(|trace| trace.label != panel.traces[0].label);
            let is_new = |trace: &&'a Trace| {
                is_needed && !told.contains(&(&trace.label, trace.colour)) && {
                    told.push((&trace.label, trace.colour));
                    true
                }
            };
            panel.traces.iter().filter(is_new).map(|trace| (shortened(&trace.label), trace)).collect()
        });
        legends.collect()
    }
}

impl Panel<'_> {
    fn draw<B: DrawingBackend<ErrorType: 'static>>(
        &self,
        area: &DrawingArea<B, Shift>,
        labels_height: u32,
        segments: usize,
    ) -> Drawn<()> {
        let Self { across, up, traces } = self;
        let mut chart = ChartBuilder::on(area)
            .margin_top(8 * SCALE)
            .margin_bottom(8 * SCALE)
            .margin_left(12 * SCALE)
            .x_label_area_size(labels_height * SCALE)
            .y_label_area_size(88 * SCALE)
            .build_cartesian_2d(across.clone(), up.clone())?;
        let height = chart.plotting_area().dim_in_pixel().1 / SCALE;
        // The label of a low panel may need smaller letters, and a second line.
        let lines = match up.label.split_once("  ") {
            Some((name, unit)) if up.label.chars().count() as u32 * 10 > height => vec![name, unit],
            _ => vec![&*up.label],
        };
        for (line, x) in lines.into_iter().zip([14, 34]) {
            let size = (2 * height / line.chars().count().max(1) as u32).clamp(10, 19);
            let upright =
                font(size).transform(FontTransform::Rotate270).pos(Pos::new(HPos::Center, VPos::Center));
            area.draw_text(line, &upright, (scaled(x + 8), scaled(8 + height / 2)))?;
        }
        (chart.configure_mesh().x_desc(&across.label))
            .y_labels((height as usize / 28).min(10))
            .label_style(font(16))
            .axis_desc_style(font(19))
            .axis_style(BLACK.stroke_width(SCALE))
            .bold_line_style(RGBColor(228, 228, 228).stroke_width(SCALE))
            .set_all_tick_mark_size(5 * SCALE)
            .max_light_lines(0)
            .draw()?;

        let place = |[x, y]: [f64; 2]| (across.place(x), up.place(y));
        let dots =
            traces.iter().filter(|trace| trace.is_dots).map(|trace| trace.curve.points().count()).sum();
        for trace in traces {
            if trace.is_dots {
                let dot = |point| Circle::new(place(point), dot_radius(dots), trace.colour.filled());
                chart.draw_series(trace.curve.points().map(dot))?;
                continue;
            }
            let pen = trace.colour.stroke_width(SCALE + 1);
            chart.draw_series(trace.curve.strokes().flat_map(|stroke| {
                let points: Vec<_> = stroke.map(place).collect();
                let last = points.len().saturating_sub(1);
                (0..last).step_by(segments).map(move |start| {
                    PathElement::new(&points[start..=last.min(start.saturating_add(segments))], pen)
                })
            }))?;
        }
        Ok(())
    }
}

impl Trace<'_> {
    /// Draws its line of the legend, at the height `y`.
    fn draw_key<B: DrawingBackend<ErrorType: 'static>>(
        &self,
        column: &DrawingArea<B, Shift>,
        label: &str,
        y: i32,
    ) -> Drawn<()> {
        if self.is_dots {
            column.draw(&Circle::new((scaled(24), y), dot_radius(1), self.colour.filled()))?;
        } else {
            column.draw(&PathElement::new(
                [(scaled(14), y), (scaled(34), y)],
                self.colour.stroke_width(2 * SCALE),
            ))?;
        }
        Ok(column.draw_text(label, &font(16).pos(Pos::new(HPos::Left, VPos::Center)), (scaled(42), y))?)
    }
}

/// The more dots a panel has, the smaller they are.
fn dot_radius(dots: usize) -> u32 {
    match dots {
        0..100 => 4 * SCALE,
        100..1000 => 2 * SCALE,
        1000..10_000 => SCALE,
        _ => 2,
    }
}

fn font(size: u32) -> TextStyle<'static> {
    (FONT, size * SCALE).into()
}

fn scaled(pixels: u32) -> i32 {
    (pixels * SCALE) as i32
}

fn shortened(label: &str) -> String {
    label.char_indices().nth(LEGEND_LETTERS).map_or(label.into(), |(end, _)| format!("{}…", &label[..end]))
}
