// Starting the page.

const RESIZE_MS = 150;

function drawAll() {
  const { scrollY } = window;
  for (const draw of [drawRows, drawDetail, drawMap, drawGallery, drawFindings, drawControl]) draw();
  scrollTo({ top: scrollY });
}

function startColouring() {
  const select = byId("colouring").querySelector("select");
  select.append(...study.groupings.map(({ name }) => el("option", {}, name)));
  select.addEventListener("change", () => setting("grouping", drawAll)(select.selectedIndex));
  byId("colouring").hidden = study.groupings.length < 2;
}

function redrawOnResize() {
  let [timer, width] = [null, innerWidth];
  addEventListener("resize", () => {
    if (innerWidth === width) return;
    width = innerWidth;
    clearTimeout(timer);
    timer = setTimeout(drawAll, RESIZE_MS);
  });
}

document.querySelectorAll("table.sortable").forEach(makeSortable);
byId("loading").hidden = true;
byId("explorer").hidden = false;
byId("finder").hidden = !study.all.length;
startColouring();
startList();
drawAll();
followAddress();
redrawOnResize();
document.body.dataset.ready = "";
