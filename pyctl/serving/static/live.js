// Sends a chapter's form, and follows its run. The server checks values and writes HTML.

const part = (name) => document.getElementById(`live-${name}`);
const form = part("form");
const rows = [...form.querySelectorAll("tr[data-name]")];
let pending = Promise.resolve(); // Requests go one at a time, in the reader's order.
let busy = false;
let shown = location.search;

function say(words, wrong = false) {
  part("status").textContent = words;
  part("status").classList.toggle("live-error", wrong);
}

function inTurn(work) {
  pending = pending.then(work).catch((error) => say(error.message, true));
  return pending;
}

async function ask(path, method, body) {
  const answer = await fetch(`/live/${path}`, { method, body }).catch(() => {
    throw new Error("The server does not answer. Is pyctl serve still running?");
  });
  if (answer.headers.get("Content-Type").includes("json")) return answer.json();
  throw new Error(await answer.text());
}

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

function send(path, chapter = form.dataset.chapter, values = undefined) {
  values ??= Object.fromEntries(rows.map((row) => [row.dataset.name, valueOf(row)]));
  return ask(path, "POST", JSON.stringify({ chapter, values }));
}

function showErrors(errors) {
  for (const row of rows) {
    const words = row.dataset.refused ?? errors[row.dataset.name] ?? "";
    const place = row.querySelector(".live-error");
    if (place.textContent !== words) place.textContent = words;
    for (const control of row.querySelectorAll("[name]")) control.ariaInvalid = !!words;
  }
  return form.querySelector("[aria-invalid=true]:enabled");
}

// Checks the values. A new table, or a new way to read it, also has new columns.
async function check(newColumns) {
  const { errors, controls } = await send("check");
  for (const row of newColumns ? rows : []) {
    const html = controls[row.dataset.name];
    if (html === undefined) continue;
    const focused = row.contains(document.activeElement);
    row.querySelector(".live-control").innerHTML = html;
    if (focused) row.querySelector("[name]").focus();
  }
  return showErrors(errors);
}

async function useFile(row, file) {
  const input = row.querySelector("[type=file]");
  const largest = Number(form.dataset.largest);
  delete input.dataset.upload;
  delete row.dataset.refused;
  row.querySelector(".live-remove").hidden = !file;
  row.querySelector("select")?.toggleAttribute("disabled", !!file);
  say(file ? `Reading ${file.name}` : "");
  try {
    if (file?.size > largest) throw new Error(`The limit is ${largest / 1e6} MB.`);
    const path = file && `uploads?name=${encodeURIComponent(file.name)}`;
    if (file) input.dataset.upload = (await ask(path, "POST", file)).upload;
  } catch (error) {
    row.dataset.refused = `${file.name} was not taken. ${error.message}`;
  }
  await check(true);
  say("");
}

function setFile(input, file) {
  const chosen = new DataTransfer();
  if (file) chosen.items.add(file);
  input.files = chosen.files;
}

function setBusy(now) {
  busy = now;
  const hadFocus = document.activeElement.closest("#live-form fieldset, #live-cancel");
  if (hadFocus) part("run").focus();
  form.querySelector("fieldset").disabled = now;
  part("run").ariaDisabled = now;
  part("cancel").hidden = part("progress").hidden = !now;
  part("place").textContent = "";
}

async function follow(number) {
  setBusy(true);
  say("");
  part("cancel").onclick = () => ask(`runs/${number}`, "DELETE");
  try {
    for (;;) {
      const { state, words, share } = await ask(`runs/${number}`, "GET");
      if (state === "done") return location.reload();
      if (state === "failed" || state === "cancelled") {
        setBusy(false);
        return say(`${words}\nThe page below is as it was.`, state === "failed");
      }
      part("place").textContent = words;
      if (share === null) part("progress").removeAttribute("value");
      else part("progress").value = share;
      await new Promise((wake) => setTimeout(wake, 100));
    }
  } catch (error) {
    setBusy(false);
    throw error;
  }
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  inTurn(async () => {
    if (busy) return;
    const refused = form.querySelector("[data-refused]");
    const { errors, run, page } = await send(refused ? "check" : "runs");
    const wrong = showErrors(errors);
    if (!run) {
      wrong?.focus();
      return say("Nothing was run. Correct the marked values.", true);
    }
    history.pushState(null, "", `${page}#live`);
    shown = location.search;
    follow(run).catch((error) => say(error.message, true));
  });
});

form.addEventListener("change", ({ target }) => {
  const row = target.closest("tr");
  const file = target.files?.[0];
  const newColumns = ["sheet", "decimal", "coefficients"].includes(target.name);
  row.classList.add("live-changed");
  inTurn(() => (target.type === "file" ? useFile(row, file) : check(newColumns)));
});

// A number field drops a comma unseen, and 2,5 becomes 25. As text, it gets an error.
form.addEventListener("beforeinput", (event) => {
  const field = event.target;
  if (field.type !== "number" || /^[\d.eE+-]*$/.test(event.data ?? "")) return;
  event.preventDefault();
  field.type = "text";
  field.value = event.data.length > 1 ? event.data : `${field.value}${event.data}`;
  field.setSelectionRange(field.value.length, field.value.length);
  inTurn(() => check(false));
});

for (const input of form.querySelectorAll("[type=file]")) {
  const take = (file) => {
    setFile(input, file);
    input.dispatchEvent(new Event("change", { bubbles: true }));
    input.focus();
  };
  // The server still has the file of a run. This empty one only shows its name.
  if (input.dataset.file) setFile(input, new File([], input.dataset.file));
  input.nextElementSibling.onclick = () => take(null);
  if (input !== form.querySelector("[type=file]")) continue;
  addEventListener("dragover", (event) => {
    if (event.dataTransfer.types.includes("Files")) event.preventDefault();
  });
  addEventListener("drop", (event) => {
    const [file] = event.dataTransfer.files;
    if (!file || event.target.type === "file") return;
    event.preventDefault();
    if (!busy) take(file);
  });
}

for (const button of document.querySelectorAll(".live-onward button")) {
  button.onclick = () =>
    inTurn(async () => {
      const { chapter, values } = button.dataset;
      const { errors, page } = await send("runs", chapter, JSON.parse(values));
      if (!page) throw new Error(Object.values(errors).join(" "));
      location.assign(`${page}#live`);
    });
}

addEventListener("popstate", () => location.search === shown || location.reload());
if (location.hash === "#live") (part("result") ?? part("run")).focus({ preventScroll: true });
if (form.dataset.follow) follow(form.dataset.follow).catch((e) => say(e.message, true));
