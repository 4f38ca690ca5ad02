// Asking the server. The token lives in this tab alone, and goes with it.

const PROXY_FAILURES = [502, 503, 504];

// The server answered, and said no. `book` is its table of that name, if it sent one.
export class Refusal extends Error {
  constructor(status, { problems, book }) {
    super(problems.map((each) => (each.column ? `${each.column}: ${each.message}` : each.message)).join("\n"));
    Object.assign(this, { status, book });
  }
}

// No answer came: the server is down or took too long, or the question was withdrawn.
export class NoAnswer extends Error {}

export const keepToken = (token) => sessionStorage.setItem("token", token);

export const hasToken = () => sessionStorage.getItem("token") !== null;

function headers() {
  // A header holds bytes, so a token beyond ASCII goes as its UTF-8.
  const token = String.fromCharCode(...new TextEncoder().encode(sessionStorage.getItem("token") ?? ""));
  return { "Content-Type": "application/json", "X-Kopeck-Lang": document.documentElement.lang, ...(token && { Authorization: `Bearer ${token}` }) };
}

// Returns the reply's JSON, or what `read` makes of the reply. With a `body` it is a POST. Null fields of `query` are left out.
export async function request(path, { query = {}, body, signal, seconds = 60, read = (reply) => reply.json() } = {}) {
  const fields = String(new URLSearchParams(Object.entries(query).filter(([, value]) => value != null)));
  const stop = new AbortController();
  const timer = setTimeout(() => stop.abort(), 1000 * seconds);
  signal?.addEventListener("abort", () => stop.abort());
  try {
    signal?.throwIfAborted();
    const options = { method: body ? "POST" : "GET", headers: headers(), body: JSON.stringify(body), signal: stop.signal };
    const reply = await fetch(fields ? `${path}?${fields}` : path, options);
    if (reply.ok) return await read(reply);
    if (PROXY_FAILURES.includes(reply.status)) throw new NoAnswer();
    const isJson = reply.headers.get("Content-Type") === "application/json";
    throw new Refusal(reply.status, isJson ? await reply.json() : { problems: [{ message: `${reply.status} ${reply.statusText}` }] });
  } catch (error) {
    throw error instanceof Refusal ? error : new NoAnswer();
  } finally {
    clearTimeout(timer);
  }
}
