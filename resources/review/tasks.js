// Training and rerunning, with their progress.

import { ask, study } from "./api.js";
import { settled } from "./decisions.js";
import { byId } from "./dom.js";

const TITLES = { train: "Train on the review", run: "Apply the review" };
// The command whose dialog is open, and whether its task is the one to show.
const shown = { command: null, started: false };

export function showTask({ task, pending }) {
  const running = task?.status === null;
  byId("rerun").classList.toggle("urged", pending && !running);
  byId("rerun").title = pending ? "The results do not have the latest decisions yet." : "";
  byId("rerun").textContent = running && task.command === "run" ? `Running, ${task.percent}%` : "Rerun";
  if (running) Object.assign(shown, { command: task.command, started: true });
  const own = shown.started ? task : null;
  const [bar, step] = byId("task-progress").children;
  byId("task").dataset.state = !own ? "ready" : running ? "running" : own.status ? "failed" : "done";
  byId("task-title").textContent = TITLES[shown.command] ?? "";
  byId("task-choice").hidden = running || shown.command !== "train";
  byId("task-progress").hidden = !running;
  [bar.value, step.textContent] = [own?.percent ?? 0, own?.step ?? ""];
  byId("task-output").textContent = own?.output ?? "";
  byId("use").hidden = !(own?.command === "train" && own.status === 0);
}

function open(command) {
  Object.assign(shown, { command, started: false });
  showTask({ task: null, pending: byId("rerun").classList.contains("urged") });
  if (!byId("task").open) byId("task").showModal();
}

async function start(command, options) {
  open(command);
  await settled();
  try {
    const status = await ask(command, options);
    shown.started = true;
    showTask(status);
  } catch (error) {
    byId("task-choice").hidden = true;
    byId("task-refusal").textContent = error.message;
  }
}

export function setUpTasks() {
  const forget = () => (byId("task-refusal").textContent = "");
  byId("task").onclose = forget;
  byId("train").hidden = !study.trainable;
  byId("model").hidden = study.assay === "mrm";
  byId("train").onclick = () => open("train");
  byId("train-start").onclick = () => start("train", study.assay === "mrm" ? {} : { model: byId("model").value });
  byId("rerun").onclick = () => (byId("task").dataset.state === "running" ? byId("task").showModal() : start("run", {}));
  byId("use").onclick = () => start("run", { use_model: true });
}
