// The calls to the service. A refusal becomes an Error that carries the service's own words.

import { byId } from "./dom.js";

const WAIT_SECONDS = 0.2;
const RETRIES = 30;

export async function send(path, body) {
  const key = byId("key").value.trim();
  const headers = key ? { Authorization: `Bearer ${key}` } : {};
  const isJson = body !== undefined && !(body instanceof FormData);
  if (isJson) headers["Content-Type"] = "application/json";
  const request = body === undefined ? {} : { method: "POST", body: isJson ? JSON.stringify(body) : body };
  const reply = await fetch(path, { headers, ...request }).catch(() => {
    throw new Error("The service does not answer, or a chosen file has changed. Check both, and try again.");
  });
  if (reply.ok) return reply;
  if (reply.status === 401) {
    byId("key-field").hidden = false;
    throw Object.assign(new Error("This service needs an API key. Enter it above Solve."), { status: 401 });
  }
  const fault = await reply.json().catch(() => ({ detail: `The service answered ${reply.status}.` }));
  const lines = (fault.errors ?? []).map(({ pointer, detail }) => (pointer ? `${pointer}: ${detail}` : detail));
  throw Object.assign(new Error(lines.join("\n") || fault.detail), { status: reply.status });
}

export const call = async (path, body) => (await send(path, body)).json();

export function upload(files, query) {
  const form = new FormData();
  for (const file of files) form.append("files", file, file.name);
  return call(`problems?${new URLSearchParams(query)}`, form);
}

// Reports the job until it ends. The job outlives a restart of the service, and so does this loop.
export async function follow(job, report) {
  for (let failures = 0; ["queued", "running"].includes(job.state); ) {
    report(job);
    try {
      job = await call(`jobs/${job.id}?wait=${WAIT_SECONDS}`);
      failures = 0;
    } catch (error) {
      if (error.status < 500 || ++failures > RETRIES) throw error;
      await new Promise((resume) => setTimeout(resume, 1000));
    }
  }
  report(job);
  return job;
}
