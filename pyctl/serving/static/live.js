// Sends a chapter's form, and follows its run. The server checks values and writes HTML.

const part = (name) => document.getElementById(`live-${name}`);
const rows = () => [...part("form").querySelectorAll("tr[data-name]")];
const isBusy = () => part("form").querySelector("fieldset").disabled;
let pending = Promise.resolve(); // Requests go one at a time, in the reader's order.
let clickEnded;
let shown = location.search;

function say(words, wrong = false) {
  part("status").textContent = words;
  part("status").classList.toggle("live-error", wrong);
}

const complain = (error) => say(error.message, true);

function inTurn(work) {
  pending = pending.then(work).catch(complain);
}

async function ask(path, method = "GET", body = undefined) {
  const answer = await fetch(path, { method, body }).catch(() => {
    throw new Error("The server does not answer. Is pyctl serve still running?");
  });
  if (answer.headers.get("Content-Type").includes("json")) return answer.json();
  if (answer.ok) return answer.text();
  throw new Error(await answer.text());
}

// The values

function valueOf(row) {
  const id = row.querySelector("[data-upload]")?.dataset.upload;
  if (id) return { upload: id };
  if (row.querySelector(".live-columns"))
    return [...row.querySelectorAll(":checked")].map((box) => box.value);
  const control = row.querySelector("[name]");
  if (control.type === "checkbox") return String(control.checked);
  if (control.type === "file") return "";
  // A number field would pass "1e" off as empty, which may mean null.
  return control.validity.badInput ? "an unfinished number" : control.value;
}

function send(path, chapter = part("form").dataset.chapter, values = undefined) {
  values ??= Object.fromEntries(rows().map((row) => [row.dataset.name, valueOf(row)]));
  return ask(`/live/${path}`, "POST", JSON.stringify({ chapter, values }));
}

function showErrors(errors) {
  for (const row of rows()) {
    let words = row.dataset.refused ?? errors[row.dataset.name] ?? "";
    if (row.querySelector("[name]").validity.badInput) words = "This number is unfinished.";
    const place = row.querySelector(".live-error");
    if (place.textContent !== words) place.textContent = words;
    for (const control of row.querySelectorAll("[name]")) control.ariaInvalid = !!words;
  }
}

// A new table, or a new way to read it, also has new columns to choose from.
async function check(newColumns = false) {
  const { errors, controls } = await send("check");
  for (const row of newColumns ? rows() : []) {
    if (!(row.dataset.name in controls)) continue;
    const focused = row.contains(document.activeElement);
    const picked = row.querySelector(".live-columns, select");
    row.querySelector(".live-control").innerHTML = controls[row.dataset.name];
    // What was picked from another file's list goes. What was typed stays.
    if (picked) row.querySelectorAll("[data-typed]").forEach((each) => each.remove());
    if (picked) row.querySelector("[type=text]")?.setAttribute("value", "");
    if (focused) row.querySelector("[name]").focus();
  }
  showErrors(errors);
}

// The files

async function useFile(input, file) {
  const row = input.closest("tr");
  const largest = Number(part("form").dataset.largest);
  delete input.dataset.upload;
  delete row.dataset.refused;
  row.querySelector(".live-remove").hidden = !file;
  row.querySelector("select")?.toggleAttribute("disabled", !!file);
  say(file ? `Reading ${file.name}` : "");
  try {
    if (file?.size > largest) throw new Error(`The limit is ${largest / 1e6} MB.`);
    const path = file && `/live/uploads?name=${encodeURIComponent(file.name)}`;
    if (file) input.dataset.upload = (await ask(path, "POST", file)).upload;
  } catch (error) {
    row.dataset.refused = `${file.name} was not taken. ${error.message}`;
  }
  await check(true);
  say("");
}

function showFile(input, file) {
  const chosen = new DataTransfer();
  if (file) chosen.items.add(file);
  input.files = chosen.files;
}

function chooseFile(input, file) {
  showFile(input, file);
  input.focus();
  inTurn(() => useFile(input, file));
}

// The run

function setBusy(now) {
  if (document.activeElement.closest("#live-form")) part("run").focus();
  part("form").querySelector("fieldset").disabled = part("run").ariaDisabled = now;
  part("cancel").hidden = part("progress").hidden = !now;
  part("place").textContent = now ? "Starting." : "";
  part("progress").value = 0;
}

// Copying the equations that MathJax has set is quicker, and the page does not jump.
function reuseMaths(article) {
  const items = window.MathJax?.startup?.document?.math ?? [];
  const known = new Map(
    Array.from(items, (item) => [item.start.delim + item.math + item.end.delim, item]),
  );
  for (const { lastChild: tex } of article.querySelectorAll(".math")) {
    const set = known.get(tex.textContent.trim())?.typesetRoot;
    if (set) tex.replaceWith(set.cloneNode(true));
  }
}

async function showRun() {
  const page = new DOMParser().parseFromString(await ask(shown), "text/html");
  const article = page.querySelector("article.bd-article");
  const old = part("form");
  const before = old.getBoundingClientRect().bottom;
  const focused = old.contains(document.activeElement);
  reuseMaths(article);
  old.closest("article").replaceWith(article);
  setUp();
  // A reader at the button is shown the result. One who has read on stays in place.
  const moved = part("form").getBoundingClientRect().bottom - before;
  scrollBy({ top: moved, behavior: "instant" });
  if (before > 0 && focused) document.getElementById("live").scrollIntoView();
  if (focused) part("result").focus({ preventScroll: true });
  // The book's own scripts, which ran when the page was loaded.
  window.initToggleItems?.();
  if (typeof addCopyButtonToCodeCells === "function") addCopyButtonToCodeCells();
  const unset = article.querySelectorAll(".math:not(:has(mjx-container))");
  if (unset.length) window.MathJax?.typesetPromise?.([...unset]);
}

// If the run gives no page, the address goes back to `before`, which is still in view.
async function follow(number, before = location.href) {
  const below = `The page below still shows ${part("form").dataset.showing}.`;
  setBusy(true);
  say(below);
  part("cancel").onclick = () => ask(`/live/runs/${number}`, "DELETE").catch(complain);
  try {
    for (;;) {
      const { state, words, share } = await ask(`/live/runs/${number}`);
      if (state === "done") return await showRun();
      if (state === "failed" || state === "cancelled") {
        setBusy(false);
        history.replaceState(null, "", before);
        shown = location.search;
        return say(`${words}\n${below}`, state === "failed");
      }
      part("place").textContent = words;
      part("progress").value = share;
    }
  } catch (error) {
    setBusy(false);
    complain(error);
  }
}

async function start() {
  if (isBusy()) return;
  const refused = part("form").querySelector("[data-refused]");
  const { errors, run, page } = await send(refused ? "check" : "runs");
  showErrors(errors);
  if (!run) {
    part("form").querySelector("[aria-invalid=true]:enabled")?.focus();
    return say("Nothing was run. Correct the marked values.", true);
  }
  const before = location.href;
  history.pushState(null, "", page);
  shown = location.search;
  follow(run, before);
}

async function carry({ chapter, values }) {
  const { errors, page } = await send("runs", chapter, JSON.parse(values));
  if (!page) throw new Error(Object.values(errors).join(" "));
  location.assign(`${page}#live`);
}

// The events

function setUp() {
  const form = part("form");
  form.onsubmit = (event) => {
    event.preventDefault();
    inTurn(start);
  };
  form.onchange = ({ target }) => {
    const file = target.files?.[0];
    const newColumns = ["sheet", "decimal", "coefficients"].includes(target.name);
    inTurn(() => clickEnded);
    inTurn(() => (target.type === "file" ? useFile(target, file) : check(newColumns)));
  };
  form.oninput = ({ target }) => {
    if (target.ariaInvalid === "true" && target.type !== "file") inTurn(() => check());
  };
  // A number field drops a comma unseen, and 2,5 becomes 25. As text, it gets an error.
  form.onbeforeinput = (event) => {
    const { target: field, data } = event;
    if (field.type !== "number" || /^[\d.eE+-]*$/.test(data ?? "")) return;
    event.preventDefault();
    field.type = "text";
    field.value = data.length > 1 ? data : field.value + data;
    field.setSelectionRange(field.value.length, field.value.length);
    inTurn(() => check());
  };
  for (const input of form.querySelectorAll("[type=file]")) {
    // The server still has the file of a run. This empty one only shows its name.
    if (input.dataset.file) showFile(input, new File([], input.dataset.file));
    input.nextElementSibling.onclick = () => chooseFile(input, null);
  }
  for (const button of document.querySelectorAll(".live-onward button"))
    button.onclick = () => inTurn(() => carry(button.dataset));
  if (form.dataset.follow) follow(form.dataset.follow);
}

// A message that comes or goes during a click would move the button from under it.
addEventListener("pointerdown", () => {
  clickEnded = new Promise((go) => {
    addEventListener("click", go, { once: true });
    setTimeout(go, 500);
  });
});
for (const name of ["dragover", "drop"]) {
  addEventListener(name, (event) => {
    const input = part("form").querySelector("[type=file]");
    if (!input || !event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    const target = event.target.type === "file" ? event.target : input;
    if (name === "drop" && !isBusy()) chooseFile(target, event.dataTransfer.files[0]);
  });
}
addEventListener("popstate", () => location.search === shown || location.reload());
setUp();
if (location.hash === "#live") part("run").focus({ preventScroll: true });
