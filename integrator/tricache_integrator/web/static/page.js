// The address holds the query and the page, and the page shows whatever the address says.

import { watchCluster } from "./cluster.js";
import { showExplanation } from "./explanation.js";
import { LAST_PAGE, PAGE_SIZE, clearHits, showHits } from "./hits.js";
import { addressOf, byId, element, faint, getJson, say } from "./parts.js";

const WELCOME = "Search twice for the same words to see the result cache answer.";

let searching = new AbortController();
let ready = false;
let waitingForCluster = false;
let examplesAsked = false;

function wanted() {
  const address = new URLSearchParams(location.search);
  const page = Math.min(Math.max(parseInt(address.get("page"), 10) || 1, 1), LAST_PAGE);
  return { query: (address.get("q") ?? "").trim(), page };
}

async function search() {
  const { query, page } = wanted();
  searching.abort();
  const { signal } = (searching = new AbortController());
  waitingForCluster = false;
  document.title = query ? `${query} · Tricache` : "Tricache";
  byId("answer").ariaBusy = "true";

  const options = { k: PAGE_SIZE, offset: (page - 1) * PAGE_SIZE, explain: true, snippets: true };
  const url = `search?${new URLSearchParams({ q: query, ...options })}`;
  const answer = query ? await getJson(url, signal).catch((error) => error) : null;
  if (signal.aborted) return;

  const failed = answer instanceof Error;
  say("error", failed ? `The search failed. ${answer.message}` : "");
  byId("served").hidden = !answer || failed;
  if (byId("served").hidden) {
    clearHits();
    if (!query) say("summary", WELCOME);
  } else {
    showHits(answer, page);
    showExplanation(answer);
  }
  // The health notice says why, and the search runs again as soon as it can.
  if (failed && answer.status === 503 && !ready) {
    waitingForCluster = true;
    say("error", "");
    say("summary", "The search will run when the cluster is ready.");
  }
  byId("answer").ariaBusy = "false";
  if (query) lookAtCluster();
}

function follow() {
  byId("query").value = wanted().query;
  return search();
}

function go(address) {
  if (address !== location.search) history.pushState(null, "", address);
  scrollTo(0, 0);
  return follow();
}

async function showExamples() {
  examplesAsked = true;
  try {
    const { queries } = await getJson("examples");
    const links = queries.map((query) =>
      element("a", { href: addressOf(query), className: "search", dir: "auto" }, query),
    );
    byId("examples").replaceChildren(...(links.length ? [faint("Try"), ...links] : []));
  } catch {
    examplesAsked = false; // the next look at the cluster tries again
  }
}

const lookAtCluster = watchCluster((isReady) => {
  ready = isReady;
  if (ready && !examplesAsked) showExamples();
  if (ready && waitingForCluster) search();
});

document.querySelector("form").addEventListener("submit", (event) => {
  event.preventDefault();
  go(addressOf(byId("query").value.trim()));
});

document.addEventListener("click", async (event) => {
  const link = event.target.closest("a.search");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
  event.preventDefault();
  await go(link.search);
  if (!link.isConnected) byId("summary").focus({ preventScroll: true });
});

addEventListener("popstate", follow);
follow();
if (!wanted().query) byId("query").focus();
