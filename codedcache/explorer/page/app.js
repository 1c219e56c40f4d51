// The controls, the address, and the questions to the server. No rate is computed here.

import { byId, html } from "./draw.js";
import { drawDemand, drawRound } from "./round.js";
import { drawCurve, drawPlacement, drawRun, verdictOf } from "./views.js";

const LABELS = { users: "Users K", files: "Files N", cache: "Cache M", zipf: "Popularity (Zipf)", scheme: "Scheme", delivery: "Delivery" };
const STEPS = { users: 1, files: 1, cache: 0.25, zipf: 0.1 };
const main = document.querySelector("main");
const answers = new Map();
let state;
let turn = 0; // an answer is drawn only if no control has moved since it was asked for
let onScreen = {};

async function ask(question, query = {}) {
  const address = `api/${question}?${new URLSearchParams(query)}`;
  if (answers.has(address)) return answers.get(address);
  try {
    const answer = await (await fetch(address)).json();
    if (question !== "run") answers.set(address, answer);
    return answer;
  } catch {
    return { error: "The explorer does not answer. Start it again with: codedcache explore" };
  }
}

const systemOf = ({ demand, ...system }) => system;

function control(name, setup) {
  const error = html("p", { id: `${name}-error`, class: "error", role: "alert" });
  const described = { id: name, "aria-describedby": error.id };
  const inputs = [];
  if (name in STEPS) {
    const range = { min: name in setup.most ? 1 : 0, max: setup.most[name] ?? 3, step: STEPS[name] };
    inputs.push(html("input", { type: "text", autocomplete: "off", ...described }));
    inputs.push(html("input", { type: "range", id: `${name}-slider`, "aria-label": `${LABELS[name]}, slider`, ...range }));
  } else {
    inputs.push(html("select", described, ...setup[name].map((choice) => html("option", {}, choice))));
  }
  for (const input of inputs) input[input.type === "range" ? "oninput" : "onchange"] = () => change(name, input.value.trim());
  return html("div", {}, html("label", { for: name }, LABELS[name]), html("div", { class: "row" }, ...inputs), error);
}

function change(name, value) {
  state = { ...state, [name]: value };
  if (name === "users" || name === "files") delete state.demand;
  history.replaceState(null, "", `?${new URLSearchParams(state)}`.replaceAll("%2C", ","));
  show();
}

function showControls() {
  byId("cache-slider").max = state.files;
  for (const name of Object.keys(LABELS)) {
    byId(name).value = state[name];
    if (name in STEPS) byId(`${name}-slider`).value = state[name];
  }
}

function showError({ error = "", control } = {}) {
  for (const place of document.querySelectorAll(".error")) place.textContent = "";
  for (const name of Object.keys(LABELS)) byId(name).setAttribute("aria-invalid", name === control);
  (byId(`${control}-error`) ?? byId("error")).textContent = error;
  main.classList.toggle("stale", Boolean(error));
}

function showCalls() {
  const shown = [onScreen.placed, onScreen.round, onScreen.run].flatMap((one) => one?.calls ?? []);
  byId("command").textContent = shown.map((one) => one.command).join("\n");
  byId("python").textContent = ["import codedcache", ...shown.map((one) => one.python)].join("\n");
}

// While the server works on one state, those that a slider passes are skipped.
let working = Promise.resolve();
function show() {
  const own = ++turn;
  showControls();
  main.ariaBusy = true;
  working = working.then(() => own === turn && update(own)).catch(console.error);
}

async function update(own) {
  const system = systemOf(state);
  const [placed, round] = await Promise.all([ask("place", system), ask("round", state)]);
  if (own !== turn) return;
  showError(placed);
  if (placed.error) {
    for (const id of ["sentence", "notes"]) byId(id).replaceChildren();
    main.ariaBusy = false;
    return;
  }
  const run = onScreen.placed === placed ? onScreen.run : undefined;
  onScreen = { placed, round, run, rates: [], bound: [] };
  if (!run) for (const id of ["measured", "verdict"]) byId(id).replaceChildren();
  byId("sentence").textContent = placed.sentence;
  byId("notes").replaceChildren(...placed.notes.map((note) => html("p", {}, note)));
  drawPlacement(placed);
  showRound(round);
  showCalls();
  drawCurve(onScreen);
  let drawnAt = performance.now();
  for (const [question, query] of curveQuestions(system, placed)) {
    const point = await ask(question, query);
    if (own !== turn) return;
    if (point.error) byId("error").textContent = `The curve lacks M = ${query.cache}. ${point.error}`;
    else onScreen[question].push(point);
    if (query.cache === placed.files || performance.now() - drawnAt > 100) {
      drawCurve(onScreen);
      drawnAt = performance.now();
    }
  }
  main.ariaBusy = false;
  if (placed.users * placed.files <= 100) lookAhead(own, system);
}

// The bound is the slowest part, so it comes last. All schemes and deliveries share it.
function curveQuestions(system, { grid = [] }) {
  const { users, files, zipf } = system;
  return [
    ...grid.map((cache) => ["rates", { ...system, cache }]),
    ...grid.map((cache) => ["bound", { users, files, zipf, cache }]),
  ];
}

function showRound(round) {
  if (round.error) {
    if (!state.demand) byId("demand").replaceChildren(); // else another demand may do
    byId("round").replaceChildren(html("p", { class: "quiet" }, round.error));
    return;
  }
  drawDemand(round, (demand) => change("demand", demand));
  drawRound(round);
}

// While nothing moves, fetch the curves that are one step of a control away.
async function lookAhead(own, system) {
  const near = ["zipf", "users", "files"].flatMap((name) =>
    [1, -1].map((sign) => ({ ...system, [name]: Number((Number(system[name]) + sign * STEPS[name]).toFixed(6)) })),
  );
  for (const name of ["delivery", "scheme"]) {
    const quick = [...byId(name).options].filter(({ value }) => value !== "best");
    near.push(...quick.map(({ value }) => ({ ...system, [name]: value })));
  }
  await new Promise((resolve) => setTimeout(resolve, 300));
  for (const other of near) {
    if (own !== turn) return;
    for (const question of curveQuestions(other, await ask("place", other))) {
      if (own !== turn) return;
      await ask(...question);
    }
  }
  main.dataset.lookedAhead = own;
}

async function runOnBytes() {
  const { placed } = onScreen;
  if (main.classList.contains("stale") || byId("run").ariaDisabled === "true") return;
  byId("run").ariaDisabled = true;
  byId("verdict").textContent = "Running…";
  const run = await ask("run", systemOf(state));
  const marks = run.running_mean?.length ?? 0;
  const frames = matchMedia("(prefers-reduced-motion)").matches ? 1 : 60;
  for (let frame = 1; marks && frame <= frames && onScreen.placed === placed; frame++) {
    drawRun(run, Math.ceil((marks * frame) / frames));
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
  byId("run").ariaDisabled = false;
  if (onScreen.placed !== placed) return;
  byId("verdict").textContent = run.error ?? verdictOf(run);
  onScreen.run = run.error ? undefined : run;
  showCalls();
}

function readAddress(setup) {
  const first = Object.fromEntries(new URLSearchParams(Object.values(setup.starts)[0]));
  const given = [...new URLSearchParams(location.search)].filter(([name]) => Object.hasOwn(first, name));
  state = given.length ? { ...systemOf(first), ...Object.fromEntries(given) } : first;
  show();
}

const setup = await ask("setup");
byId("controls").append(...Object.keys(LABELS).map((name) => control(name, setup)));
byId("controls").onsubmit = (event) => event.preventDefault();
byId("starts").append(...Object.entries(setup.starts).map(([name, query]) => html("a", { href: `?${query}` }, name)));
byId("run").onclick = runOnBytes;
addEventListener("resize", () => {
  if (onScreen.placed) drawCurve(onScreen);
  if (onScreen.run) drawRun(onScreen.run, Infinity);
});
readAddress(setup);
