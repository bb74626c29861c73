// Polls the simulator, shows its state, and sends it what the user does.

import * as plot from "./plot.js";
import * as sound from "./sound.js";

const POLL_MS = 80;
const MOST_UPLOAD_MB = 20;
const KEYS = { ArrowUp: "up", ArrowDown: "down", ArrowRight: "ok", Enter: "ok", ArrowLeft: "back", Escape: "back", Backspace: "back" };
const SLOWED = { alarm: "real time during an alarm", buttons: "real time while you press" };
const WHEN = { weekday: "short", day: "numeric", month: "short", hour: "2-digit", minute: "2-digit", timeZone: "UTC" };

const $ = (id) => document.getElementById(id);
const each = (selector, action) => document.querySelectorAll(selector).forEach(action);
const words = (name) => name.replaceAll("_", " ");
// The simulation's wall time, kept clear of the browser's own time zone.
const wall = (iso) => new Date(iso.slice(0, 19) + "Z");

let state = { now_s: 0, plot_key: "" };
let series;
let hours = 6;
let drawn = "";
let refusal = "";
let sending = Promise.resolve();
let unsent = 0;
let warned_s = 0;
let upload; // the chosen file, and the answers given about it so far

// In order: a release must not overtake its press.
function post(path, type, body, on_reply = () => {}) {
  unsent++;
  sending = sending.then(async () => {
    try {
      const response = await fetch(path, { method: "POST", headers: { "Content-Type": type }, body });
      const reply = await response.json();
      refusal = reply.error ?? "";
      on_reply(reply);
    } catch {
      refusal = "The simulator did not take that.";
    }
    unsent--;
  });
}

const act = (action, value = null) => post("act", "application/json", JSON.stringify({ action, value }));

function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function complain(text) {
  write($("problem"), text);
  $("problem").hidden = !text;
}

function showDevice() {
  const { status, switches, sensor } = state;
  if ($("screen").dataset.key !== state.screen && $("screen").complete) {
    $("screen").dataset.key = state.screen;
    $("screen").src = `screen.png?${state.screen}`;
  }
  $("screen").style.filter = switches.keep_lit ? "" : `brightness(${Math.min(1, 1.1 * state.backlight ** 0.25)})`;
  $("device").classList.toggle("shaking", state.motor && !switches.pause);
  $("motor").classList.toggle("on", state.motor);
  $("buzzer").classList.toggle("on", state.buzzer.length > 0);
  if ($("sound").checked) sound.play(state.buzzer.filter(([start_s, end_s]) => end_s > start_s));
  write($("alarm"), status?.sounding && !switches.power_cut ? words(status.sounding) : "");
  write($("sensor-name"), sensor.name);
  write($("sensor-pin"), sensor.pin === null ? "none" : String(sensor.pin).padStart(6, "0"));
  write($("link"), switches.power_cut ? "no power" : words(status ? status.problem || status.link : "starting"));
}

function showControls() {
  write($("about"), `The real firmware under ${state.runtime}, with ${state.source}`);
  write($("clock"), wall(state.time).toLocaleString("en-GB", { ...WHEN, second: "2-digit" }));
  const pace = state.speed === 1 ? "real time" : SLOWED[state.slowed_by] ?? `${state.speed} times real time`;
  write($("pace"), state.switches.pause ? "paused" : pace);
  document.body.classList.toggle("live", state.is_live);
  $("body").disabled = $("truth-legend").hidden = !state.is_generated;
  each("[data-speed]", (button) => button.setAttribute("aria-pressed", +button.dataset.speed === state.speed));
  each("button[data-switch]", (button) => {
    const is_on = state.switches[button.dataset.switch];
    button.dataset.off ??= button.textContent;
    button.classList.toggle("engaged", is_on);
    write(button, is_on ? button.dataset.on : button.dataset.off);
  });
  each("input[data-switch]", (box) => (box.checked = state.switches[box.dataset.switch]));
  if (!$("battery").matches(":active")) $("battery").value = state.battery;
  write($("charge"), `${$("battery").value}%`);
}

function showHistory() {
  if (state.plot) {
    series = state.plot;
    $("story").replaceChildren(...series.story.map(([time, what]) => {
      const [item, when] = [document.createElement("li"), document.createElement("time")];
      when.textContent = wall(time).toLocaleString("en-GB", WHEN);
      item.append(when, words(what));
      return item;
    }));
  }
  const key = [state.plot_key, Math.floor(state.now_s / 20), hours, $("plot").clientWidth].join();
  if (key !== drawn) plot.draw($("plot"), series, state.now_s, (wall(state.time) / 1000) % 86400, hours, state.mmol);
  drawn = key;
}

// Somebody may be relying on a live receiver: once it has stopped, show no number, and do not keep quiet.
function warnOfStop() {
  write($("link"), "stopped");
  if (!state.is_live) return;
  $("screen").style.visibility = "hidden";
  const now_s = Math.floor(performance.now() / 1000);
  if ($("sound").checked && now_s >= warned_s + 3) {
    warned_s = now_s;
    sound.play([[now_s, now_s + 0.5, 2000, 0.5]]);
  }
}

async function poll() {
  try {
    await sending;
    state = await (await fetch(`state?since=${state.now_s}&plot=${state.plot_key}`)).json();
  } catch {
    complain("The simulator has stopped. Run vigil sim again.");
    warnOfStop();
    setTimeout(poll, 1000);
    return;
  }
  setTimeout(poll, POLL_MS);
  const is_mute = state.is_live && !sound.is_enabled();
  complain(state.stopped_because || refusal || (is_mute ? "Click this page once, or your browser will not play the alarms." : ""));
  $("screen").style.visibility = "";
  showDevice();
  if (state.stopped_because) warnOfStop();
  if (!unsent) showControls();
  showHistory();
}

function setButton(name, is_down) {
  const { classList } = document.querySelector(`[data-button=${name}]`);
  if (classList.contains("down") === is_down) return;
  classList.toggle("down", is_down);
  act(is_down ? "press" : "release", name);
}

each("[data-button]", (button) => {
  const name = button.dataset.button;
  button.onpointerdown = (event) => {
    button.setPointerCapture(event.pointerId);
    setButton(name, true);
  };
  button.onlostpointercapture = () => setButton(name, false);
  button.onclick = (event) => {
    if (event.detail) return;
    setButton(name, true); // from the keyboard or a screen reader
    setButton(name, false);
  };
});

addEventListener("keydown", (event) => {
  sound.enable();
  const is_taken = event.target.matches("input[type=number], input[type=range], select") || (event.key === "Enter" && event.target.matches("button"));
  if (is_taken && event.key === "Escape") return event.target.blur();
  if (is_taken || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key === "p" && !event.repeat) $("pause").click();
  if (!KEYS[event.key]) return;
  event.preventDefault();
  setButton(KEYS[event.key], true);
});
addEventListener("keyup", (event) => KEYS[event.key] && setButton(KEYS[event.key], false));
addEventListener("blur", () => Object.values(KEYS).forEach((name) => setButton(name, false)));
addEventListener("click", (event) => {
  sound.enable();
  // After a mouse click, the keys go back to the receiver.
  if (event.detail && !document.activeElement.matches("input[type=number], select")) document.activeElement.blur();
});

each("button[data-switch]", (button) => (button.onclick = () => act(button.dataset.switch, !button.classList.contains("engaged"))));
each("input[data-switch]", (box) => (box.onchange = () => act(box.dataset.switch, box.checked)));
each("[data-speed]", (button) => (button.onclick = () => act("speed", +button.dataset.speed)));
each("[data-action]", (button) => (button.onclick = () => act(button.dataset.action, button.dataset.value)));
each("[data-hours]", (button) => {
  button.onclick = () => {
    hours = +button.dataset.hours;
    each("[data-hours]", (other) => other.setAttribute("aria-pressed", other === button));
  };
});
each("[data-deed]", (form) => {
  form.onsubmit = (event) => {
    event.preventDefault();
    act(form.dataset.deed, { amount: form.querySelector("input").valueAsNumber, logged: $("logged").checked });
    document.activeElement.blur(); // the arrow keys go back to the receiver
  };
});
$("battery").onchange = () => act("battery", $("battery").valueAsNumber);
$("choose-file").onclick = () => $("file").click();
$("file").onchange = () => {
  const [file] = $("file").files;
  if (file?.size > MOST_UPLOAD_MB * 2 ** 20) refusal = `${file.name}: is larger than ${MOST_UPLOAD_MB} MB.`;
  else if (file) {
    upload = { file, answers: {} };
    sendFile();
  }
  $("file").value = "";
};

function sendFile() {
  $("question").hidden = true;
  const query = new URLSearchParams({ name: upload.file.name, answers: JSON.stringify(upload.answers) });
  post(`trace?${query}`, "application/octet-stream", upload.file, ({ question }) => question && ask(question));
}

// Nothing is chosen beforehand: the file is ambiguous, so any default would be a guess.
function ask({ option, fields, choices }) {
  $("asked").replaceChildren(...fields.map(({ name, label }) => {
    const [row, select] = [document.createElement("label"), document.createElement("select")];
    select.required = true;
    select.dataset.name = name;
    select.append(new Option("Choose…", ""), ...choices.map(([value, text]) => new Option(text, value)));
    row.append(label, select);
    return row;
  }));
  $("question").hidden = false;
  $("question").querySelector("select").focus();
  $("question").onsubmit = (event) => {
    event.preventDefault();
    const given = [...$("asked").querySelectorAll("select")].map((select) => [select.dataset.name, select.value]);
    upload.answers[option] = option === "column" ? [...(upload.answers.column ?? []), ...given] : given[0][1];
    document.activeElement.blur();
    sendFile();
  };
}
$("question").onreset = () => {
  $("question").hidden = true;
  refusal = "";
};

poll();
