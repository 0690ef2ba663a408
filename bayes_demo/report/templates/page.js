const plain = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

/** A test for whether a text, made plain, holds every word of a search. */
function matcher(search) {
  const words = plain(search).split(/\s+/);
  return (text) => words.every((word) => text.includes(word));
}

/** Strings among the children become text, never markup. */
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function unpacked(script) {
  const letters = atob(script.textContent);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return new Response(new Response(bytes).body.pipeThrough(new DecompressionStream("gzip")));
}

function onWidthChange(box, act) {
  let width = box.clientWidth;
  new ResizeObserver(() => {
    if (box.clientWidth === width || matchMedia("print").matches) return;
    width = box.clientWidth;
    requestAnimationFrame(act);
  }).observe(box);
}

for (const gallery of document.querySelectorAll(".gallery")) {
  const select = gallery.querySelector("select");
  const show = () => {
    for (const image of gallery.querySelectorAll("img")) {
      image.hidden = image.dataset.key !== select.value;
    }
  };
  select.addEventListener("change", show);
  gallery.addEventListener("open", (event) => {
    select.value = event.detail;
    show();
    gallery.scrollIntoView({ block: "nearest" });
  });
}

addEventListener("beforeprint", () => {
  for (const folded of document.querySelectorAll("main details")) folded.open = true;
});
