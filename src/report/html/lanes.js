
// In pixels: the usual contact when a chart opens, the least room for a tick, and the widest chart.
const USUAL_BAR = 32;
const TICK_ROOM = 90;
const WIDEST = 1e6;
const MOST_SHEETS = 4;

// Times are Unix seconds if the plan has a clock, and else in the plan's unit.
function timeLabel(scale, time, step) {
  if (!scale.clockSteps) return String(Number(time.toPrecision(12)));
  const date = new Date(time * 1000);
  if (time % 86400) return date.toISOString().slice(11, step < 60 ? 19 : 16);
  return date.toLocaleDateString("en-US", { month: "short", day: "numeric", timeZone: "UTC" });
}

// `from` and `to` are shares of the whole axis.
function drawTicks(canvas, scale, from, to, most) {
  const length = scale.high - scale.low;
  const rough = ((to - from) * length) / most;
  const power = 10 ** Math.floor(Math.log10(rough));
  const steps = [...(scale.clockSteps ?? []), ...[1, 2, 5, 10].map((factor) => factor * power)];
  const step = steps.find((step) => step >= rough);
  const first = Math.floor((scale.low + from * length) / step);
  const ticks = [];
  for (let index = 0; index <= most + 1; index++) {
    const time = (first + index) * step;
    const share = (time - scale.low) / length;
    // A label that the edge would cut could be misread.
    if (share < from || share > to - (to - from) / most / 2) continue;
    const tick = document.createElement("span");
    tick.style.left = `${100 * share}%`;
    tick.appendChild(document.createElement("b")).textContent = timeLabel(scale, time, step);
    ticks.push(tick);
  }
  canvas.querySelector(".ticks").replaceChildren(...ticks);
}

function periodLabel(scale, from, to) {
  const ends = [from, to].map((share) => scale.low + share * (scale.high - scale.low));
  if (!scale.clockSteps) return ends.map((time) => Number(time.toPrecision(7))).join(" to ");
  const [start, end] = ends.map((time) => new Date(time * 1000).toISOString().slice(0, 16).split("T"));
  return `${start.join(" ")} to ${start[0] === end[0] ? end[1] : end.join(" ")} UTC`;
}

// Gives a function that scrolls an element of the chart to the middle.
function addZoom(chart, scale) {
  const [names, scroll, canvas] = chart.querySelectorAll(".names, .scroll, .canvas");
  let zoom;
  const draw = () => {
    names.scrollTop = scroll.scrollTop;
    const from = scroll.scrollLeft / canvas.offsetWidth;
    const to = Math.min(from + 1 / zoom, 1);
    drawTicks(canvas, scale, from, to, Math.max(scroll.clientWidth / TICK_ROOM, 2));
    chart.querySelector("output").textContent = periodLabel(scale, from, to);
  };
  // What is `x` pixels from the left edge stays there.
  const zoomTo = (wanted, x = scroll.clientWidth / 2) => {
    const share = (scroll.scrollLeft + x) / canvas.offsetWidth;
    zoom = Math.max(1, Math.min(wanted, WIDEST / scroll.clientWidth));
    canvas.style.width = `${100 * zoom}%`;
    scroll.scrollLeft = share * canvas.offsetWidth - x;
    draw();
  };
  for (const button of chart.querySelectorAll("[data-zoom]")) {
    button.addEventListener("click", () => zoomTo(zoom * button.dataset.zoom));
  }
  for (const button of chart.querySelectorAll("[data-pan]")) {
    const pan = () => (scroll.scrollLeft += 0.8 * scroll.clientWidth * button.dataset.pan);
    button.addEventListener("click", pan);
  }
  scroll.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoomTo(zoom * 2 ** (-event.deltaY / 200), event.clientX - scroll.getBoundingClientRect().left);
  }, { passive: false });
  scroll.addEventListener("pointermove", (event) => {
    if (event.buttons === 1 && event.target !== scroll) scroll.scrollLeft -= event.movementX;
  });
  scroll.addEventListener("scroll", () => scroll.clientWidth && draw());
  // The chart of a sweep's step has no width until that step is picked.
  new ResizeObserver(() => {
    if (!scroll.clientWidth) return;
    const readable = scale.usual > 0 ? USUAL_BAR / scale.usual / scroll.clientWidth : 1;
    const isOpening = zoom === undefined;
    zoomTo(zoom ?? (readable > 2 ? readable : 1), 0);
    // A re-plan opens at its first change.
    const changes = [...canvas.querySelectorAll(".added, .moved, .ghost")].map((it) => it.offsetLeft);
    if (isOpening && changes.length) scroll.scrollLeft = Math.min(...changes) - 2 * TICK_ROOM;
  }).observe(scroll);
  return (element) => {
    scroll.scrollLeft = element.offsetLeft + (element.offsetWidth - scroll.clientWidth) / 2;
    scroll.scrollTop = (element.closest(".lane")?.offsetTop ?? 0) - scroll.clientHeight / 3;
  };
}

function addCards(chart, centre) {
  const policy = chart.closest(".policy");
  const cards = [...chart.querySelector(".cards").children];
  const possible = chart.querySelector(".possible");
  const pick = (picked) => {
    cards.forEach((card, index) => (card.hidden = index !== picked));
    for (const part of policy.querySelectorAll("[data-card]")) {
      part.classList.toggle("picked", Number(part.dataset.card) === picked);
    }
    possible.style = cards[picked]?.dataset.window ?? "";
    possible.hidden = !possible.style.left;
  };
  const reveal = (picked) => {
    pick(picked);
    const shape = chart.querySelector(".picked .contact") ?? possible;
    if (!shape.hidden) centre(shape);
  };
  policy.addEventListener("click", ({ target }) => {
    const part = target.closest("[data-card]");
    if (target.closest(".cards button")) pick(-1);
    else if (part?.closest(".lane")) pick(Number(part.dataset.card));
    else if (part) {
      reveal(Number(part.dataset.card));
      chart.scrollIntoView();
    }
  });

  // Enter goes on to the next that matches.
  const input = chart.querySelector("input");
  const names = cards.map((card) => card.querySelector("h3").textContent.toLowerCase());
  let nth = 0;
  const find = () => {
    const text = input.value.trim().toLowerCase();
    const has = (name) => text.split(/\s+/).every((word) => name.includes(word));
    const found = [...names.keys()].filter((index) => text && has(names[index]));
    found.sort((a, b) => (names[b] === text) - (names[a] === text));
    input.classList.toggle("unmatched", text !== "" && !found.length);
    reveal(found[nth % found.length]);
  };
  input.addEventListener("input", () => ((nth = 0), find()));
  input.addEventListener("keydown", (event) => event.key === "Enter" && (nth++, find()));
}

// Paper cannot scroll, so the axis is cut into stretches, one below the other.
function addSheets(chart, scale) {
  const lanes = chart.querySelector(".lanes");
  const wanted = scale.usual > 0 ? Math.round(1 / scale.usual / 60) : 1;
  const count = Math.max(1, Math.min(wanted, MOST_SHEETS));
  addEventListener("beforeprint", () => {
    if (!chart.offsetWidth || chart.querySelector(".sheet")) return;
    for (let index = 0; index < count; index++) {
      const sheet = lanes.cloneNode(true);
      const canvas = sheet.querySelector(".canvas");
      sheet.classList.add("sheet");
      canvas.style = `width: ${100 * count}%; margin-left: ${-100 * index}%`;
      drawTicks(canvas, scale, index / count, (index + 1) / count, 8);
      chart.append(sheet);
    }
  });
  addEventListener("afterprint", () => chart.querySelectorAll(".sheet").forEach((it) => it.remove()));
}

for (const chart of document.querySelectorAll(".chart")) {
  const scale = JSON.parse(chart.dataset.scale);
  addCards(chart, addZoom(chart, scale));
  addSheets(chart, scale);
}
