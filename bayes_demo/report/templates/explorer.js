const MATCHES_LISTED = 8;

async function loadLibrary() {
  // With a base map in place, however empty, the library does not go looking for one.
  window.PlotlyGeoAssets = { topojson: { world_110m: { type: "Topology", objects: {}, arcs: [] } } };
  const text = await unpacked(document.getElementById("plotting-library")).text();
  document.head.append(element("script", { text }));
}

/** A search box that lists its best matches, and hands the chosen one to `choose`. */
function setUpSearch(box, units, choose) {
  const [input, list] = box.children;
  const entries = units.map((unit) => ({ unit, name: plain(unit.name), key: plain(unit.key) }));
  let matches = [];
  let active = 0;

  function show(open) {
    list.hidden = !open;
    input.ariaExpanded = open;
    const options = matches.slice(0, MATCHES_LISTED).map(({ unit }, i) => element("li", {
      id: `${list.id}-${i}`, role: "option", ariaSelected: i === active,
      onmousedown: (event) => (event.preventDefault(), pick(unit, event)),
    }, unit.name));
    const more = matches.length - options.length;
    const note = more ? `and ${more.toLocaleString("en")} more` : options.length ? "" : "No match";
    list.replaceChildren(...options, ...(note ? [element("li", { role: "option", ariaDisabled: true }, note)] : []));
    input.setAttribute("aria-activedescendant", (open && options[active]?.id) || "");
  }

  function pick(unit, event) {
    input.value = "";
    show(false);
    choose(unit, event);
  }

  function find() {
    const [wanted, holds] = [plain(input.value.trim()), matcher(input.value)];
    const rank = ({ name, key }) => (name === wanted ? 0 : key === wanted ? 1 : name.startsWith(wanted) ? 2 : 3);
    matches = entries.filter(({ name, key }) => holds(`${name} ${key}`)).sort((a, b) => rank(a) - rank(b));
    active = 0;
    show(true);
  }

  input.addEventListener("input", find);
  input.addEventListener("click", find);
  input.addEventListener("blur", () => show(false));
  input.addEventListener("keydown", (event) => {
    const move = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    const listed = Math.min(matches.length, MATCHES_LISTED);
    if (move) event.preventDefault();
    if (list.hidden) return move && find();
    if (event.key === "Escape") show(false);
    if (event.key === "Enter" && listed) pick(matches[active].unit, event);
    if (move && listed) {
      active = (active + move + listed) % listed;
      show(true);
    }
  });
}

async function setUpExplorer(box, library) {
  const [atlas] = await Promise.all([unpacked(box.querySelector("script")).json(), library]);
  const part = (selector) => box.querySelector(selector);
  const [measure, date, overlay] = ["measure", "date", "overlay"].map((name) => part(`[name=${name}]`));
  const byKey = new Map(atlas.units.map((unit) => [unit.key, unit]));
  const { parameter } = box.dataset;
  const linked = () => new URLSearchParams(location.hash.includes("=") ? location.hash.slice(1) : "");
  const plots = [[".series", seriesFigure], [".map", mapFigure], [".timeline", timelineFigure]]
    .map(([selector, figure]) => [part(selector), figure]).filter(([plot]) => plot);
  let chosen = [byKey.get(atlas.first_unit)];
  let unknown = [];

  /** The address holds the choice, so that it can be shared and the back button undoes it. */
  function link(units) {
    const parameters = linked();
    parameters.delete(parameter);
    for (const unit of units) parameters.append(parameter, unit.key);
    location.hash = parameters;
  }

  function follow() {
    const find = (word) => byKey.get(word)
      ?? atlas.units.find(({ key, name }) => [key, name].map(plain).includes(plain(word)));
    const words = linked().getAll(parameter);
    const found = [...new Set(words.map(find).filter(Boolean))];
    unknown = words.filter((word) => !find(word));
    if (found.length) chosen = found.slice(-OVERLAY_COLOURS.length);
    else if (!location.hash) chosen = [byKey.get(atlas.first_unit)];
    if (chosen.length > 1) overlay.checked = true;
    return render();
  }

  function choose(unit, event) {
    const adding = overlay.checked || event?.shiftKey;
    link(adding ? [...chosen.filter((other) => other !== unit), unit].slice(-OVERLAY_COLOURS.length) : [unit]);
  }

  function reveal() {
    const { top } = part(".unit").getBoundingClientRect();
    if (top < 0 || top > innerHeight - 250) part(".finder").scrollIntoView();
  }

  function describe(state) {
    const several = chosen.length > 1;
    const chip = (unit, i) => element("span", { className: "chip", style: `border-color: ${OVERLAY_COLOURS[i]}` },
      unit.name,
      element("button", {
        type: "button", ariaLabel: `Remove ${unit.name}`,
        onclick: () => (link(chosen.filter((other) => other !== unit)), overlay.focus()),
      }, "×"));
    part(".chosen").replaceChildren(...(several ? chosen.map(chip) : [chosen[0].name]));
    const all = chosen.flatMap((unit) => unit.series.map((series) => ({ ...series, who: several ? `${unit.name}. ` : "" })));
    const warnings = [
      ...unknown.map((word) => `The link asks for “${word}”, which is not in this report.`),
      ...all.flatMap((series) => series.warnings.map((warning) => series.who + warning)),
    ];
    part(".warnings").replaceChildren(...warnings.map((text) => element("p", { className: "warning" }, text)));
    const title = (series) => `${series.who}${atlas.measures[series.measure].label}. `;
    part(".accounts").replaceChildren(...all.map((s) => element("p", {}, element("b", {}, title(s)), s.account)));
    part(".series").ariaLabel = all.map((series) =>
      title(series) + Object.entries(series.dates).map(([name, { text }]) => `${name} ${text}. `).join("")).join("");
    if (!part(".overview")) return;

    const { label } = atlas.measures[state.measure];
    const headings = [...box.querySelectorAll(".overview h3")];
    headings[0].textContent = `${label}: year of the ${state.date}`;
    headings.at(-1).textContent = `${label}: each transition, in order of its ${state.date}`;
    const every = Math.ceil(dated(atlas, state).length / TIMELINE_ROWS);
    part(".left-out").textContent = every > 1 ? `The timeline draws one in ${every}; the search finds them all.` : "";
  }

  async function render() {
    const state = { chosen, measure: measure.selectedIndex, date: date.value };
    box.ariaBusy = true;
    describe(state);
    await Promise.all(plots.map(([plot, figure]) => draw(plot, figure, atlas, state)));
    box.ariaBusy = false;
  }

  setUpSearch(part(".search"), atlas.units, choose);
  for (const select of [measure, date]) select.addEventListener("change", render);
  overlay.addEventListener("change", () => overlay.checked || link(chosen.slice(-1)));
  box.addEventListener("open", (event) => {
    choose(byKey.get(event.detail));
    reveal();
    overlay.focus({ preventScroll: true });
  });
  addEventListener("hashchange", follow);
  onWidthChange(box, render);
  await follow();
  for (const [plot] of plots.slice(1)) {
    plot.on("plotly_click", ({ points, event }) => {
      choose(byKey.get(points[0].customdata), event);
      reveal();
    });
  }
  if (linked().has(parameter)) reveal();
}

const library = loadLibrary();
for (const box of document.querySelectorAll(".explorer")) setUpExplorer(box, library);
