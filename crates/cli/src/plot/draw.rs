//! Curves to an SVG or PNG file's bytes, with plotters and a built-in font.

use std::error::Error;
use std::ops::Range;

use plotters::coord::Shift;
use plotters::prelude::*;

use super::Curve;

/// The colours of the curves, from Okabe and Ito's palette for colour-blind readers.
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
const WIDTH: u32 = 960;
const HEIGHT: u32 = 640;
/// Plotters rounds to whole pixels, so all is drawn this much larger and then shrunk.
const SCALE: u32 = 3;
const CANVAS: (u32, u32) = (WIDTH * SCALE, HEIGHT * SCALE);
const FONT: &str = "sans-serif";

type Drawn<T> = Result<T, Box<dyn Error>>;

/// What to draw.
pub struct Chart<'a> {
    /// The heading.
    pub title: &'a str,
    /// For each curve, the names of its x and its y.
    pub labels: &'a [[&'a str; 2]],
    /// The curves.
    pub curves: &'a [Curve],
}

impl Chart<'_> {
    /// The picture as SVG.
    pub fn svg(&self) -> Drawn<Vec<u8>> {
        let mut text = String::new();
        self.draw(SVGBackend::with_string(&mut text, CANVAS).into_drawing_area(), usize::MAX)?;
        let size = |width, height| format!("width=\"{width}\" height=\"{height}\"");
        let shrunk = size(WIDTH, HEIGHT) + " stroke-linejoin=\"round\"";
        Ok(text.replacen(&size(CANVAS.0, CANVAS.1), &shrunk, 1).into())
    }

    /// The picture as PNG.
    pub fn png(&self) -> Drawn<Vec<u8>> {
        let (scale, width) = (SCALE as usize, WIDTH as usize);
        let mut large = vec![0; 3 * CANVAS.0 as usize * CANVAS.1 as usize];
        // Plotters gives a thick line spikes at its sharp corners, so it gets one segment at a time.
        self.draw(BitMapBackend::with_buffer(&mut large, CANVAS).into_drawing_area(), 1)?;
        let mut sums = vec![[0_u16; 3]; width * HEIGHT as usize];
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
        let mut encoder = png::Encoder::new(&mut bytes, WIDTH, HEIGHT);
        encoder.set_color(png::ColorType::Rgb);
        encoder.write_header()?.write_image_data(&pixels)?;
        Ok(bytes)
    }

    /// Draws each line in paths of at most `segments` segments.
    fn draw<B: DrawingBackend<ErrorType: 'static>>(
        &self,
        area: DrawingArea<B, Shift>,
        segments: usize,
    ) -> Drawn<()> {
        plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
            .map_err(|_| "the font is damaged")?;
        let [across, up] = [0, 1].map(|axis| self.axis(axis));
        area.fill(&WHITE)?;
        let mut chart = ChartBuilder::on(&area)
            .caption(self.title, (FONT, 24 * SCALE))
            .margin(16 * SCALE)
            .margin_right(30 * SCALE)
            .x_label_area_size(48 * SCALE)
            .y_label_area_size(84 * SCALE)
            .build_cartesian_2d(across.range.clone(), up.range.clone())?;
        let tick = |value: &f64| format!("{}", (value * 1e9).round() / 1e9 + 0.0);
        (chart.configure_mesh().x_desc(&across.label).y_desc(&up.label))
            .x_label_formatter(&tick)
            .y_label_formatter(&tick)
            .label_style((FONT, 16 * SCALE))
            .axis_desc_style((FONT, 20 * SCALE))
            .axis_style(BLACK.stroke_width(SCALE))
            .bold_line_style(RGBColor(228, 228, 228).stroke_width(SCALE))
            .set_all_tick_mark_size(5 * SCALE)
            .max_light_lines(0)
            .draw()?;

        for ((curve, [_, label]), colour) in self.curves.iter().zip(self.labels).zip(COLOURS.iter().cycle()) {
            let pen = colour.stroke_width(SCALE + 1);
            let paths = curve.strokes().flat_map(|stroke| {
                let points: Vec<_> = stroke.map(|[x, y]| (across.place(x), up.place(y))).collect();
                let (starts, last) =
                    ((0..points.len().saturating_sub(1)).step_by(segments), points.len().saturating_sub(1));
                starts.map(move |start| {
                    PathElement::new(&points[start..=last.min(start.saturating_add(segments))], pen)
                })
            });
            let sample = move |(x, y)| {
                PathElement::new([(x, y), (x + 20 * SCALE as i32, y)], colour.stroke_width(2 * SCALE))
            };
            chart.draw_series(paths)?.label(*label).legend(sample);
        }
        if self.curves.len() > 1 {
            (chart.configure_series_labels().position(SeriesLabelPosition::UpperRight))
                .label_font((FONT, 17 * SCALE))
                .legend_area_size(28 * SCALE)
                .margin(8 * SCALE)
                .background_style(WHITE.mix(0.9))
                .border_style(RGBColor(160, 160, 160))
                .draw()?;
        }
        Ok(area.present()?)
    }

    fn axis(&self, axis: usize) -> Axis {
        const LONGEST_LABEL: usize = 60;
        let mut names: Vec<_> = self.labels.iter().map(|labels| labels[axis]).collect();
        names.dedup();
        let label = Some(names.join(", ")).filter(|all| names.len() == 1 || all.len() <= LONGEST_LABEL);
        let extents = self.curves.iter().map(|curve| curve.extent(axis));
        let extent =
            extents.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).filter(|[low, high]| low <= high);
        let margin = if names == ["t"] { 0.0 } else { 0.04 };
        Axis::new(label.unwrap_or_else(|| format!("{}, …", names[0])), extent.unwrap_or([0.0, 1.0]), margin)
    }
}

/// An axis whose ticks have few digits. It shows `(value - offset) / unit`, and its label names both.
struct Axis {
    label: String,
    offset: f64,
    unit: f64,
    range: Range<f64>,
}

impl Axis {
    fn new(mut label: String, [low, high]: [f64; 2], margin: f64) -> Self {
        use jetstep::Real;
        let is_flat = high - low < 1e-300;
        let offset = if !is_flat && high - low < 1e-4 * low.abs() { low } else { 0.0 };
        if offset != 0.0 {
            label = format!("{label} {} {}", if offset < 0.0 { '+' } else { '−' }, offset.abs().to_decimal());
        }
        let power = (low - offset).abs().max((high - offset).abs()).log10().floor();
        let unit = if (-2.0..5.0).contains(&power) || power < -300.0 { 1.0 } else { 10_f64.powf(power) };
        if unit != 1.0 {
            label = format!("{label}  (in units of 1e{power})");
        }
        let (low, high) = ((low - offset) / unit, (high - offset) / unit);
        let margin = if is_flat { 1.0 } else { margin * (high - low) };
        Self { label, offset, unit, range: low - margin..high + margin }
    }

    fn place(&self, value: f64) -> f64 {
        (value - self.offset) / self.unit
    }
}
