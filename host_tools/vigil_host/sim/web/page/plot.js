// The glucose chart. Times are the simulation's seconds.

const AHEAD_S = 2 * 3600;
const MG_DL_PER_MMOL_L = 18.02;
const MARGIN = { left: 44, right: 50, top: 46, bottom: 24 };
const LEVELS = [55, 70, 120, 180, 250, 300, 400];
const LEVELS_MMOL_L = [3.1, 3.9, 7, 10, 14, 18, 22];
const DEED_ROWS = { eat: 0, dose: 1, exercise: 2 };

export function draw(svg, plot, now_s, second_of_day, hours, mmol) {
  const { width, height } = svg.getBoundingClientRect();
  const [left, right, top, bottom] = [MARGIN.left, width - MARGIN.right, MARGIN.top, height - MARGIN.bottom];
  const from_s = now_s - 3600 * hours;
  const shown = (points) => points.filter(([time_s]) => time_s >= from_s);
  const values = [plot.truth, plot.sensor, plot.forecast].flatMap(shown).map(([, mg_dl]) => mg_dl);
  const [lowest, highest] = [20, Math.max(260, 50 * Math.ceil(Math.max(...values) / 50) + 10)];
  const x = (time_s) => left + ((time_s - from_s) / (now_s + AHEAD_S - from_s)) * (right - left);
  const y = (mg_dl) => bottom - ((Math.min(Math.max(mg_dl, lowest), highest) - lowest) / (highest - lowest)) * (bottom - top);

  svg.replaceChildren();
  const add = (tag, attributes, text = "") => {
    const element = document.createElementNS(svg.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
    return svg.appendChild(element);
  };
  const label = (text, at_x, at_y, anchor, kind = "") => add("text", { x: at_x, y: at_y, "text-anchor": anchor, class: kind }, text);

  add("rect", { class: "range", x: left, y: y(180), width: right - left, height: y(70) - y(180) });
  // The receiver's unit is on the left, the other on the right.
  const levels = mmol ? LEVELS_MMOL_L.map((level) => level * MG_DL_PER_MMOL_L) : LEVELS;
  const ordered = (pair) => (mmol ? pair.reverse() : pair);
  for (const level of levels.filter((level) => level < highest && (level > 60 || y(55) - y(70) > 12))) {
    const [first, second] = ordered([Math.round(level), (level / MG_DL_PER_MMOL_L).toFixed(1)]);
    add("path", { class: "grid", d: `M${left} ${y(level)}H${right}` });
    label(first, left - 8, y(level) + 4, "end");
    label(second, right + 8, y(level) + 4, "start");
  }
  const units = ordered(["mg/dL", "mmol/L"]);
  label(units[0], 0, top - 14, "start");
  label(units[1], width, top - 14, "end");

  const step_s = 3600 * ([1, 2, 3, 6].find((step) => x(from_s + 3600 * step) - left > 55) ?? 12);
  const midnight_s = now_s - second_of_day;
  for (let tick = Math.ceil((from_s - midnight_s) / step_s); midnight_s + tick * step_s <= now_s + AHEAD_S; tick++) {
    const hour = ((((tick * step_s) / 3600) % 24) + 24) % 24;
    label(`${String(hour).padStart(2, "0")}:00`, x(midnight_s + tick * step_s), height - 5, "middle");
  }
  add("path", { class: "now", d: `M${x(now_s)} ${top}V${bottom}` });

  const line = (kind, points, longest_gap_s) => {
    let last_s = -Infinity;
    const steps = shown(points).filter(([, mg_dl]) => mg_dl !== null).map(([time_s, mg_dl]) => {
      const is_joined = time_s - last_s < longest_gap_s;
      last_s = time_s;
      return `${is_joined ? "L" : "M"}${x(time_s).toFixed(1)} ${y(mg_dl).toFixed(1)}${is_joined ? "" : "h0"}`;
    });
    add("path", { class: kind, d: steps.join("") });
  };
  line("truth", plot.truth, Infinity);
  line("estimate", plot.estimate, 1000);
  line("sensor", plot.sensor, -1);
  line("forecast", plot.forecast, Infinity);

  // Newest first: a label that would run into the next in its row shrinks to its sign.
  const taken_from = {};
  const mark = (time_s, kind, sign, text, at_y) => {
    const start = x(time_s) - 4;
    const element = label(`${sign} ${text}`, start, at_y, "start", kind);
    if (start + element.getComputedTextLength() > (taken_from[kind] ?? width)) element.textContent = sign;
    taken_from[kind] = start;
  };
  for (const [time_s, kind, text] of shown(plot.deeds).reverse()) mark(time_s, kind, "▾", text, 14 + 13 * DEED_ROWS[kind]);
  for (const [time_s, kind] of shown(plot.alarms).reverse()) mark(time_s, "alarm", "▴", kind.replaceAll("_", " "), bottom - 2);
}
