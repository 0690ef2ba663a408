// The fans and pyramids of a population projection.

function projectionLayout(plot, height, more) {
  return {
    height, margin: { l: 48, r: 22, t: 8, b: 32 }, showlegend: false, hovermode: "x unified", dragmode: false,
    font: { family: getComputedStyle(plot).fontFamily, size: 12 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    ...more,
  };
}

function fanTraces(content, place, indicator) {
  const { times } = content.indicators[indicator];
  const several = content.scenarios.length > 1;
  const format = (value) => value.toLocaleString("en", { maximumSignificantDigits: 4 });
  const shade = ([low, , high], colour) => ({
    x: [...times, ...times.toReversed()], y: [...low, ...high.toReversed()], mode: "none",
    fill: "toself", fillcolor: `${colour}2b`, hoverinfo: "skip", showlegend: false,
  });
  const traces = content.scenarios.flatMap((scenario, i) => {
    const colour = OVERLAY_COLOURS[i % OVERLAY_COLOURS.length];
    const band = scenario.bands[indicator][place];
    const inner = indicator === "population" && i === 0 ? [shade(scenario.inner[place], colour)] : [];
    return [shade(band, colour), ...inner, {
      x: times, y: band[1], mode: times.length > 1 ? "lines" : "markers", line: { color: colour },
      name: several ? literal(scenario.name) : `Median and ${literal(content.interval)} interval`,
      text: band[1].map((median, t) => `${format(median)} (${format(band[0][t])} to ${format(band[2][t])})`),
      hovertemplate: "%{text}<extra></extra>",
    }];
  });
  const un = content.un?.series[indicator]?.[place];
  if (!un) return traces;
  const from = indicator === "population" ? 0 : content.un.years.indexOf(content.years[0]);
  return [...traces, {
    x: content.un.years.slice(from), y: un.slice(from), mode: "lines", name: content.un.label,
    line: { color: "#1d1d1f", width: 1.3, dash: "dash" }, text: un.slice(from).map(format),
    hovertemplate: "UN: %{text}<extra></extra>",
  }];
}

function fanFigure(plot, content, { place }) {
  const main = plot.dataset.indicator === "population";
  return [fanTraces(content, place, plot.dataset.indicator), projectionLayout(plot, main ? 400 : 190, {
    showlegend: main,
    xaxis: { showgrid: false, tickformat: "d", hoverformat: ".5~g", nticks: main ? 9 : 5 },
    yaxis: { gridcolor: "#eef0f2", rangemode: main ? "tozero" : "normal", zerolinecolor: "#b9bec4" },
  })];
}

function pyramidFigure(plot, content, { place, scenario, year }) {
  const colour = OVERLAY_COLOURS[scenario % OVERLAY_COLOURS.length];
  const all = content.scenarios[scenario].ages[place];
  const [low, median, high] = all.map((byYear) => byYear[year]);
  const middles = content.ages.map((age) => age + 2.5);
  const outlines = [[String(content.years[0]), all[1][0], { color: "#8a9097" }]];
  if (content.un) outlines.push(["UN 2024", content.un.ages[place][year], { color: "#1d1d1f", dash: "dash" }]);
  const traces = [1, -1].flatMap((side, sex) => {
    const signed = (people) => people.map((count) => side * count);
    const [more, fewer] = [high, low].map((end) => end[sex].map((count, a) => Math.abs(count - median[sex][a])));
    const group = (a) => (a + 1 < middles.length ? `${content.ages[a]}-${content.ages[a] + 4}` : `${content.ages[a]}+`);
    const count = (values, a) => values[sex][a].toLocaleString("en", { maximumFractionDigits: 0 });
    return [{
      type: "bar", orientation: "h", x: signed(median[sex]), y: middles, marker: { color: `${colour}70` },
      name: String(content.years[year]), showlegend: !sex, textposition: "none",
      error_x: { array: side > 0 ? more : fewer, arrayminus: side > 0 ? fewer : more, color: colour, width: 0, thickness: 1.3 },
      text: middles.map((_, a) => `${sex ? "Men" : "Women"} ${group(a)}: ${count(median, a)} (${count(low, a)} to ${count(high, a)})`),
      hovertemplate: "%{text}<extra></extra>",
    }, ...outlines.map(([name, people, line]) => ({
      x: signed(people[sex]).flatMap((x) => [x, x]), y: content.ages.flatMap((age) => [age, age + 5]),
      mode: "lines", line: { width: 1.2, ...line }, name, showlegend: !sex, hoverinfo: "skip",
    }))];
  });
  // One scale for all the years, so that they can be compared.
  const widest = 1.05 * Math.max(1, ...all[1].flat(2), ...high.flat(), ...outlines.flatMap(([, people]) => people.flat()));
  const tick = Number((widest / 2.4).toPrecision(1));
  const tickvals = [-2, -1, 0, 1, 2].map((k) => k * tick);
  return [traces, projectionLayout(plot, 400, {
    showlegend: true, barmode: "overlay", bargap: 0.1, hovermode: "closest", margin: { l: 48, r: 22, t: 8, b: 44 },
    xaxis: {
      range: [-widest, widest], tickvals, title: { text: "Men  |  Women" }, showgrid: false,
      ticktext: tickvals.map((x) => Math.abs(x).toLocaleString("en", { notation: "compact" })),
    },
    yaxis: { range: [0, 105], title: { text: "Age" }, showgrid: false },
  })];
}

async function setUpProjection(box) {
  const [content] = await Promise.all([unpacked(box.querySelector("script")).json(), library]);
  const [place, scenario, year] = ["place", "scenario", "year"].map((name) => box.querySelector(`[name=${name}]`));
  const { parameter } = box.dataset;
  const linked = () => new URLSearchParams(location.hash.includes("=") ? location.hash.slice(1) : "");
  let chosen = 0;

  async function render() {
    box.ariaBusy = true;
    const state = { place: chosen, scenario: scenario.selectedIndex, year: year.selectedIndex };
    place.value = content.places[chosen].key;
    box.querySelector("h3").textContent = content.places[chosen].name;
    await Promise.all([...box.querySelectorAll("[role=img]")].map((plot) => {
      const [traces, layout] = (plot.dataset.indicator ? fanFigure : pyramidFigure)(plot, content, state);
      return Plotly.react(plot, traces, { ...layout, width: plot.clientWidth }, { displayModeBar: false });
    }));
    box.ariaBusy = false;
  }

  /** The address holds the choice, so that it can be shared and the back button undoes it. */
  function link(key) {
    const parameters = linked();
    parameters.set(parameter, key);
    location.hash = parameters;
  }

  function follow() {
    const word = linked().get(parameter);
    const found = content.places.findIndex(({ key, name }) => word === key || word === name);
    if (found >= 0 || !location.hash) chosen = Math.max(found, 0);
    return render();
  }

  place.addEventListener("change", () => link(place.value));
  for (const select of [scenario, year]) select.addEventListener("change", render);
  for (const select of box.querySelectorAll("figure select")) {
    select.addEventListener("change", () => {
      select.nextElementSibling.dataset.indicator = select.value;
      render();
    });
  }
  box.addEventListener("open", (event) => {
    link(event.detail);
    box.scrollIntoView();
  });
  addEventListener("hashchange", follow);
  onWidthChange(box, render);
  await follow();
}

for (const box of document.querySelectorAll(".projection")) setUpProjection(box);
