// Each figure is a function from the atlas and the reader's choices to plotly's traces and layout.

const OVERLAY_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"];
const VIRIDIS = ["#440154", "#443983", "#31688e", "#21918c", "#35b779", "#90d743", "#fde725"];
const [INK, GREY, NO_DATA] = ["#1d1d1f", "#666666", "#e8e8e8"];
const NAMED_ROWS = 30;
const TIMELINE_ROWS = 400;
const RIDGE_PIXELS = 40;
const YEARS_PIXELS = 26; // For the years between the panels and the ridges.
const mouse = matchMedia("(hover: hover)").matches;

/** Plotly reads tags and templates in its labels, so a user's label is escaped for it. */
const literal = (text) => text.replace(/[&<>%$]/g, (letter) => `&#${letter.charCodeAt(0)};`);
const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
const capitalised = (text) => text[0].toUpperCase() + text.slice(1);
const seriesOf = (unit, measure) => unit.series.find((series) => series.measure === measure);
const quiet = { mode: "lines", hoverinfo: "skip", showlegend: false };
const fixedAxis = { fixedrange: true, zeroline: false, showgrid: false };
const yearAxis = { zeroline: false, gridcolor: "#eef0f2", tickformat: "d", hoverformat: ".0f", tickangle: 0 };

function values([decimals, ...steps]) {
  let total = 0;
  return steps.map((step) => (total += step) / 10 ** decimals);
}

function hoverText(atlas, unit, measure) {
  const series = seriesOf(unit, measure);
  const dates = Object.entries(series.dates).map(([name, date]) => `${capitalised(name)} ${date.text}`);
  const warnings = series.warnings.map((warning) => `⚠ ${shortened(warning, 48)}`);
  const lines = [atlas.measures[measure].label, ...dates, ...warnings].map(literal);
  return [`<b>${literal(unit.name)}</b>`, ...lines].join("<br>");
}

/** The units that have the chosen date, earliest first. */
function dated(atlas, { measure, date }) {
  return atlas.units
    .map((unit) => ({ unit, dates: seriesOf(unit, measure)?.dates }))
    .filter(({ dates }) => dates?.[date])
    .map((row) => ({ ...row, ...row.dates[date] }))
    .sort((a, b) => a.year - b.year);
}

const pointable = (atlas, { measure }, rows) => ({
  text: rows.map(({ unit }) => hoverText(atlas, unit, measure)),
  customdata: rows.map(({ unit }) => unit.key),
  hoverinfo: "text",
});

function mapFigure(atlas, state, width) {
  atlas.shapes ??= {
    type: "FeatureCollection",
    features: Object.entries(atlas.outlines).map(([id, polygons]) => {
      const coordinates = polygons.map((rings) => rings.map((ring) => {
        const [x, y] = ring.map(values);
        return x.map((longitude, i) => [longitude, y[i]]);
      }));
      return { type: "Feature", id, properties: {}, geometry: { type: "MultiPolygon", coordinates } };
    }),
  };
  const rows = dated(atlas, state).filter(({ unit }) => atlas.places[unit.key]);
  // About as many countries in each class, between round years.
  const edges = [...new Set(rows.length ? VIRIDIS.slice(1).map((_, i) =>
    5 * Math.round(rows[Math.floor(((i + 1) * rows.length) / VIRIDIS.length)].year / 5)) : [])];
  const classOf = ({ year }) => edges.filter((edge) => edge <= Math.round(year)).length;
  const colour = (k) => VIRIDIS[Math.round((k * (VIRIDIS.length - 1)) / (edges.length || 1))];
  const classes = edges.length + 1;
  const order = Object.keys(atlas.outlines);
  const large = rows.filter(({ unit }) => atlas.outlines[unit.key])
    .sort((a, b) => order.indexOf(a.unit.key) - order.indexOf(b.unit.key));
  const small = rows.filter(({ unit }) => !atlas.outlines[unit.key]);
  const layer = (locations, fill, line = { color: "#fff", width: 0.4 }) => ({
    type: "choropleth", geojson: atlas.shapes, locations, z: locations.map(() => 0), showscale: false,
    colorscale: [[0, fill], [1, fill]], marker: { line }, hoverinfo: "skip",
  });
  const keys = (some) => some.map(({ unit }) => unit.key);
  const isChosen = ({ unit }) => state.chosen.includes(unit);
  const dot = large.length || !atlas.frame ? 5.5 : Math.max(5.5, Math.min(12, 110 / Math.sqrt(small.length)));
  const clear = "rgba(0,0,0,0)";
  const colorscale = Array.from({ length: classes }, (_, k) => [k, k + 1].map((z) => [z / classes, colour(k)])).flat();
  const colorbar = {
    orientation: "h", y: 0, yanchor: "top", ypad: 2, len: width < 500 ? 0.9 : 0.6, thickness: 9, outlinewidth: 0,
    tickvals: edges.map((_, k) => k + 1), ticktext: edges.map(String),
  };
  const traces = [
    layer(order, NO_DATA),
    {
      ...layer(keys(large), clear), ...pointable(atlas, state, large),
      z: large.map((row) => classOf(row) + 0.5), zmin: 0, zmax: classes, colorscale,
    },
    layer(keys(large.filter((row) => !row.firm)), clear),
    layer(keys(large.filter(isChosen)), clear, { color: INK, width: 1.6 }),
    {
      type: "scattergeo", mode: "markers", ...pointable(atlas, state, small),
      lon: small.map(({ unit }) => atlas.places[unit.key][0]),
      lat: small.map(({ unit }) => atlas.places[unit.key][1]),
      marker: {
        opacity: 1,
        size: small.map((row) => (isChosen(row) ? dot + 4.5 : width < 500 ? 0.75 * dot : dot)),
        color: small.map((row) => (row.firm ? colour(classOf(row)) : "#fff")),
        line: { width: 1.1, color: small.map((row) => (isChosen(row) ? INK : colour(classOf(row)))) },
      },
    },
    // Draws nothing but the colour bar, which a map of points alone would otherwise lack.
    {
      type: "scattergeo", mode: "markers", lon: [null], lat: [null], hoverinfo: "skip",
      marker: { color: [0], cmin: 0, cmax: classes, colorscale, colorbar, showscale: rows.length > 0 },
    },
  ];
  const [east, north] = atlas.frame ?? [];
  const geo = {
    visible: false, projection: { type: atlas.frame ? "equirectangular" : "natural earth" },
    lonaxis: { range: atlas.frame ? [-east, east] : [-180, 180] },
    lataxis: { range: atlas.frame ? [-north, north] : [-57, 84] },
  };
  const margin = { l: 0, r: 0, t: atlas.frame ? 24 : 0, b: 34 };
  const height = Math.round((atlas.frame ? Math.min(north / east, 0.8) : 0.45) * width) + margin.b;
  return [traces, { geo, margin, height, showlegend: false, uirevision: "kept", dragmode: mouse && "pan" }];
}

function timelineFigure(atlas, state, width) {
  const all = dated(atlas, state);
  const every = Math.ceil(all.length / TIMELINE_ROWS);
  const isChosen = ({ unit }) => state.chosen.includes(unit);
  const rows = all.map((row, place) => ({ ...row, place }))
    .filter((row) => row.place % every === 0 || isChosen(row));
  const named = all.length <= NAMED_ROWS;
  const height = named ? 40 + 24 * all.length : Object.keys(atlas.places).length ? 262 : 560;
  const { colour } = atlas.measures[state.measure];
  const ends = [atlas.dates[0], atlas.dates.at(-1)];
  const bar = ({ dates }) => ends.every((end) => dates[end]) && ends.map((end) => dates[end].year);
  const segments = (some, span, line, opacity) => ({
    ...quiet, line, opacity,
    x: some.filter(span).flatMap((row) => [...span(row), null]),
    y: some.filter(span).flatMap(({ place }) => [place, place, null]),
  });
  const markers = (date, size) => {
    const some = rows.filter(({ dates }) => dates[date]);
    const color = some.map(({ dates }) => (dates[date].firm ? colour : "#fff"));
    return {
      mode: "markers", ...pointable(atlas, state, some),
      x: some.map(({ dates }) => dates[date].year), y: some.map(({ place }) => place),
      marker: { size, color, line: { color: colour, width: named ? 1.2 : 0.7 } },
    };
  };
  const traces = [
    segments(rows, bar, { color: colour, width: named ? 7 : 1.2 }, 0.3),
    segments(rows, (row) => row.interval, { color: GREY, width: named ? 1.3 : 0.5 }, 0.8),
    segments(named ? [] : rows.filter(isChosen), bar, { color: INK, width: 2.5 }, 1),
    ...(named ? ends.filter((end) => end !== state.date).map((end) => markers(end, 6)) : []),
    markers(state.date, named ? 10 : 4),
  ];
  // As many names as fit, making room for the chosen ones.
  const gap = named ? 1 : (all.length * 17) / (height - 30);
  const labelled = [];
  for (const row of [...rows.filter(isChosen), ...rows]) {
    if (labelled.every(({ place }) => Math.abs(place - row.place) >= gap)) labelled.push(row);
  }
  const label = (row) => {
    const name = literal(shortened(row.unit.name, width < 500 ? 14 : 20));
    return isChosen(row) ? `<b>${name}</b>` : name;
  };
  const pad = Math.max(0.6, all.length / 50);
  return [traces, {
    height, showlegend: false, dragmode: false, hovermode: "closest", hoverdistance: 200,
    margin: { l: width < 500 ? 104 : 134, r: 14, t: 4, b: 24 },
    xaxis: { ...yearAxis, fixedrange: true },
    yaxis: {
      ...fixedAxis, range: [all.length - 1 + pad, -pad], tickfont: { size: 11 }, ticks: "outside", tickcolor: "#ccc", automargin: true,
      tickvals: labelled.map(({ place }) => place), ticktext: labelled.map(label),
    },
  }];
}

function lineTrace({ style, x, y }, colour, name, square) {
  const points = { x: values(x), y: values(y) };
  const hover = (what) => ({ hoverinfo: "all", hovertemplate: `${name}<br>${what} in %{x}: %{y}<extra></extra>` });
  const looks = {
    band: { fill: "toself", fillcolor: `${colour}30`, line: { width: 0 } },
    trend: { line: { color: colour, width: 2 }, ...hover("Trend") },
    curve: { line: { color: GREY, width: 0.8 } },
    aside: { line: { color: colour, width: 1.5, dash: "dot" } },
    forecast: { line: { color: colour, width: 1.2, dash: "dash" }, ...hover("Bound of the forecast") },
    data: {
      mode: "markers", name, ...hover("Observed"),
      marker: { color: colour, size: points.x.length > 25 ? 4.5 : 7, opacity: 0.8, symbol: square ? "square" : "circle" },
    },
    reconstructed: {
      mode: "markers", name: `${name}, reconstructed`, ...hover("Reconstructed"),
      marker: { color: colour, size: 4.5, opacity: 0.8, symbol: square ? "square-open" : "circle-open", line: { width: 0.8 } },
    },
  };
  return { ...quiet, ...points, meta: style, ...looks[style] };
}

/** One date's posterior, its interval, and any published date, standing on the line `base`. */
function ridgeTraces({ date, published, colour, title }, base) {
  const traces = [{ x: [], y: [] }]; // Keeps the axis, even without a date.
  if (date?.density) {
    const { span: [first, last], heights } = date.density;
    const peak = Math.max(...heights, 1);
    traces.push({
      x: [first, ...heights.map((_, i) => first + (i * (last - first)) / (heights.length - 1)), last],
      y: [0, ...heights, 0].map((height) => base + (0.52 * height) / peak),
      fill: date.firm ? "toself" : "none", fillcolor: `${colour}80`, meta: "density",
      line: { color: colour, width: 1, dash: date.firm ? "solid" : "3px,2px" },
    });
  }
  if (date?.interval) traces.push({ x: date.interval, y: [base, base], line: { color: colour, width: 2 } });
  if (date) {
    traces.push({
      x: [date.year], y: [base], mode: "markers", hoverinfo: "text", text: `${title}: ${literal(date.text)}`,
      marker: { size: 6, color: date.firm ? colour : "#fff", line: { color: colour, width: 1.2 } },
    });
  }
  if (published) {
    traces.push({
      x: [published, published], y: [base, base + 0.35], line: { color: "#000", width: 2 },
      meta: "published", hoverinfo: "text", text: `Published: ${published}`,
    });
  }
  return traces.map((trace) => ({ ...quiet, ...trace }));
}

/** One unit has a colour for each measure. Several have one each, and a panel for each measure. */
function seriesFigure(atlas, { chosen, date: chosenDate }, width) {
  const [overlaid, narrow] = [chosen.length > 1, width < 500];
  const drawn = chosen.flatMap((unit, i) => unit.series.map((series) => {
    const measure = atlas.measures[series.measure];
    const panel = overlaid ? measure.label : `${measure.axis} ${measure.log}`;
    return { unit, series, measure, panel, colour: overlaid ? OVERLAY_COLOURS[i] : measure.colour };
  })).sort((a, b) => a.series.measure - b.series.measure);
  const panels = [...new Set(drawn.map(({ panel }) => panel))];
  const ridges = drawn.flatMap(({ unit, series, measure, colour }) =>
    atlas.dates.filter((name) => !overlaid || name === chosenDate).map((name) => {
      const what = literal(atlas.measures.length > 1 ? `${shortened(measure.noun, 17)} ${name}` : capitalised(name));
      const title = overlaid ? `${literal(shortened(unit.name, 16))}, ${what.toLowerCase()}` : what;
      return { date: series.dates[name], published: series.published[name], colour, title };
    }));
  const span = [Math.min(...chosen.map((u) => u.span[0])), Math.max(...chosen.map((u) => u.span[1]))];

  const [each, between] = [panels.length > 1 ? 170 : narrow ? 230 : 270, 22];
  const below = ridges.length * RIDGE_PIXELS;
  const total = below + (ridges.length ? YEARS_PIXELS : 0) + panels.length * (each + between);
  const margin = { l: 46, r: 14, t: 6, b: 24 };
  const ridgeAxis = `y${panels.length + 1}`;
  const years = { ...yearAxis, range: span, fixedrange: !mouse, anchor: "free" };
  const layout = {
    height: total + margin.t + margin.b, margin, hovermode: "closest", dragmode: mouse && "zoom",
    showlegend: !overlaid, annotations: [],
    legend: { orientation: "h", x: 1, xanchor: "right", y: 1, yanchor: "top", bgcolor: "#fff0", itemclick: false, itemdoubleclick: false },
    xaxis: { ...years, position: (below + (ridges.length ? YEARS_PIXELS : 0)) / total },
    xaxis2: { ...years, position: 0, matches: "x" },
  };
  const traces = drawn.flatMap(({ unit, series, measure, panel, colour }) => {
    const place = panels.indexOf(panel);
    const top = total - between - place * (each + between);
    const axis = place ? place + 1 : "";
    layout[`yaxis${axis}`] = {
      fixedrange: true, zeroline: false, gridcolor: "#eef0f2", domain: [(top - each) / total, top / total],
      type: measure.log ? "log" : "linear", rangemode: measure.from_zero ? "tozero" : "normal", minorloglabels: "complete",
      title: { text: [...new Set([...(overlaid ? [measure.label] : []), measure.axis])].map(literal).join("<br>"), standoff: 6, font: { size: 12 } }, automargin: true,
    };
    const name = literal(overlaid ? unit.name : measure.label);
    return series.lines.filter(({ style }) => !(overlaid && style === "curve")).map((line) => ({
      ...lineTrace(line, colour, name, series.measure % 2), yaxis: `y${axis}`, showlegend: ["data", "reconstructed"].includes(line.style),
    }));
  });
  ridges.forEach((ridge, i) => {
    traces.push(...ridgeTraces(ridge, -i).map((trace) => ({ ...trace, xaxis: "x2", yaxis: ridgeAxis })));
    layout.annotations.push({
      text: `<b>${ridge.title}</b> ${literal(ridge.date?.text ?? "not observed")}`, showarrow: false,
      xref: "paper", x: 0, xanchor: "left", xshift: narrow ? -margin.l : 0,
      yref: ridgeAxis, y: 0.7 - i, font: { size: narrow ? 10.5 : 12 }, borderpad: 0,
    });
  });
  if (ridges.length) {
    layout[`yaxis${panels.length + 1}`] = {
      ...fixedAxis, showgrid: true, gridcolor: "#dcdfe3", tickvals: ridges.map((_, i) => -i),
      showticklabels: false, domain: [0, below / total], range: [0.85 - ridges.length, 0.85],
    };
  }
  return [traces, layout];
}

async function draw(box, figure, atlas, state) {
  const width = box.clientWidth;
  const [traces, layout] = figure(atlas, state, width);
  const font = { family: getComputedStyle(box).fontFamily, size: 12, color: INK };
  const hoverlabel = { bgcolor: "#fff", bordercolor: "#8a9097", align: "left", font };
  const zoomable = mouse && figure === mapFigure;
  await Plotly.react(box, traces, { width, font, hoverlabel, ...layout }, {
    displayModeBar: zoomable, modeBarButtons: [["zoomInGeo", "zoomOutGeo", "resetGeo"]],
    displaylogo: false, scrollZoom: false, showTips: false,
  });
  // Lets print scale a figure to the paper.
  for (const svg of box.querySelectorAll(".main-svg")) svg.setAttribute("viewBox", `0 0 ${width} ${layout.height}`);
}
