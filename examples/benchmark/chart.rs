//! Two kinds of chart, as SVG.

const COLOURS: [&str; 4] = ["#9aa0a6", "#1f6fb2", "#e07b00", "#2e8b57"];
const WIDTH: f64 = 780.0;
const TOP: f64 = 64.0;

/// A group of horizontal bars for each row.
pub fn bars<const N: usize>(title: &str, series: [&str; N], rows: &[(&str, [f64; N])]) -> String {
    let longest = rows.iter().flat_map(|(_, values)| *values).fold(1.0, f64::max);
    let pitch = 11.0 * N as f64 + 10.0;
    let mut body = String::new();
    for (index, (name, values)) in rows.iter().enumerate() {
        let top = TOP + pitch * index as f64;
        body += &text(92.0, top + pitch / 2.0, "end", name);
        for (position, (value, colour)) in values.iter().zip(COLOURS).enumerate() {
            let (y, length) = (top + 11.0 * position as f64, value / longest * (WIDTH - 160.0));
            body += &format!("<rect x='100' y='{y}' width='{length:.1}' height='10' fill='{colour}'/>\n");
            body += &text(104.0 + length, y + 9.0, "start", &format!("{value:.0}"));
        }
    }
    document(title, &series, TOP + pitch * rows.len() as f64, &body)
}

/// A panel for each query, with the count of rows against the seconds at which they arrived.
pub fn arrivals<const N: usize>(title: &str, series: [&str; N], panels: &[(&str, [Vec<f64>; N])]) -> String {
    const COLUMNS: usize = 3;
    let (width, height) = (WIDTH / COLUMNS as f64 - 60.0, 130.0);
    let mut body = String::new();
    for (index, (name, runs)) in panels.iter().enumerate() {
        let left = 44.0 + (width + 60.0) * (index % COLUMNS) as f64;
        let top = TOP + 20.0 + (height + 56.0) * (index / COLUMNS) as f64;
        let bottom = top + height;
        let seconds = runs.iter().flatten().copied().fold(0.001, f64::max);
        let rows = runs.iter().map(Vec::len).max().unwrap_or(0).max(1);
        body += &format!("<path d='M{left} {top}V{bottom}h{width}' fill='none' stroke='#555'/>\n");
        body += &text(left + width / 2.0, top - 8.0, "middle", name);
        body += &text(left - 4.0, top + 8.0, "end", &rows.to_string());
        body += &text(left - 4.0, bottom + 12.0, "end", "0");
        body += &text(left + width, bottom + 14.0, "end", &format!("{seconds:.2} s"));
        for (times, colour) in runs.iter().zip(COLOURS) {
            let x = |time: &f64| (left + time / seconds * width).round();
            let mut count = 0;
            let step = |together: &[f64]| {
                count += together.len();
                format!("H{}V{:.0}", x(&together[0]), bottom - count as f64 / rows as f64 * height)
            };
            let steps: String = times.chunk_by(|a, b| x(a) == x(b)).map(step).collect();
            body += &format!(
                "<path d='M{left} {bottom}{steps}' fill='none' stroke='{colour}' stroke-width='2' opacity='0.85'/>\n"
            );
        }
    }
    document(title, &series, TOP + (height + 56.0) * panels.len().div_ceil(COLUMNS) as f64, &body)
}

fn text(x: f64, y: f64, anchor: &str, content: &str) -> String {
    format!("<text x='{x:.0}' y='{y:.0}' text-anchor='{anchor}'>{content}</text>\n")
}

fn document(title: &str, series: &[&str], height: f64, body: &str) -> String {
    let entry = |(index, (name, colour)): (usize, (&&str, &str))| {
        let x = 12.0 + 150.0 * index as f64;
        format!("<rect x='{x}' y='36' width='10' height='10' fill='{colour}'/>{}", text(x + 15.0, 45.0, "start", name))
    };
    let legend: String = series.iter().zip(COLOURS).enumerate().map(entry).collect();
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {WIDTH} {height}' font-family='sans-serif' font-size='11'>\n\
         <rect width='100%' height='100%' fill='white'/>\n<text x='12' y='22' font-size='15'>{title}</text>\n{legend}{body}</svg>\n"
    )
}
