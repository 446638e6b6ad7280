// Calls to the controller, with its token if it wants one.
"use strict";

const TOKEN_KEY = "sparemesh-token";
let signingIn = null;

/** Calls that are refused together wait on one dialog. */
function signIn(why) {
  signingIn ??= new Promise((resolve) => {
    const dialog = byId("sign-in");
    const field = dialog.querySelector("input");
    fill(byId("sign-in-note"), why);
    dialog.onclose = () => {
      const token = field.checkValidity() && field.value.trim();
      if (token) sessionStorage.setItem(TOKEN_KEY, token);
      field.value = "";
      signingIn = null;
      resolve(Boolean(token));
    };
    dialog.showModal();
  });
  return signingIn;
}

async function request(path, { method = "GET", body } = {}) {
  for (;;) {
    const token = sessionStorage.getItem(TOKEN_KEY);
    const headers = {
      ...(token && { Authorization: `Bearer ${token}` }),
      ...(body && { "Content-Type": "application/json" }),
    };
    const response = await fetch(path, { method, headers, body: body && JSON.stringify(body) })
      .catch(() => Promise.reject(new Error("the controller does not answer")));
    if (response.ok) return response;
    const problem = await response.json().catch(() => ({ detail: `HTTP ${response.status}` }));
    if (response.status === 401) {
      if (token !== sessionStorage.getItem(TOKEN_KEY)) continue;
      const why = token ? "That token was refused." : "It is kept until you close this tab.";
      if (await signIn(why)) continue;
    }
    throw Object.assign(new Error(problem.detail), { code: problem.code });
  }
}

const call = async (path, options) => (await request(path, options)).json();

/** Server-sent events, read by hand because EventSource cannot send a token. */
async function* eventsAfter(id) {
  const response = await request(`v1/events/stream?after=${id}`);
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  for (let chunk; !(chunk = await reader.read()).done; ) {
    const lines = (unfinished + chunk.value).split("\n");
    unfinished = lines.pop();
    const data = lines.filter((line) => line.startsWith("data:"));
    if (data.length) yield data.map((line) => JSON.parse(line.slice("data:".length)));
  }
}
