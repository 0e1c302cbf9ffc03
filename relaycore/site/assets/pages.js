// The search, and the switch for all of a page's code. Without this script the pages still read, and each cell folds.
const MOST_FOUND = 12;
const EXCERPT = 180; // characters
const HEADING_WEIGHT = 10; // a word in a heading counts as this many in the text

const box = document.querySelector(".tools input");
const found = document.querySelector(".found");

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children); // strings stay text
  return made;
}

// Lower case, with hyphens and underscores as spaces, so that "max min" finds "max-min". It keeps the text's length.
function plain(text) {
  return text.toLowerCase().replace(/[-_]/g, " ");
}

// Zero unless the section has every word. The words together, as typed, count again.
function score(section, words) {
  const heading = plain(section.heading);
  const text = plain(section.text);
  const weight = (word) => HEADING_WEIGHT * heading.includes(word) + Math.sqrt(text.split(word).length - 1);
  const weights = words.map(weight);
  return weights.includes(0) ? 0 : weights.reduce((a, b) => a + b) + 3 * weight(words.join(" "));
}

function excerpt(text, words) {
  const word = [words.join(" "), ...words].find((each) => plain(text).includes(each));
  if (!word) return [text.slice(0, EXCERPT)];
  const start = plain(text).indexOf(word);
  const end = start + word.length;
  const from = text.lastIndexOf(" ", start - EXCERPT / 3) + 1;
  const before = (from ? "… " : "") + text.slice(from, start);
  const after = text.slice(end, from + EXCERPT) + (from + EXCERPT < text.length ? " …" : "");
  return [before, element("mark", text.slice(start, end)), after];
}

function result(section, words) {
  const link = element("a", section.heading === section.page ? section.page : `${section.page} › ${section.heading}`);
  link.href = section.address;
  return element("p", link, element("small", ...excerpt(section.text, words)));
}

function search() {
  const words = plain(box.value).split(/\s+/).filter(Boolean);
  if (!words.length || !window.searchIndex) return found.replaceChildren();
  const scored = window.searchIndex.map((section) => ({ section, points: score(section, words) }));
  const hits = scored.filter((hit) => hit.points).sort((a, b) => b.points - a.points);
  const results = hits.slice(0, MOST_FOUND).map((hit) => result(hit.section, words));
  if (!hits.length) results.push(element("p", `No page has “${box.value.trim()}”.`));
  if (hits.length > MOST_FOUND) results.push(element("p", `${hits.length - MOST_FOUND} more. Add a word to narrow them.`));
  found.replaceChildren(...results);
}

function loadIndex() {
  const script = element("script");
  script.src = "search-index.js";
  script.onload = search;
  document.head.append(script);
}

box.hidden = false;
box.addEventListener("focus", loadIndex, { once: true });
box.addEventListener("input", search);
box.addEventListener("keydown", (event) => event.key === "Enter" && found.querySelector("a")?.click());

const button = document.querySelector(".tools button");
const folds = [...document.querySelectorAll("details.code")];
if (button && folds.length) {
  const anyOpen = () => folds.some((fold) => fold.open);
  const label = () => (button.textContent = anyOpen() ? "Fold all code" : "Show all code");
  button.hidden = false;
  button.addEventListener("click", () => {
    const open = !anyOpen();
    folds.forEach((fold) => (fold.open = open));
  });
  folds.forEach((fold) => fold.addEventListener("toggle", label));
  label();
}

const menu = document.querySelector("nav.beside");
const current = menu.querySelector("[aria-current]");
if (current && current.offsetTop > menu.clientHeight - 50) menu.scrollTop = current.offsetTop - menu.clientHeight / 2;
