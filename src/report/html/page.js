"use strict";

const LONG_TABLE = 25;

function addFilter(container) {
  const rows = [...container.querySelector("tbody").rows];
  if (rows.length <= LONG_TABLE) return;
  const input = document.createElement("input");
  input.type = "search";
  input.placeholder = input.ariaLabel = `Filter ${rows.length} rows`;
  input.addEventListener("input", () => {
    const words = input.value.toLowerCase().split(/\s+/);
    for (const row of rows) {
      const text = [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase();
      row.hidden = !words.every((word) => text.includes(word));
    }
  });
  container.before(input);
  container.classList.add("long");
}

// The nth row of the table and the nth point of the curve both stand for the nth article.
function addPicker() {
  const articles = [...document.querySelectorAll("article")];
  const rows = [...document.querySelectorAll("#picker tbody tr")].slice(0, articles.length);
  const points = [...document.querySelectorAll("#curve circle")];
  const pick = (picked) =>
    articles.forEach((article, index) => {
      article.hidden = index !== picked;
      rows[index].classList.toggle("picked", index === picked);
      rows[index].querySelector("button").ariaPressed = index === picked;
      points[index]?.classList.toggle("picked", index === picked);
    });
  rows.forEach((row, index) => {
    const button = document.createElement("button");
    button.append(...row.cells[0].childNodes);
    row.cells[0].append(button);
    row.addEventListener("click", () => pick(index));
    points[index]?.addEventListener("click", () => {
      pick(index);
      row.closest(".rows").scrollTop = row.offsetTop - 3 * row.offsetHeight;
    });
  });
  pick(articles.findIndex((article) => !article.hidden));
}

document.querySelectorAll(".rows").forEach(addFilter);
addPicker();
