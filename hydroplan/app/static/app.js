// The server holds all state. Whatever a planner typed is only ever set as text.
"use strict";

const POLL_MS = 700;
const KINDS = { check: "Case", run: "Run", study: "Variants", compare: "Comparison" };
const STATES = { running: "running", stopping: "stopping", stopped: "stopped early", done: "done", failed: "failed" };
const CASE_STATES = { running: "checking", done: "valid", failed: "has problems" };
const GONE = "The app does not answer. Start it again with hydroplan app, and open the address that it prints.";

const byId = (id) => document.getElementById(id);
const chosen = () => location.hash.slice(1);
const stateOf = (job) => (job.command === "check" && CASE_STATES[job.state]) || STATES[job.state];
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 5 }).format;
const ticked = new Set();
const shown = {};
let mostUploadMb = Infinity;

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function complain(text) {
  Object.assign(byId("problem"), { textContent: text, hidden: !text });
}

async function ask(path, body) {
  const sent = body && { method: "POST", body: body instanceof FormData ? body : JSON.stringify(body) };
  const response = await fetch(path, sent).catch(() => Promise.reject(new Error(GONE)));
  const isJson = response.headers.get("content-type")?.includes("json");
  const answer = isJson ? await response.json() : { errors: [await response.text()] };
  if (!response.ok) throw new Error(answer.errors.join(" "));
  return answer;
}

async function act(path, body = {}) {
  complain("");
  try {
    const { id } = await ask(path, body);
    if (id) location.hash = id;
    await refresh();
  } catch (error) {
    complain(error.message);
  }
}

function upload(files) {
  if ([...files].reduce((sum, file) => sum + file.size, 0) > mostUploadMb * 1e6) {
    return complain(`The app takes up to ${mostUploadMb} MB. Use hydroplan run.`);
  }
  const form = new FormData();
  for (const file of files) form.append("files", file);
  return act("jobs", form);
}

// Drawing only what has changed keeps the focus, the selection and the scroll.
function changed(part, value) {
  const before = shown[part];
  shown[part] = JSON.stringify(value);
  return shown[part] !== before;
}

function showList(jobs) {
  if (!changed("list", [jobs, chosen()])) return;
  byId("jobs").replaceChildren(...jobs.map((job) => {
    const when = new Date(job.created * 1000).toLocaleString([], { dateStyle: "short", timeStyle: "short" });
    const about = element("small", {}, `${KINDS[job.command]}, ${stateOf(job)} · ${when}`);
    const row = element("li", { className: job.id === chosen() ? "chosen" : "" });
    row.append(element("a", { href: `#${job.id}` }, job.title, about));
    if (job.can_compare) {
      const onchange = ({ target }) => {
        ticked[target.checked ? "add" : "delete"](job.id);
        byId("compare").disabled = ticked.size < 2;
      };
      row.append(element("input", { type: "checkbox", checked: ticked.has(job.id), ariaLabel: "Compare", onchange }));
    }
    return row;
  }));
}

function showJob(job) {
  byId("welcome").hidden = Boolean(job);
  byId("job").hidden = !job;
  if (!job || !changed("job", job)) return;
  const isRunning = ["running", "stopping"].includes(job.state);
  byId("title").textContent = job.title;
  byId("state").textContent = stateOf(job);
  byId("stop").hidden = job.state !== "running";
  byId("resume").hidden = !job.can_resume;
  byId("run").hidden = job.command !== "check" || job.state !== "done";
  byId("run").elements.title.placeholder = job.title;
  byId("variants").hidden = !job.has_variants;
  byId("folder").textContent = job.command !== "check" && job.downloads.length ? `All files: ${job.folder}` : "";
  for (const name of ["report.html", "report.xlsx"]) {
    Object.assign(byId(name), { href: `jobs/${job.id}/${name}`, hidden: !job.downloads.includes(name) });
  }
  const page = job.downloads.includes("report.html") ? byId("report.html").href : "";
  if (changed("page", page)) {
    // A new frame, since a new address in the old one would enter the browser's history.
    const frame = Object.assign(byId("report").cloneNode(), { src: page || "about:blank", hidden: !page });
    byId("report").replaceWith(frame);
  }
  showMessages(page ? [] : job.messages); // the page has the warnings and the notes
  const points = job.points.filter((point) => point[2] !== null || point[3] !== null);
  byId("progress").hidden = !points.length || !(isRunning || job.can_resume);
  if (points.length) drawBounds(points);
}

function showMessages(messages) {
  if (!changed("messages", messages)) return;
  const kindOf = (text) => /^(Error|Warning|Note):/.exec(text)?.[1].toLowerCase() ?? "";
  const items = (texts) => texts.map((text) => element("li", { className: kindOf(text) }, text));
  const notes = messages.filter((text) => kindOf(text) === "note");
  byId("messages").replaceChildren(...items(messages.filter((text) => kindOf(text) !== "note")));
  byId("notes").hidden = !notes.length;
  byId("notes").lastElementChild.replaceChildren(...items(notes.map((text) => text.slice("Note: ".length))));
}

function drawBounds(points) {
  const shape = (tag, attributes, text = "") => {
    const made = document.createElementNS(byId("bounds").namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
    made.textContent = text;
    return made;
  };
  const [iteration, seconds, lower, upper] = points.at(-1);
  // The first bounds are far out, and would flatten the rest.
  const values = points.slice(Math.floor(points.length / 10)).flatMap((p) => p.slice(2)).filter((v) => v !== null);
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const margin = 0.05 * (most - least) || 0.01 * Math.abs(most) || 1;
  const x = (step) => 70 + (730 * step) / iteration;
  const y = (value) => Math.min(195, Math.max(5, 195 - (190 * (value - least + margin)) / (most - least + 2 * margin)));
  const parts = [...new Set([least, (least + most) / 2, most])].flatMap((value) => [
    shape("line", { x1: 70, x2: 800, y1: y(value), y2: y(value) }),
    shape("text", { x: 64, y: y(value) + 4, "text-anchor": "end" }, compact(value)),
  ]);
  parts.push(shape("text", { x: 70, y: 214 }, "0"));
  parts.push(shape("text", { x: 800, y: 214, "text-anchor": "end" }, `${iteration.toLocaleString("en")} iterations`));
  for (const [name, at, shift] of [["lower", 2, 12], ["upper", 3, -2]]) {
    const known = points.filter((point) => point[at] !== null);
    if (!known.length) continue;
    const corners = [known[0], ...known].map((point) => `${x(point[0])},${y(point[at])}`);
    parts.push(shape("polyline", { class: name, points: corners.join(" ") }));
    parts.push(shape("text", { class: name, x: 808, y: y(known.at(-1)[at]) + shift }, `${name} bound`));
  }
  byId("bounds").replaceChildren(...parts);
  const bounds = Object.entries({ lower, upper }).filter(([, value]) => value !== null);
  byId("latest").textContent = `After ${Math.round(seconds)} s: ` +
    `${bounds.map(([name, value]) => `${name} bound ${compact(value)}`).join(", ")}.`;
}

async function refresh() {
  const { jobs, methods, most_upload_mb } = await ask("jobs");
  mostUploadMb = most_upload_mb;
  if (changed("methods", methods)) {
    byId("run").elements.method.replaceChildren(...methods.map((name) => element("option", {}, name)));
  }
  showList(jobs);
  const id = chosen();
  const job = jobs.some((each) => each.id === id) ? await ask(`jobs/${id}`) : null;
  if (id === chosen()) showJob(job);
}

async function poll() {
  try {
    await refresh();
    if (byId("problem").textContent === GONE) complain("");
  } catch (error) {
    complain(error.message);
  }
  setTimeout(poll, POLL_MS);
}

const runForm = () => Object.fromEntries(new FormData(byId("run")));
async function solve(asked) {
  await act(`jobs/${chosen()}/solve`, asked);
  if (byId("problem").hidden) byId("run").elements.title.value = ""; // or the next run would take this one's name
}
byId("run").onsubmit = (event) => {
  event.preventDefault();
  solve(runForm());
};
byId("variants").onclick = () => solve({ title: runForm().title, variants: true });
byId("stop").onclick = () => act(`jobs/${chosen()}/stop`);
byId("resume").onclick = () => act(`jobs/${chosen()}/resume`);
byId("compare").onclick = () => act("compare", { runs: [...ticked] });
byId("files").onchange = async ({ target }) => {
  if (target.files.length) await upload(target.files);
  target.value = ""; // so that the same file can be chosen again, once it is mended
};
document.ondragover = document.ondragleave = document.ondrop = (event) => {
  event.preventDefault();
  document.body.classList.toggle("dragging", event.type === "dragover");
  if (event.type === "drop" && event.dataTransfer.files.length) upload(event.dataTransfer.files);
};
window.onhashchange = () => refresh().catch((error) => complain(error.message));
poll();
