// The view of a chain's first moves: its path on the left, and its histogram on the right.
for (const view of document.querySelectorAll(".moves")) {
  const { values, moved, edges, target, against } = JSON.parse(view.dataset.moves);
  const colours = JSON.parse(view.dataset.colours);
  const canvas = view.querySelector("canvas");
  const { width, height } = canvas;
  canvas.width *= 2;
  canvas.height *= 2;
  const pen = canvas.getContext("2d");
  pen.scale(2, 2);

  const [first, last] = [edges[0], edges.at(-1)];
  const binWidth = (last - first) / target.length;
  const [low, high] = [first - 0.3 * (last - first), last + 0.3 * (last - first)];
  const [left, middle] = [56, 0.7 * width];
  const x = (draw) => left + ((middle - left - 12) * draw) / values.length;
  // A far start is drawn at the edge, so that it does not flatten the rest.
  const y = (value) => Math.min(height - 4, Math.max(4, (height * (high - value)) / (high - low)));
  const reach = (density) => (0.6 * (width - middle) * density) / Math.max(...target);
  let shown = 1;
  let timer = null;

  function line(points, colour) {
    pen.strokeStyle = colour;
    pen.beginPath();
    for (const [across, down] of points) pen.lineTo(across, down);
    pen.stroke();
  }

  function draw() {
    const path = values.slice(0, shown);
    pen.clearRect(0, 0, width, height);
    pen.fillStyle = "#59636e";
    pen.font = "12px sans-serif";
    for (const tick of [first, (first + last) / 2, last]) pen.fillText(tick.toPrecision(3), 4, y(tick) + 4, left - 10);
    line([[middle, 0], [middle, height]], "#d8dee4");
    line(path.map((value, at) => [x(at), y(value)]), colours.reference);

    pen.fillStyle = colours.reference;
    pen.fillRect(x(shown - 1) - 3, y(path.at(-1)) - 3, 6, 6);
    pen.globalAlpha = 0.4;
    for (let bin = 0; bin + 2 <= target.length; bin += 2) {
      const count = path.filter((value) => edges[bin] <= value && value < edges[bin + 2]).length;
      const top = y(edges[bin + 2]);
      pen.fillRect(middle, top, reach(count / (values.length * 2 * binWidth)), y(edges[bin]) - top);
    }
    pen.globalAlpha = 1;
    line(target.map((density, bin) => [middle + reach(density), y(edges[bin] + binWidth / 2)]), colours[against]);

    const accepted = moved.slice(1, shown).filter(Boolean).length;
    const outcome = shown === 1 ? "start" : moved[shown - 1] ? "accepted" : "rejected";
    view.querySelector("output").textContent =
      `Draw ${shown} of ${values.length}: ${outcome}, at ${path.at(-1)}. ${accepted} accepted so far.`;
    view.querySelector("[data-act=play]").textContent = timer ? "Pause" : "Play";
  }

  function pause() {
    clearInterval(timer);
    timer = null;
  }

  function advance() {
    shown = Math.min(shown + 1, values.length);
    if (shown === values.length) pause();
    draw();
  }

  const acts = {
    play() {
      if (timer) return pause();
      if (shown === values.length) shown = 1;
      timer = setInterval(advance, 35);
    },
    step() { pause(); advance(); },
    reset() { pause(); shown = 1; },
  };
  for (const button of view.querySelectorAll("button")) {
    button.addEventListener("click", () => { acts[button.dataset.act](); draw(); });
  }
  draw();
}
