// Axes and lines on a canvas, which stays quick with a thousand traces.

import { rough } from "./widgets.js";

export const [INK, MUTED, FAINT] = ["#1f2933", "#5f6b78", "#e6e9ed"];
const FONT = "11px system-ui, sans-serif";

function ticks(low, high, count) {
  const least = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= least);
  const found = [];
  for (let k = Math.ceil(low / step); k * step <= high; k++) found.push(+(k * step).toPrecision(12));
  return found;
}

export class Chart {
  // `margins` are top, right, bottom and left. The y axis starts at zero.
  constructor(canvas, [low, high], top, margins) {
    const { clientWidth: width, clientHeight: height } = canvas;
    this.pen = canvas.getContext("2d");
    // Resizing costs a new layout, so a canvas that fits is only wiped.
    const size = { width: Math.round(width * devicePixelRatio), height: Math.round(height * devicePixelRatio) };
    if (canvas.width !== size.width || canvas.height !== size.height) Object.assign(canvas, size);
    else this.pen.reset();
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    this.box = { top: margins[0], right: width - margins[1], bottom: height - margins[2], left: margins[3] };
    Object.assign(this, { low, high: high > low ? high : low + 1, top: top > 0 ? top : 1 });
  }

  x(value) {
    return this.box.left + ((value - this.low) / (this.high - this.low)) * (this.box.right - this.box.left);
  }

  y(value) {
    return this.box.bottom - (value / this.top) * (this.box.bottom - this.box.top);
  }

  valueAt(pixel) {
    return this.low + ((pixel - this.box.left) / (this.box.right - this.box.left)) * (this.high - this.low);
  }

  text(words, x, y, align = "center") {
    Object.assign(this.pen, { font: FONT, fillStyle: MUTED, textAlign: align, textBaseline: "middle" });
    this.pen.fillText(words, x, y);
  }

  // Whatever is drawn after the axes is cut off at them.
  axes(title = "") {
    const { pen, box } = this;
    for (const value of ticks(0, this.top, Math.max((box.bottom - box.top) / 45, 3))) {
      pen.fillStyle = FAINT;
      pen.fillRect(box.left, Math.round(this.y(value)), box.right - box.left, 1);
      this.text(rough(value), box.left - 6, this.y(value), "right");
    }
    for (const value of ticks(this.low, this.high, Math.max((box.right - box.left) / 80, 4))) {
      this.text(String(value), this.x(value), box.bottom + 12);
      pen.fillRect(Math.round(this.x(value)), box.bottom, 1, 4);
    }
    this.text(title, (box.left + box.right) / 2, box.bottom + 28);
    pen.rect(box.left, 0, box.right - box.left, box.bottom + 4);
    pen.clip();
    return this;
  }

  band(start, end, colour) {
    if (start == null) return;
    this.pen.fillStyle = colour;
    this.pen.fillRect(this.x(start), this.box.top, this.x(end) - this.x(start), this.box.bottom - this.box.top);
  }

  line({ x, y }, colour, { scale = 1, width = 1, opacity = 1, dashes = [] } = {}) {
    const pen = Object.assign(this.pen, { strokeStyle: colour, lineWidth: width, globalAlpha: opacity, lineJoin: "bevel" });
    pen.setLineDash(dashes);
    pen.beginPath();
    for (let k = 0; k < x.length; k++) pen.lineTo(this.x(x[k]), this.y(y[k] * scale));
    pen.stroke();
    pen.globalAlpha = 1;
  }

  // The area under a trace, between two times.
  fill({ x, y }, { start, end }, colour, scale = 1) {
    const pen = this.pen;
    pen.save();
    pen.beginPath();
    pen.rect(this.x(start), 0, this.x(end) - this.x(start), this.box.bottom);
    pen.clip();
    pen.beginPath();
    pen.moveTo(this.x(x[0]), this.y(0));
    for (let k = 0; k < x.length; k++) pen.lineTo(this.x(x[k]), this.y(y[k] * scale));
    pen.lineTo(this.x(x.at(-1)), this.y(0));
    pen.fillStyle = colour;
    pen.fill();
    pen.restore();
  }

  dot(x, y, colour, radius, hollow = false) {
    const pen = Object.assign(this.pen, { fillStyle: colour, strokeStyle: colour, lineWidth: 1 });
    if (radius < 2) return pen.fillRect(this.x(x) - radius, this.y(y) - radius, 2 * radius, 2 * radius);
    pen.beginPath();
    pen.arc(this.x(x), this.y(y), radius, 0, 2 * Math.PI);
    if (hollow) pen.stroke();
    else pen.fill();
  }
}
