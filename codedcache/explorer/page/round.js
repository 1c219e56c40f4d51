// One round: the caches, the messages, and each user's decoding, step by step.

import { byId, html, letter } from "./draw.js";

const joined = (items, between) => items.flatMap((item, i) => (i ? [between, item] : [item]));
const row = (head, ...cells) => html("tr", {}, html("th", { scope: "row" }, head), html("td", {}, ...cells));

function light(names, files = []) {
  for (const piece of document.querySelectorAll(".piece")) piece.classList.toggle("lit", names.includes(piece.textContent));
  for (const file of document.querySelectorAll(".file")) file.classList.toggle("lit", files.includes(Number(file.dataset.file)));
}

export function drawDemand(round, change) {
  const pickers = round.demand.map((rank, user) => {
    const files = Array.from({ length: round.files }, (_, i) => html("option", { value: i + 1 }, letter(i + 1)));
    const picker = html("select", { id: `asks-${user + 1}` }, ...files, html("option", { value: 0 }, "nothing"));
    picker.value = rank;
    picker.onchange = () => change([...byId("demand").querySelectorAll("select")].map((one) => one.value).join(","));
    return html("label", {}, `User ${user + 1} wants `, picker);
  });
  const focused = document.activeElement.id;
  byId("demand").replaceChildren(html("div", { class: "row" }, ...pickers));
  if (focused.startsWith("asks-")) byId(focused)?.focus();
}

export function drawRound(round) {
  const fileOf = new Map(round.pieces.map((piece) => [piece.name, piece.file]));
  const operandsOf = new Map([...round.messages, ...round.left_out].map((one) => [one.number, one.operands]));
  const stops = []; // {row, pieces, words}
  let at = -1;
  const rest = () => light(stops[at]?.pieces ?? []);

  function piece(name, kind = "", tabindex = 0) {
    const chip = html("span", { class: `piece ${kind}`, tabindex }, name);
    chip.onpointerenter = chip.onfocus = () => light([name], [fileOf.get(name)]);
    chip.onpointerleave = chip.onblur = rest;
    return chip;
  }
  const sum = (names, cancelled = []) =>
    joined(names.map((name) => piece(name, cancelled.includes(name) ? "cancelled" : "")), " ⊕ ");
  function stop(line, pieces, words) {
    stops.push({ line, pieces, words });
    return line;
  }

  const caches = round.caches.map(({ user, items }) =>
    row(`user ${user}`, ...(items.length ? joined(items.flat().map((name) => piece(name, "", -1)), " ") : ["nothing"])),
  );
  const messages = round.messages.map(({ number, operands, text }) => {
    const line = row(`[${number}]`, html("span", { class: "message" }, ...sum(operands)));
    return stop(line, operands, `The server sends ${text}.`);
  });
  const leftOut = round.left_out.map(({ number, operands, text, rebuilt_from: from, start }) => {
    const how = `${start ? "its end is not sent" : "not sent"}: anyone can rebuild it from [${from.join("] ⊕ [")}]`;
    return stop(row(`[${number}]`, ...sum(operands), html("span", { class: "quiet" }, ` ${how}`)), operands, `${text}: ${how}.`);
  });
  const decodings = round.steps.map(({ user, piece: name, messages: heard, cached }) => {
    if (!heard.length) return stop(row(`user ${user}`, piece(name), " is in its cache"), [name], `User ${user} has ${name} already.`);
    const known = cached.flat();
    const source = `[${heard.join("] ⊕ [")}]`;
    const terms = heard.flatMap((number) => operandsOf.get(number));
    const line = row(`user ${user}`, piece(name), ` from ${source}: `, ...sum(terms, known));
    const cancels = known.length ? `, and cancels ${known.join(" and ")} with its cache` : "";
    return stop(line, [name, ...known], `User ${user} hears ${source}${cancels}. That leaves ${name}.`);
  });

  const narration = html("p", { id: "narration", "aria-live": "polite" });
  function go(steps) {
    at = Math.min(Math.max(at + steps, -1), stops.length - 1);
    stops.forEach(({ line }, i) => line.classList.toggle("now", i === at));
    narration.textContent = at < 0 ? round.sentence : `Step ${at + 1} of ${stops.length}. ${stops[at].words}`;
    rest();
  }
  const button = (id, words, steps) => Object.assign(html("button", { id, type: "button" }, words), { onclick: () => go(steps) });
  const table = (title, rows) => (rows.length ? [html("h3", {}, title), html("table", {}, ...rows)] : []);
  byId("round").replaceChildren(
    narration,
    html("div", { class: "row" }, button("back", "◀ Back", -1), button("next", "Next step ▶", 1), html("span", { class: "quiet" }, "Point at a piece to follow it.")),
    ...table("Caches", caches),
    ...table("Messages", [...messages, ...leftOut]),
    ...table("Decoding", decodings),
    html("p", { class: "quiet" }, round.naming),
  );
  go(0);
}
