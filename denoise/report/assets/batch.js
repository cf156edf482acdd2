// The name of a file that the viewer holds leads to its picture.
"use strict";

for (const cell of document.querySelectorAll("#files tbody th")) {
  const name = cell.textContent;
  if (!viewer.has(name)) continue;
  const link = document.createElement("button");
  cell.replaceChildren(Object.assign(link, { textContent: name, onclick: () => viewer.show(name) }));
}
