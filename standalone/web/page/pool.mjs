// Runs the jobs of worker.mjs in order, on workers that start when they are first needed.
import { byId } from "./common.mjs";

// A classic script, because a page from file:// may not start a module as a worker.
const WORKER_URL = URL.createObjectURL(new Blob([byId("worker-source").textContent], { type: "text/javascript" }));

export class Pool {
  #waiting = new Set();
  #idle = [];
  #running = 0;

  constructor(size) {
    this.size = size;
  }

  /** `signal` withdraws the job, even once it runs. `onInfo` gets what the file holds, and `onShare` the progress. */
  run(job, { signal, onInfo, onShare } = {}) {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const task = { job, onInfo, onShare, worker: null };
      const withdraw = () => this.#end(task, { error: signal.reason }, { isWorkerSound: false });
      task.settle = ({ result, error }) => {
        signal?.removeEventListener("abort", withdraw);
        if (error) reject(error);
        else resolve(result);
      };
      signal?.addEventListener("abort", withdraw);
      this.#waiting.add(task);
      this.#startWaiting();
    });
  }

  #startWaiting() {
    for (const task of this.#waiting) {
      if (this.#running === this.size) return;
      this.#waiting.delete(task);
      this.#running++;
      task.worker = this.#idle.pop() ?? new Worker(WORKER_URL);
      task.worker.onmessage = ({ data }) => {
        if (data.info) task.onInfo?.(data.info);
        else if (data.share) task.onShare?.(data.share);
        else this.#end(task, data, { isWorkerSound: true });
      };
      task.worker.onerror = ({ message = "the decoder could not start" }) =>
        this.#end(task, { error: { code: "crashed", message } }, { isWorkerSound: false });
      task.worker.postMessage(task.job);
    }
  }

  #end(task, outcome, { isWorkerSound }) {
    this.#waiting.delete(task);
    if (task.worker) {
      this.#running--;
      task.worker.onmessage = task.worker.onerror = null;
      if (isWorkerSound) this.#idle.push(task.worker);
      else task.worker.terminate();
    }
    task.settle(outcome);
    if (isWorkerSound) this.#startWaiting();
    else setTimeout(() => this.#startWaiting()); // once the jobs that are withdrawn with this one have gone too
  }
}
